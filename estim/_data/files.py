"""The tables in a run's data files, each file read once.

A series goes through these stages:

1. A file becomes sheets of cells (`delimited`, `printed`, `workbooks`), or, if its columns have
   names, a table at once (`frames`, `matlab`).
2. `layout` finds the series' table in a sheet: an `upright` one, or rows of one of the
   `blocks` whose periods run across, which `across` turns.
3. `date_columns` chooses the columns that date it, and `date_labels` joins them.
4. `body` tells data from notes, and reads its `dates` and `numbers`.
5. `series` or `micro` brings it to the model's period, and `observations` transforms it.
"""

import os
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow.parquet

from solver._errors import unknown

from .._errors import InputError
from .._settings.data import DataSettings, FileSettings, Frame
from . import delimited, frames, matlab, matlab_script, printed, workbooks
from .body import Body, counted_body, dated_body
from .cells import Sheet, Table, key, listed
from .date_columns import date_columns
from .encoding import decode, locate, read_bytes
from .layout import numbers_by, spots_of, table_of

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "Parquet",
    b"<stata_dta>": "Stata",
    b"\x1f\x8b": "gzip",
    b"MATLAB 5.0 MAT": "MATLAB",
    b"MATLAB 7.3 MAT": "MATLAB",
}
# Scripts, and the older formats of Stata and MATLAB, have no signature.
_SUFFIXES = {".dta": "Stata", ".mat": "MATLAB", ".m": "MATLAB script"}
# Memory per byte of file (of its XML for xlsx), for narrow tables of short numbers.
_EXPANSION = {"text": 35, "xlsx": 5, "xls": 15, "Stata": 15, "MATLAB": 15, "MATLAB script": 350}

# Text, sheets by title, a table, or MATLAB's variables.
Content = str | dict[str, Sheet] | Table | matlab.Workspace


class Files:
    """Finds, reads and keeps the tables that the observables ask for."""

    def __init__(self, settings: DataSettings, folder: Path) -> None:
        self.settings, self.folder = settings, folder
        #: How many of its own periods before the sample the series in hand is read from.
        self.reach = 0
        self._contents: dict[tuple[str | Frame, str | None], Content] = {}
        self._splits: dict[tuple[str, str], list[Sheet]] = defaultdict(list)
        self._trimmed: dict[tuple[Sheet, str], Sheet] = {}
        self._tables: dict[Sheet, dict[int, Table]] = defaultdict(dict)
        self._bodies: dict[tuple[Table, str], Body] = {}

    def body(self, source: FileSettings, column: str, records: bool = False) -> Body:
        """The dated rows of the table that holds `column`. Micro data have `records`."""
        options, frequency = source.over(self.settings), self.settings.frequency
        table = self.table(options, column, bool(getattr(source, "where", None)))
        position = table.column(column)
        dating = [0] if table.across else date_columns(table, options, position, records)
        identity = (table, f"{dating}{options.model_dump_json(exclude={'file'})}")
        if identity not in self._bodies:
            self._bodies[identity] = (
                dated_body(table, options, dating, frequency)
                if dating
                else counted_body(table, options, frequency)
            )
        return self._bodies[identity]

    def table(self, options: FileSettings, column: str, picked: bool) -> Table:
        """The table that holds `column`, whose rows may be `picked` by `where`."""
        name, content = self.content(options, column)
        if isinstance(content, str):
            sheet = self._split(content, name, column)
        elif isinstance(content, dict):
            sheet = choose_sheet(content, options.sheet, column, name)
        elif options.skip:
            raise InputError(f"skip is for text files and workbooks, and {name} is neither.")
        elif isinstance(content, matlab.Workspace):
            return content.table(column)
        elif not content.find(column) and (cells := frames.sheet_if_dated_across(content)):
            sheet = cells
        else:
            return content
        if options.skip:
            if (identity := (sheet, str(options.skip))) not in self._trimmed:
                self._trimmed[identity] = sheet.without(options.skip)
            sheet = self._trimmed[identity]
        return table_of(sheet, column, options, picked, self._tables[sheet])

    def content(self, options: FileSettings, column: str) -> tuple[str, Content]:
        """The file's name, and all that is in it."""
        file = options.file
        if file is None:
            raise InputError(f"No file holds '{column}': give file under [data] or the observable.")
        if isinstance(file, Frame):
            if (file, None) not in self._contents:
                self._contents[file, None] = frames.read_frame(file)
            return str(file), self._contents[file, None]
        path = locate(file, self.folder)
        if (identity := (os.path.realpath(path), options.encoding)) not in self._contents:
            self._contents[identity] = self._read(path, options.encoding)
        return path.name, self._contents[identity]

    def _split(self, text: str, name: str, column: str) -> Sheet:
        """The name of the column helps to tell how a text divides into cells."""
        known = self._splits[name, text]
        for sheet in known:
            if spots_of(sheet, column):
                return sheet
        sheet = delimited.split(text, name, delimited.delimiter_of(text, column))
        if sheet.delimiter == " " or not spots_of(sheet, column):
            aligned = printed.split(text, name, column)
            if aligned and (spots_of(aligned, column) or not spots_of(sheet, column)):
                sheet = aligned
        known.append(sheet)
        return sheet

    def _read(self, path: Path, encoding: str | None) -> Content:
        head = read_bytes(path, "data file", 16)
        marked = (kind for mark, kind in _SIGNATURES.items() if head.startswith(mark))
        kind = next(marked, _SUFFIXES.get(path.suffix.lower(), "text"))
        with _damage_reported(path, kind):
            self._check_size(path, kind)
            if kind == "Stata":
                return frames.read_stata(path)
            if kind == "Parquet":
                return frames.read_parquet(path)
            if kind == "MATLAB":
                return matlab.read_mat(path)
            if kind in ("xlsx", "xls"):
                return (workbooks.read_xlsx if kind == "xlsx" else workbooks.read_xls)(path)
        text = decode(read_bytes(path, "data file"), path.name, encoding)
        if kind == "MATLAB script":
            return matlab.Workspace(path.name, matlab_script.read(text, path.name))
        if text.lstrip()[:1] == "<":
            raise InputError(f"{path.name} is a web page or XML, not a table; save it as CSV.")
        return text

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
        elif kind == "MATLAB":
            needed = max(size, 8 * matlab.count_numbers(path)) * _EXPANSION[kind] / 1e9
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


def choose_sheet(sheets: dict[str, Sheet], title: str | None, column: str, name: str) -> Sheet:
    """The one with this title, or else the one that has the column."""
    if title is not None:
        for known, sheet in sheets.items():
            if key(known) == key(title):
                return sheet
        raise InputError(f"{name}: {unknown('sheet', title, sheets)}")
    found = {known: spots_of(sheet, column) for known, sheet in sheets.items()}
    counts = {known: numbers_by(sheets[known], spots) for known, spots in found.items() if spots}
    holders = [known for known, count in counts.items() if count > 1] or list(counts)
    if len(holders) > 1:
        raise InputError(
            f"{name}: the sheets {listed(holders)} all have the column '{column}'. "
            f'Choose one, as in sheet = "{holders[0]}".'
        )
    return sheets[holders[0]] if holders else max(sheets.values(), key=lambda s: len(s.rows))
