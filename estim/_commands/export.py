"""`estim export`: a store's tables and figures as files for a paper."""

from pathlib import Path

from .._errors import InputError
from .._report.paper import paper_files
from .._store.files import is_remote, writing
from .._store.folder import write_files
from .._store.root import read_header
from .report import page_of


def export(store: str | Path, out: str | Path) -> list[Path]:
    """Write the report's tables as LaTeX and its figures as PDF, each with a CSV, into a folder.

    `posterior.tex` is a fit's table of priors and posteriors, and `all.tex` a document that shows
    everything. An earlier export there is replaced, and no other file. No model code is run.
    """
    store, out = Path(store).expanduser(), Path(out).expanduser()
    read_header(store)
    with writing(out):
        if (
            is_remote(out)
            or out.is_file()
            or out.suffix.lower() in (".tex", ".pdf", ".csv", ".zarr")
        ):
            raise InputError(f"{out} must be a folder on this machine, as in --out paper.")
        if out.resolve().is_relative_to(store.resolve()):
            raise InputError(f"{out} is inside the store; put it beside it.")
    with page_of(store) as page:
        files = paper_files(page)
    write_files(out, files)
    return [out / name for name in files]
