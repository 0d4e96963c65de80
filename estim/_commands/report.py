"""`estim report`: one self-contained web page about a store."""

import html
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import zarr

from .._errors import EstimWarning, InputError
from .._estimation.chain import FitStore
from .._report.fit_page import fit_page
from .._report.page import MARK, Page, render
from .._report.sweep_page import sweep_page
from .._store.arrays import read
from .._store.files import replace_file, writing
from .._store.root import open_root, open_tree, read_header
from .status import read_status


class PagePath(type(Path())):  # type: ignore[misc]
    """A report's path, which a notebook shows as the report."""

    def _repr_html_(self) -> str | None:
        if not (self.is_file() and _is_replaceable(self)):
            return None
        page = html.escape(self.read_text(encoding="utf-8"))
        return f'<iframe sandbox srcdoc="{page}" style="width:100%;height:40em;border:0"></iframe>'


def report(store: str | Path, out: str | Path) -> Path:
    """Write the page of a fit or a sweep, finished or not, and return its path.

    No model code is run. `out` may replace an earlier report, and nothing else. A notebook
    shows the path as the page.
    """
    store, out = Path(store).expanduser(), Path(out).expanduser()
    header = read_header(store)
    _check_target(out, store)
    with page_of(store) as page:
        text = render(page, header)
    with writing(out):
        replace_file(out, text.encode())
    return PagePath(out)


@contextmanager
def page_of(store: Path) -> Iterator[Page]:
    """What there is to show of a store. Draw it inside the block; its cautions are given after."""
    root = open_root(store)
    summary, cautions = read_status(store)
    try:
        tree = open_tree(store)
        if summary.attrs["kind"] == "fit":
            page = fit_page(FitStore(root, store), tree, summary, cautions)
        else:
            page = sweep_page(tree, summary, cautions)
        yield page
    except (RuntimeError, ValueError, OSError):
        # Arrays are read as they are drawn. Name a damaged one; any other fault is ours.
        _read_everything(root)
        raise
    for caution in page.cautions:
        warnings.warn(caution, EstimWarning, 4)


def _check_target(out: Path, store: Path) -> None:
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} must end in .html. For PDF, LaTeX and CSV, use `estim export`.")
    with writing(out):
        if out.resolve().is_relative_to(store.resolve()):
            raise InputError(f"{out} is inside the store; put it beside it.")
        if out.exists() and not _is_replaceable(out):
            raise InputError(f"{out} exists and is not a report; choose another name.")


def _is_replaceable(out: Path) -> bool:
    if not out.is_file():
        return False
    with out.open("rb") as file:
        start = file.read(500)
    return not start or MARK.encode() in start


def _read_everything(root: zarr.Group) -> None:
    for _, member in root.members(max_depth=None):
        if isinstance(member, zarr.Array):
            for block in np.ndindex(member.cdata_shape):
                corner = zip(block, member.chunks, strict=True)
                read(member, tuple(slice(i * size, (i + 1) * size) for i, size in corner))
