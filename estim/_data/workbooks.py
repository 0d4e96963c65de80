"""Excel files, new and old."""

import datetime
import io
import warnings
from pathlib import Path
from typing import Any

from .cells import Cell, Sheet, tidy


def read_xlsx(path: Path) -> dict[str, Sheet]:
    """Every sheet, by title."""
    sheets = _xlsx_values(path, computed=True)
    if any(value is None for rows in sheets.values() for row in rows for value in row):
        # A formula that was never computed reads as empty; it must not pass for a gap.
        for title, formulas in _xlsx_values(path, computed=False).items():
            for row, written in zip(sheets[title], formulas, strict=True):
                if all(v is None for v, w in zip(row, written, strict=True) if v != w):
                    row[:] = written
    return {title: _sheet(path, title, rows, len(sheets)) for title, rows in sheets.items()}


def _xlsx_values(path: Path, computed: bool) -> dict[str, list[list[Any]]]:
    import openpyxl  # Slow to import, and most runs read no workbook.

    with warnings.catch_warnings(), path.open("rb") as stream:
        warnings.simplefilter("ignore")  # They concern styles and extensions.
        book = openpyxl.load_workbook(stream, read_only=True, data_only=computed)
        sheets = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs record a wrong size.
            sheets[sheet.title] = [
                # A formula whose result is "" has the type of text, and is a true gap.
                [
                    "" if cell.value is None and cell.data_type == "str" else cell.value
                    for cell in row
                ]
                for row in sheet.iter_rows()
            ]
        return sheets


def read_xls(path: Path) -> dict[str, Sheet]:
    """Every sheet, by title."""
    import xlrd

    book = xlrd.open_workbook(path, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    return {
        sheet.name: _sheet(
            path, sheet.name, [[value(cell) for cell in row] for row in sheet], book.nsheets
        )
        for sheet in book.sheets()
    }


def _sheet(path: Path, title: str, rows: list[list[Any]], sheets: int) -> Sheet:
    name = f"{path.name}, sheet '{title}'" if sheets > 1 else path.name
    return Sheet(name, [list(map(as_cell, row)) for row in rows], range(1, len(rows) + 1))


def as_cell(value: Any) -> Cell:
    """A typed value as a number, a date or text."""
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, datetime.date):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return tidy(str(value))
