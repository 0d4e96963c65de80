"""What jacobian, channels and groups share: their lists of names, and the files that they write."""

from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from .._errors import InputError, warn
from .._report import figure_files
from .._report.household_tables import CSV_HEADS, jacobian_csv, split_csv
from .table_files import check_table, write_table

Names = str | Iterable[str]
File = str | Path | None


def listed(what: str, names: Names | None, required: bool = False) -> list[str]:
    """One name or several, each once."""
    several = isinstance(names, Iterable) and not isinstance(names, str)
    given = list(names) if several else [] if names is None else [names]  # type: ignore[arg-type]
    if not all(isinstance(name, str) for name in given) or (required and not given):
        raise InputError(f"`{what}` must be a name or a list of names, not {names!r}.")
    return list(dict.fromkeys(map(str, given)))


class Files:
    """A figure and a table of its numbers. Their paths are checked before any work is done."""

    def __init__(self, plot: File, csv: File) -> None:
        self.plot, self.csv = (None if p is None else Path(p).expanduser() for p in (plot, csv))
        if self.plot:
            figure_files.check_target(self.plot)
        if self.csv:
            check_table(self.csv, "a table of Jacobians, channels or groups", *CSV_HEADS)

    def deliver(self, result: xr.DataArray | xr.Dataset) -> None:
        """Give the result's warnings, and write it."""
        for warning in result.attrs["warnings"]:
            warn(warning)
        if self.csv:
            text = jacobian_csv(result) if isinstance(result, xr.DataArray) else split_csv(result)
            write_table(self.csv, text)
        if self.plot:
            from .._report.household_figures import save_figure  # Matplotlib is slow to import.

            save_figure(result, self.plot)
