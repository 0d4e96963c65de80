"""The tables in a run's data files, each file read once."""

import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow.parquet

from solver._errors import unknown

from .._errors import InputError
from .._settings.data import DataSettings, FileSettings
from . import delimited, frames, workbooks
from .body import Body, body_of
from .cells import Sheet, Table, key, listed
from .encoding import decode, locate, read_bytes
from .layout import header_row, table_of

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "Parquet",
    b"<stata_dta>": "Stata",
    b"\x1f\x8b": "gzip",
}
# Memory per byte of file (of its XML for xlsx), for narrow tables of short numbers.
_EXPANSION = {"text": 35, "xlsx": 5, "xls": 15, "Stata": 15, "gzip": 0}


class Files:
    """Finds, reads and keeps the tables that the observables ask for."""

    def __init__(self, settings: DataSettings, folder: Path) -> None:
        self.settings, self.folder = settings, folder
        self._tables: dict[tuple[Path, str | None, str | None], list[Table]] = {}
        self._bodies: dict[tuple[Table, str], Body] = {}
        self._books: dict[Path, dict[str, Sheet]] = {}

    def body(self, source: FileSettings, column: str) -> Body:
        """The dated rows of the table that holds `column`."""
        options = source.over(self.settings)
        if options.file is None:
            raise InputError(f"No file holds '{column}': give file under [data] or the observable.")
        path = locate(options.file, self.folder)
        known = self._tables.setdefault(
            (Path(os.path.realpath(path)), options.sheet, options.encoding), []
        )
        table = next((table for table in known if table.find(column)), None)
        if table is None:
            known.append(table := self._read(path, options, column))
        position = table.column(column)
        identity = (table, options.model_dump_json(exclude={"file"}))
        if identity not in self._bodies:
            self._bodies[identity] = body_of(table, options, position, self.settings.frequency)
        return self._bodies[identity]

    def _read(self, path: Path, options: FileSettings, column: str) -> Table:
        head = read_bytes(path, "data file", 16)
        kind = next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), "text")
        if kind == "text" and path.suffix.lower() == ".dta":
            kind = "Stata"  # Its older formats have no signature.
        with _damage_reported(path, kind):
            self._check_size(path, kind)
            if kind == "Stata":
                return frames.read_stata(path)
            if kind == "Parquet":
                return frames.read_parquet(path)
            if kind in ("xlsx", "xls") and path not in self._books:
                read = workbooks.read_xlsx if kind == "xlsx" else workbooks.read_xls
                self._books[path] = read(path)
        if kind != "text":
            return table_of(_choose(self._books[path], options.sheet, column, path.name), column)
        text = decode(read_bytes(path, "data file"), path.name, options.encoding)
        if text.lstrip()[:1] == "<":
            raise InputError(f"{path.name} is a web page or XML, not a table; save it as CSV.")
        sheet = delimited.split(text, path.name, delimited.delimiter_of(text, column))
        return table_of(sheet, column)

    def _check_size(self, path: Path, kind: str) -> None:
        size = path.stat().st_size
        if kind == "xlsx":
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
                if not any(name.startswith("xl/") for name in archive.namelist()):
                    raise InputError(
                        f"{path.name} is an archive or an OpenDocument file; unpack it, "
                        "or save it as xlsx or CSV."
                    )
        if kind == "gzip":
            raise InputError(f"{path.name} is compressed; unpack it first.")
        if kind == "Parquet":
            shape = pyarrow.parquet.read_metadata(path)
            needed = shape.num_rows * (16 * shape.num_columns + 400) / 1e9
        else:
            needed = size * _EXPANSION[kind] / 1e9
        if needed > self.settings.max_memory_gb:
            raise InputError(
                f"Reading {path.name} would take about {needed:.2g} GB of memory, and the limit is "
                f"{self.settings.max_memory_gb:g}. Raise max_memory_gb under [data], or keep only "
                "the columns you need."
            )


@contextmanager
def _damage_reported(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Each library has its own dozen ways to fail on a broken file.
        reason = str(error).split("\n")[0] or type(error).__name__
        raise InputError(
            f"{path.name} cannot be read as a file of type {kind}: {reason}"
        ) from error


def _choose(sheets: dict[str, Sheet], title: str | None, column: str, name: str) -> Sheet:
    if title is not None:
        for known, sheet in sheets.items():
            if key(known) == key(title):
                return sheet
        raise InputError(f"{name}: {unknown('sheet', title, sheets)}")
    found = {known: header_row(sheet, column) for known, sheet in sheets.items()}
    counts = {known: place[1] for known, place in found.items() if place}
    holders = [known for known, count in counts.items() if count > 1] or list(counts)
    if len(holders) > 1:
        raise InputError(
            f"{name}: the sheets {listed(holders)} all have the column '{column}'. "
            f'Choose one, as in sheet = "{holders[0]}".'
        )
    return sheets[holders[0]] if holders else max(sheets.values(), key=lambda s: len(s.rows))
