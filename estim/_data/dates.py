"""A column of dates, read in the one way that suits all of it."""

import calendar
import datetime
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, warn
from .cells import Cell, listed, text_of
from .date_forms import Form, form_of, may_be_footnoted, year_in

Integers = NDArray[np.int64]
_SERIAL_ZERO = datetime.date(1899, 12, 30)


class Dates(NamedTuple):
    """Months since the year 0, and days of the month.

    `spans` has the number of months that each label covers, or 0 for a calendar date.
    """

    months: Integers
    days: Integers
    spans: Integers

    @property
    def span(self) -> int | None:
        """That of dates that are all of one kind; None for calendar dates."""
        return int(self.spans[0]) or None

    def take(self, which: NDArray) -> "Dates":
        return Dates(self.months[which], self.days[which], self.spans[which])


def read_dates(
    cells: Sequence[Cell],
    place: Callable[[int], str],
    order: str | None,
    split_years: str | None = None,
) -> Dates:
    """`place(i)` says where cell i is; the rest are the run file's date_order and split_years."""
    first_rows: dict[Cell, int] = {}
    for row, cell in enumerate(cells):
        first_rows.setdefault(cell, row)
    distinct = list(first_rows)
    column = _Column(distinct, lambda i: place(first_rows[distinct[i]]), order, split_years)
    dates = column.read()
    position = {cell: i for i, cell in enumerate(distinct)}
    return dates.take(np.array([position[cell] for cell in cells], dtype=int))


@dataclass
class _Column:
    cells: list[Cell]
    place: Callable[[int], str]
    order: str | None
    split_years: str | None

    def refuse(self, row: int, reason: str) -> NoReturn:
        raise InputError(f"{self.place(row)}: '{text_of(self.cells[row])[:60]}' {reason}.")

    def read(self) -> Dates:
        forms = [form_of(c) or self.refuse(i, "is not a date") for i, c in enumerate(self.cells)]
        forms = self._with_centuries(self._without_footnotes(forms))
        for kind, settle in (
            ("number", self._numbers),
            ("part", self._parts),
            ("either", self._ordered),
            ("split", self._split),
        ):
            if some := {i: form for i, form in enumerate(forms) if form.kind == kind}:
                for i, form in zip(some, settle(some), strict=True):
                    forms[i] = form
        for i, form in enumerate(forms):
            if form.kind == "day" and not _exists(form):
                self.refuse(i, "is not a date")
        spans = np.array([{"year": 12, "quarter": 3}.get(form.kind, 0) for form in forms])
        years, parts, days = np.array([(f.year, f.first, f.second or 1) for f in forms], int).T
        return Dates(12 * years + (parts - 1) * np.maximum(spans, 1) % 12, days, spans)

    def _without_footnotes(self, forms: list[Form]) -> list[Form]:
        """Among plain years, "2007 2" and 20072 are 2007, unless that year has several parts."""
        unsure = {i for i, cell in enumerate(self.cells) if may_be_footnoted(cell)}
        years = {year_in(cell) for i, cell in enumerate(self.cells) if i not in unsure} - {None}
        counts = Counter(forms[i].year for i in unsure)
        if years and max(counts.values(), default=0) <= 2:
            for i in unsure:
                forms[i] = Form("number", forms[i].year, marked=True)
        for i, form in enumerate(forms):
            if (
                form.kind == "number"
                and form.year >= 10**4
                and len(years) + len(unsure) > len(forms) / 2
            ):
                year = int(str(form.year)[:4])  # A raised number, which a text file puts down.
                if year not in years and {year - 1, year + 1} & years:
                    forms[i] = Form("number", year, marked=True)
        if marked := [i for i, form in enumerate(forms) if form.marked]:
            texts = listed([f"'{text_of(self.cells[i])}'" for i in marked], 3)
            warn(
                f"{self.place(marked[0])}: the marks on the dates {texts} are taken for footnotes."
            )
        return forms

    def _split(self, forms: dict[int, Form]) -> list[Form]:
        if self.split_years is None:
            self.refuse(
                next(iter(forms)),
                "looks like a year that spans two. Date it by one: "
                'split_years = "first" or "second"',
            )
        return [Form("year", f.year + (self.split_years == "second")) for f in forms.values()]

    def _with_centuries(self, forms: list[Form]) -> list[Form]:
        years = sorted({int(form.year) for form in forms if form.short})
        if not years:
            return forms
        # The series ends before the longest run of unused years, and ends in 1950 to 2049.
        following = [*years[1:], years[0] + 100]
        gap, last = max((after - year, year) for year, after in zip(years, following, strict=True))
        row = next(i for i, form in enumerate(forms) if form.short)
        if gap == 1:
            self.refuse(row, "has no century, and the column spans more than one")
        end = last + (2000 if last < 50 else 1900)
        warn(f"{self.place(row)}: two-digit years are read as {end - 100 + gap} to {end}.")
        return [f._replace(year=end - (last - f.year) % 100) if f.short else f for f in forms]

    def _numbers(self, forms: dict[int, Form]) -> list[Form]:
        rows, values = list(forms), np.array([form.year for form in forms.values()])
        whole = np.floor(values + 1e-9).astype(int)
        step = np.median(np.diff(np.sort(values))) if len(values) > 1 else 1
        # Long simulations run past the year 9999; serial numbers start higher or step further.
        if whole.min() < 2300 and step < 25:
            if step < 3 and (jumps := np.diff(np.sort(values)) > 300).any():
                stray = np.argsort(values)[0 if jumps.argmax() < len(jumps) / 2 else -1]
                self.refuse(rows[stray], "is centuries away from the other dates")
            return self._decimal_years(whole, values - whole, rows)
        if whole.min() >= 10**7:
            return [Form("day", n // 10000, n // 100 % 100, n % 100) for n in whole.tolist()]
        if whole.min() >= 10**5:
            parts = [Form("part", n // 100, n % 100) for n in whole.tolist()]
            return self._parts(dict(zip(rows, parts, strict=True)))
        if whole.max() >= 10**5:
            self.refuse(rows[whole.argmax()], "is not a date")
        if step == 1 and set(whole % 10) <= {1, 2, 3, 4} and whole.min() > 10**4:
            return [Form("quarter", n // 10, n % 10) for n in whole.tolist()]
        days = [_SERIAL_ZERO + datetime.timedelta(n) for n in whole.tolist()]
        return [Form("day", day.year, day.month, day.day) for day in days]

    def _decimal_years(self, years: Integers, fractions: NDArray, rows: list[int]) -> list[Form]:
        def multiples(count: int, shift: float, slack: float) -> Integers | None:
            scaled = fractions * count - shift
            nearest = np.round(scaled).astype(int)
            return nearest if np.abs(scaled - nearest).max() <= slack * count else None

        def forms(kind: str, parts: Integers) -> list[Form]:
            pairs = zip(years.tolist(), parts.tolist(), strict=True)
            return [Form("quarter" if kind == "quarter" else "day", *pair, 1) for pair in pairs]

        if np.all(fractions < 1e-6) or (len(rows) > 1 and np.allclose(fractions, 0.5)):
            return [Form("year", year) for year in years.tolist()]
        if (tenths := multiples(10, 0, 1e-4)) is not None and set(tenths) <= {1, 2, 3, 4}:
            return forms("quarter", tenths)
        for shift in (0, 0.5):  # The start or the middle of the period.
            if (quarters := multiples(4, shift, 0.0051)) is not None and quarters.max() < 4:
                return forms("quarter", quarters + 1)
        if (parts := multiples(100, 0, 1e-4)) is not None and set(parts) <= set(range(1, 13)):
            named = zip(rows, years.tolist(), parts.tolist(), strict=True)
            return self._parts({row: Form("part", year, part) for row, year, part in named})
        for shift in (0, 0.5):
            if (months := multiples(12, shift, 0.0075)) is not None and months.max() < 12:
                return forms("month", months + 1)
        misses = np.abs(fractions * 4 - np.round(fractions * 4))
        self.refuse(rows[misses.argmax()], "is neither a quarter nor a month like the other dates")

    def _parts(self, forms: dict[int, Form]) -> list[Form]:
        """1990:2 is a quarter if no year has a later part than 4."""
        parts = {form.first for form in forms.values()}
        if len(forms) > 1 and all(f.first == (f.year + 1) % 100 for f in forms.values()):
            return self._split(forms)
        several_years = len({form.year for form in forms.values()}) > 1
        if parts <= {1, 2, 3, 4} and len(parts) > 1 and several_years:
            return [form._replace(kind="quarter") for form in forms.values()]
        if parts <= {1, 2, 3, 4} and parts != {1}:
            self.refuse(next(iter(forms)), "may be a quarter or a month; write 1990Q2 or 1990M02")
        return [form._replace(kind="day", second=1) for form in forms.values()]

    def _ordered(self, forms: dict[int, Form]) -> list[Form]:
        month_first = [form._replace(kind="day") for form in forms.values()]
        day_first = [form._replace(first=form.second, second=form.first) for form in month_first]
        if self.order in ("day_first", "month_first"):
            return day_first if self.order == "day_first" else month_first
        rows = list(forms)
        late_first = [row for row in rows if forms[row].first > 12 >= forms[row].second]
        late_second = [row for row in rows if forms[row].second > 12 >= forms[row].first]
        if late_first and late_second:
            one, other = sorted([late_first[0], late_second[0]])
            self.refuse(other, f"orders day and month unlike '{text_of(self.cells[one])}' above")
        if late_first or late_second or day_first == month_first:
            return day_first if late_first else month_first
        # Over several years, the number that stays put is the day: no series has just 1-12 January.
        firsts, seconds = {f.first for f in month_first}, {f.second for f in month_first}
        years = len({form.year for form in month_first})
        stays = years > 1 and (len(firsts) == 1) != (len(seconds) == 1)
        if all("." in text_of(self.cells[row]) for row in rows) and not (
            stays and len(rows) > years
        ):
            return day_first  # Only a spreadsheet's mistake puts the month first with dots.
        if stays:
            return day_first if len(firsts) == 1 else month_first
        unsure = next(row for row in rows if forms[row].first != forms[row].second)
        self.refuse(
            unsure,
            'may have the day or the month first. Set date_order = "day_first" or "month_first"',
        )


def _exists(form: Form) -> bool:
    if not 1 <= form.first <= 12:
        return False
    return 1 <= form.second <= calendar.monthrange(2000 + int(form.year) % 400, form.first)[1]


def spacing(months: NDArray) -> int:
    """The longest period that every step is a multiple of; 0 for a single date."""
    common = int(np.gcd.reduce(np.diff(np.unique(months))))
    return common and next(span for span in (12, 3, 1) if common % span == 0)
