"""The parts of a page. Every string is escaped on the way into it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from itertools import islice
from typing import Any, NamedTuple

import jinja2

from .charts import Draw, picture

MARK = '<meta name="generator" content="estim report">'
MOST_PANELS = 48


class Panel(NamedTuple):
    """A chart that is drawn only if the page has room for it."""

    caption: str
    draw: Draw


class Table(NamedTuple):
    """The first cell of each row is its name. `numbers` are its figures in full, for a CSV.

    `printed` is a form for a paper, if this is not one. There, `spans` head several columns each.
    """

    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: Sequence[tuple[str, Any]] = ()
    printed: "Table | None" = None
    spans: Sequence[tuple[str, int]] = ()
    note: str = ""


@dataclass
class Section:
    """Shown in the order of its fields. `key` maps a name to its colour.

    Exported files are named after `file`, or else after the title.
    """

    title: str
    text: str = ""
    tables: Sequence[Table] = ()
    key: dict[str, str] = field(default_factory=dict)
    panels: Iterable[Panel] = ()
    code: str = ""
    file: str = ""


class Page(NamedTuple):
    """`headline` heads the page, in the colour of a warning unless `good`."""

    title: str
    headline: str
    good: bool
    cautions: Sequence[str]
    sections: Sequence[Section]


def number(value: Any, form: str = ".4g") -> str:
    """A table's cell, with a dash for what is not known."""
    return "\N{EN DASH}" if math.isnan(value) else format(float(value), form)


def table_of(head: Sequence[str], values: Sequence[Sequence[Any]], form: str = ".4g") -> Table:
    """From rows of text, counts and numbers."""

    def cell(value: Any) -> str:
        return number(value, form) if isinstance(value, float) else str(value)

    numbers = [(name, [row[i] for row in values]) for i, name in enumerate(head)]
    return Table(head, [list(map(cell, row)) for row in values], numbers)


def render(page: Page, header: Mapping[Any, Any]) -> str:
    """The HTML, with its pictures inside. It ends with the run, from the store's `header`."""
    versions = Table(["made with", "version"], list(header["versions"].items()))
    values = [(name, f"{v:g}") for name, v in header["fingerprint"]["parameters"].items()]
    fixed = Table(["parameter", "value, unless estimated or swept"], values)
    run, shown = Section("The run", tables=[fixed, versions], code=header["run_file"]), []
    for section in [*page.sections, run]:
        panels = iter(section.panels)
        pictures = [(panel.caption, picture(panel.draw)) for panel in islice(panels, MOST_PANELS)]
        if pictures or section.tables or section.code or section.panels == ():
            shown.append((section, pictures, sum(1 for _ in panels)))
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(page=page, shown=shown)
