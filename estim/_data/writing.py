"""CSV as estim writes it."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence


def status_text(name: str) -> str:
    """A name that a spreadsheet will not run as a formula. The readers drop the apostrophe."""
    return f"'{name}" if name.lstrip()[:1] in ("=", "+", "-", "@") else name


def to_csv(dates: Sequence[str], columns: Mapping[str, Iterable[float]]) -> str:
    """Dates first, numbers in full, and an empty cell for a gap."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["date", *map(status_text, columns)])
    for date, *values in zip(dates, *columns.values(), strict=True):
        writer.writerow([date, *("" if math.isnan(v) else repr(float(v)) for v in values)])
    return out.getvalue()
