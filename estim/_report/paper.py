"""A page's tables and charts as files for a paper: LaTeX, PDF, and the numbers of each as CSV."""

import math
import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._data.spreadsheet import to_csv
from . import charts, latex
from .charts import Numbers
from .figure_files import rendered
from .page import Page, Panel

#: A figure is as wide as a page's text, in inches, and with all its rows nearly as tall.
WIDTH, ROW, COLUMNS, ROWS = 6.5, 1.8, 3, 4
DOCUMENT = "all.tex"


def paper_files(page: Page) -> dict[str, bytes]:
    """Each file's content by its name. `DOCUMENT` shows all the others."""
    files: dict[str, bytes] = {}
    body = [rf"\section*{{{latex.escaped(page.title)}}}"]
    body += [f"{latex.escaped(text)}\n" for text in (page.headline, *page.cautions)]
    for section in page.sections:
        shown, name = [], section.file or section.title
        for table in section.tables:
            stem = _stem(name, files, "-table" if section.panels else "")
            form = table.printed or table
            files[f"{stem}.tex"] = latex.tabular(
                form.head, form.rows, form.spans, form.note
            ).encode()
            files[f"{stem}.csv"] = to_csv(table.numbers).encode()
            shown.append(rf"\fitted{{\input{{{stem}.tex}}}}{{{latex.escaped(stem)}.tex}}")
        panels, most = list(section.panels), COLUMNS * ROWS
        for first in range(0, len(panels), most):
            stem = _stem(name, files)
            figure, numbers = drawn(panels[first : first + most], section.key, len(panels))
            files[f"{stem}.pdf"] = rendered(figure, "pdf")
            files[f"{stem}.csv"] = to_csv(numbers).encode()
            shown.append(rf"\fitted{{\includegraphics{{{stem}.pdf}}}}{{{latex.escaped(stem)}.pdf}}")
        if shown:
            body += [
                rf"\subsection*{{{latex.escaped(section.title)}}}",
                latex.escaped(section.text),
            ]
            body += [*shown, ""]
    return files | {DOCUMENT: (latex.DOCUMENT % "\n".join(body)).encode()}


def drawn(panels: Sequence[Panel], key: Mapping[str, str], among: int) -> tuple[Figure, Numbers]:
    """A grid of charts above their key, and their numbers. They are some of `among` in all."""
    columns = 2 if among == 4 else min(COLUMNS, among)
    rows, across = math.ceil(len(panels) / columns), 2 if columns == 1 else 4
    height = rows * (ROW if columns == COLUMNS else 1.2 * ROW) + 0.2 * math.ceil(len(key) / across)
    with style.context(["default", charts.STYLE, {"axes.formatter.limits": (-4, 5)}]):
        figure, numbers = Figure((WIDTH / (1 + (columns == 1)), height)), []
        figure.set_layout_engine("constrained", wspace=0.05, hspace=0.05)
        for index, panel in enumerate(panels):
            axes = figure.add_subplot(rows, columns, index + 1)
            axes.locator_params(nbins=4)
            title = textwrap.fill(panel.caption, 84 // max(columns, 2), max_lines=3)
            axes.set_title(title, fontsize=9, pad=11)  # Above any power of ten.
            numbers.append((panel.caption, panel.draw(axes)))
        if key:
            patches = [Patch(color=colour) for colour in key.values()]
            place: Any = "outside lower center"
            legend = figure.legend(
                patches, ["."] * len(key), loc=place, ncols=across, frameon=False
            )
            # Set afterwards, since a label that starts with an underscore is left out.
            for text, name in zip(legend.get_texts(), key, strict=True):
                text.set_text(textwrap.fill(name, 24))
    return figure, _stacked(numbers)


def _stacked(parts: Sequence[tuple[str, Numbers]]) -> Numbers:
    """One table for several charts. A chart's rows are empty in the columns that it lacks."""
    captions: list[str] = []
    columns: dict[tuple[str, int], list[Any]] = {}
    for caption, numbers in parts:
        seen = Counter[str]()
        for name, values in numbers:
            seen[name] += 1
            column = columns.setdefault((name, seen[name]), [])
            column += [None] * (len(captions) - len(column)) + list(values)
        captions += [caption] * len(numbers[0][1])
    padded = ((name, x + [None] * (len(captions) - len(x))) for (name, _), x in columns.items())
    return [("chart", captions), *padded]


def _stem(title: str, files: Mapping[str, bytes], ending: str = "") -> str:
    """A free name that every disk and LaTeX take. Titles start with our words, never a device's."""
    letters = "".join(_spelled(c) for c in unicodedata.normalize("NFKD", title))
    plain = re.sub(r"\W+", "-", letters[0].lower() + letters[1:])[:60].strip("-") + ending
    taken = {name.lower() for name in files}
    stems: Iterator[str] = (plain if n == 1 else f"{plain}-{n}" for n in count(1))
    return next(stem for stem in stems if f"{stem.lower()}.csv" not in taken)


def _spelled(letter: str) -> str:
    if letter.isascii() or unicodedata.combining(letter):
        return letter * letter.isascii()
    name = unicodedata.name(letter, "")
    return name.split()[-1].lower() if name.startswith("GREEK") else f"u{ord(letter):04x}"
