"""Which columns of a table date a series."""

import re
import warnings
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._errors import InputError, warn
from .._settings.data import FileSettings
from .cells import Cell, Table, key, text_of
from .date_forms import form_of, is_spelled, looks_like_date, part_of, year_in
from .date_labels import MONTH, QUARTER, YEAR, Group, is_named, labels, with_roman_months
from .dates import Dates, read_dates, spacing
from .numbers import looks_like_number

_DATE = re.compile(
    r"(.*[ _])?dates?([ _].*|\.?\d+)?|sasdate|time([ _]period)?|p[eé]riode?|datum|fecha|[qm]date"
)
_PERIOD = re.compile(r"p[eé]riode?|")
_DAY = re.compile(r"day|tag|jour|día")
# The period that a figure describes, and the day on which it came out.
_REFERENCE = re.compile(r".*(quarter|qtr|month|period|year|ref|obs).*")
_RELEASE = re.compile(
    r".*(releas|publi|vintage|updat|revis|realtime|retriev|download|announc|as[ _]of).*"
)
# The rank of years under an unknown name.
_BARE = 6
# The steps of years and of decimal dates, in hundredths of a year.
_STEPS = ({0, 100}, {25}, {8, 9}, {10, 70}, {1, 89})


def date_columns(table: Table, options: FileSettings, wanted: int, records: bool = False) -> Group:
    """Those that date the column `wanted`; none if `start` does. Micro data have `records`."""
    if options.date:
        return [_stated(table, name, wanted) for name in options.date]
    groups = _candidates(table, wanted, records, counted=options.start is not None)
    if not groups:
        return [] if options.start else _last_resort(table, wanted)
    releases = [group for group in groups if _RELEASE.fullmatch(key(table.header[group[0]]))]
    periods = [group for group in groups if group not in releases]
    own = _beside(table, periods, wanted) or periods or releases
    best = _settled(table, own, options, wanted, records)
    passed = [group for group in groups if group not in own]
    dates = _read(table, best, options)
    if other := next((g for g in passed if _differ(dates, _read(table, g, options))), None):
        _tell_choice(table, best, other, wanted)
    if best in releases:
        warn(f"{table.name}: {_shown(table, best)} dates the rows, but may be when they came out.")
    return best


def _stated(table: Table, name: str, wanted: int) -> int:
    """Of several columns of one name, that of the series' own block."""
    found = [[column] for column in table.find(name)]
    own = _beside(table, found, wanted)
    return own[0][0] if len(own) == 1 else table.column(name)


def has_dates(table: Table) -> bool:
    """Whether any column could date the rows."""
    return bool(_candidates(table, -1, records=False, counted=True))


def _candidates(table: Table, wanted: int, records: bool, counted: bool) -> list[Group]:
    """Every way to date the rows, the likeliest first."""
    ranked = []
    for column in sorted(set(range(len(table.header))) - {wanted}):
        if column not in table.date_ranks:
            table.date_ranks[column] = _rank(table, column)
        if (rank := table.date_ranks[column]) is None:
            continue
        group = _with_parts(table, column, wanted, records)
        if rank == _BARE and len(group) == 1:
            leads = column == 0 or key(table.header[column]) in ("", "t")
            leads = leads or _is_empty(table, column - 1)
            # Under `start`, bare years count as dates only where counting rows would go wrong.
            if not leads or (counted and not _fall(table.sample(column))):
                continue
        ranked.append((rank, group))
    return [group for _, group in sorted(ranked)]


def _rank(table: Table, column: int) -> int | None:
    """Lowest for "date"; then "month", "quarter", "end date", "year", and what only looks dated."""
    cells = [cell for cell in table.sample(column) if cell != ""]
    spelled = _mostly_dates(cells[:100], sum(map(is_spelled, cells[:100])))
    named = [is_named(table, column, pattern) for pattern in (_DATE, MONTH, QUARTER, YEAR)]
    if any(named) and (key(table.header[column]) != "q" or spelled):  # Else Tobin's.
        # A second column of the same name is dates too, even if they cannot be read.
        is_copy = named[0] and cells and table.header[column] in table.header[:column]
        if is_copy or _mostly_dates(cells, sum(map(looks_like_date, cells))):
            return (0 if _is_plain(table, column) else 3, 1, 2, 4)[named.index(True)]
        return None
    return 5 if spelled else _BARE if _is_calendar(cells) else None


def _is_empty(table: Table, column: int) -> bool:
    return not table.names(column) and set(table.sample(column)[:100]) <= {""}


def _is_plain(table: Table, column: int) -> bool:
    """Named as dates, in one word: not "end date"."""
    names = [key(name) for name in table.names(column) if not re.search("[ _]", key(name))]
    return any(p.fullmatch(name) for p in (_DATE, MONTH, QUARTER, YEAR) for name in names)


def _mostly_dates(cells: Sequence[Cell], count: int) -> bool:
    return count > 0 and count + sum(bool(part_of(cell)) for cell in cells) > len(cells) / 3


def _is_calendar(cells: Sequence[Cell]) -> bool:
    """Years, or decimal dates, in order."""
    years = np.array([form.year for form in map(form_of, cells[:100]) if form])
    if not len(years) or years.min() < 1800 or years.max() > 2200:
        return False
    if parts := sum(bool(part_of(cell)) for cell in cells[:100]):
        return len(years) + parts > len(cells[:100]) / 2
    steps = np.round(np.diff(years) * 100).astype(int)
    usual = max(np.isin(sign * steps, list(kind)).sum() for kind in _STEPS for sign in (1, -1))
    steady = steps.any() and usual >= max(0.9 * len(steps), 2)
    return bool(steady and len(years) > len(cells[:100]) / 2)


def _fall(cells: Sequence[Cell]) -> bool:
    years = [form.year for form in map(form_of, cells) if form]
    return len(set(years)) == len(years) > 1 and years[0] > years[1]


def _with_parts(table: Table, column: int, wanted: int, records: bool) -> Group:
    """A column of years, with those of their parts; any other, alone."""
    cells = table.sample(column)
    years = [cell for cell in cells if looks_like_date(cell)]
    has_name = is_named(table, column, YEAR)
    if not has_name and (records or not all(map(year_in, years))):
        return [column]
    others = [c for c in range(len(table.header)) if c not in (column, wanted)]
    others.sort(key=lambda c: (c < column, abs(c - column)))
    for pattern in (MONTH, QUARTER, _PERIOD, None):
        for other in others:
            if pattern is not None and not is_named(table, other, pattern):
                continue
            # Only a year's name and a part's vouch for each other; else the cells have to.
            vouched = has_name and pattern is not None and bool(table.names(other))
            if not vouched and records:
                continue
            parts = table.sample(other)
            numbered = pattern is not None and (vouched or abs(other - column) == 1)
            if _counts_parts(parts, numbered) and (vouched or _divides(cells, parts)):
                days = [c for c in others if pattern is MONTH and _holds_days(table, c)]
                return [column, other, *([] if records else days[:1])]
    return [column]


def _holds_days(table: Table, column: int) -> bool:
    if not is_named(table, column, _DAY):
        return False
    days = [re.fullmatch(r"0?[1-9]|[12]\d|3[01]", key(cell)) for cell in table.sample(column)]
    return sum(map(bool, days)) > 0.9 * len(days)


def _counts_parts(cells: Sequence[Cell], numbered: bool) -> bool:
    filled = with_roman_months([cell for cell in cells if cell != ""])
    if not numbered and "q5" in map(key, filled):
        return False  # Quintiles.
    count = sum(
        part_of(cell) is not None or bool(numbered and re.fullmatch(r"[qmtk]?\d\d?", key(cell)))
        for cell in filled
    )
    return count > len(filled) / 2


def _divides(years: Sequence[Cell], parts: Sequence[Cell]) -> bool:
    """Whether some year has more parts than one."""
    pairs = [(year, part) for year, part in zip(years, parts, strict=True) if part != ""]
    return len(set(pairs)) > len({year for year, _ in pairs} - {""})


def _last_resort(table: Table, wanted: int) -> Group:
    """Bare numbers that lead the table and step like dates; or what is only named like dates."""
    others = [c for c in range(len(table.header)) if c != wanted]
    for column in others:
        if is_named(table, column, QUARTER) and _steps_like_dates(table.sample(column)):
            return [column]
    for column in others[:2]:
        cells = [cell for cell in table.sample(column) if cell != ""]
        bare = not table.header[column] and cells and all(map(year_in, cells))
        if column < wanted and (bare or _steps_like_dates(cells)):
            return _with_parts(table, column, wanted, records=False)
        if (
            column < wanted
            and sum(map(looks_like_date, cells)) > len(cells) / 3
            and all(
                re.fullmatch(r"\d\d?\.(19|20)\d\d", str(c)) for c in cells if looks_like_date(c)
            )
        ):
            return [column]
    # The error will then show what is in it.
    return [c for pattern in (_DATE, YEAR) for c in others if is_named(table, c, pattern)][:1]


def _steps_like_dates(cells: Sequence[Cell]) -> bool:
    forms = [form for form in map(form_of, cells) if form]
    steps = np.diff(np.unique([form.year for form in forms]))
    usual = np.array([1 / 12, 0.01, 0.1, 0.25, 1, 2, 3, 5, 7, 31, 91, 100, 300, 365])
    if not steps.size or len(forms) < len(cells) / 3:
        return False
    typical = np.median(steps)
    regular = np.mean(np.abs(steps / typical - 1) < 0.15) > 0.6
    return bool(regular and np.any(np.abs(typical / usual - 1) < 0.05))


def _beside(table: Table, groups: list[Group], wanted: int) -> list[Group]:
    """Where tables stand side by side, the groups in the one that holds `wanted`; else all.

    A table starts after an empty column, or at dates that are named like the first table's.
    """
    if len(groups) < 2 or wanted < 0:
        return groups
    width, dated = len(table.header), {c for group in groups for c in group}
    samples = [table.sample(c)[:100] for c in range(width)]
    values = [c for c in range(width) if c not in dated and any(map(looks_like_number, samples[c]))]
    values = sorted({*values, wanted} - {0} if _counts_rows(samples[0]) else {*values, wanted})
    ordered, starts = sorted(groups, key=min), [0]
    leading = values[0] > min(ordered[0]) and values[-1] > max(ordered[-1])
    for before, group in pairwise(ordered):
        between = range(max(before) + 1, min(group))
        alike = _stems(table, group[0]) & _stems(table, ordered[0][0])
        if not any(c in values for c in between):
            continue
        if spacers := [c for c in between if _is_empty(table, c)]:
            starts.append(spacers[-1])
        elif alike and leading:
            starts.append(min(group))
    block = np.searchsorted(starts, wanted, "right")
    return [group for group in groups if np.searchsorted(starts, group[0], "right") == block]


def _counts_rows(cells: Sequence[Cell]) -> bool:
    return [text_of(cell) for cell in cells[:2]] in (["0", "1"], ["1", "2"])


def _stems(table: Table, column: int) -> set[str]:
    """Its names, less what only tells copies apart: date.1, date2, GDP date, observation_date."""
    following = key(table.header[column + 1]) if column + 1 < len(table.header) else ""
    words = {"observation", *re.findall(r"[^\W\d_]+", following)}
    names = [re.findall(r"[^\W\d_]+", key(name)) for name in table.names(column)] or [[]]
    return {" ".join(word for word in name if word not in words) for name in names}


def _settled(
    table: Table, groups: list[Group], options: FileSettings, wanted: int, records: bool
) -> Group:
    """The likeliest group, unless another has as good a claim and gives other periods."""
    best = groups[0]
    for rival in groups[1:]:
        ours, theirs = _read(table, best, options), _read(table, rival, options)
        # Dates that come after the first's values, and before the series, may head a new table.
        heads = (
            not records and max(best) + 1 < min(rival) < wanted and _has_values(table, best, rival)
        )
        if ours is None or (theirs is None and not heads):
            continue
        if theirs and not _differ(ours, theirs):
            is_finer = _count(theirs[1]) > _count(ours[1]) and ours[1].span and not records
            best = rival if is_finer else best
        elif not theirs or _has_claim(table, best, rival, ours[1], theirs[1], heads, records):
            one, other = sorted([best, rival])
            raise InputError(
                f"{table.name}: columns {one[0] + 1} and {other[0] + 1} both hold dates "
                f"({_shown(table, one)} and {_shown(table, other)}), and they differ. "
                f"Choose one: {_key(table, one)} or {_key(table, other)}."
            )
        else:
            _tell_choice(table, best, rival, None)
    return best


def _has_claim(
    table: Table, best: Group, rival: Group, ours: Dates, theirs: Dates, heads: bool, records: bool
) -> bool:
    """Whether the rival could as well be the dates. A column that is just "date" beats others."""
    if heads and _count(theirs) == len(theirs.months):
        return True
    is_period = is_named(table, rival[0], _REFERENCE) or bool(theirs.spans.any())
    is_period |= _on_month_ends(theirs) and not _on_month_ends(ours)
    claims = not records and (is_period or _is_plain(table, rival[0]))
    return 2 * _count(theirs) >= _count(ours) and (claims or not _is_plain(table, best[0]))


def _count(dates: Dates) -> int:
    return len(set(dates.months * 32 + dates.days))


def _on_month_ends(dates: Dates) -> bool:
    """All on a month's first day, or all on its last, as the dates of periods are."""
    return bool(
        np.all(dates.days == 1) or np.all(dates.days >= np.where(dates.months % 12 == 1, 28, 30))
    )


def _has_values(table: Table, one: Group, other: Group) -> bool:
    """Whether a column of numbers lies between the two."""
    between = range(max(one) + 1, min(other))
    return any(any(map(looks_like_number, table.sample(c)[:100])) for c in between)


def _read(table: Table, group: Group, options: FileSettings) -> tuple[list[int], Dates] | None:
    """The dated rows among the first, and their dates; None if they cannot be read."""
    try:
        with warnings.catch_warnings(action="ignore"):
            cells = labels(table, group, slice(table.first, table.first + 500))
            rows = [row for row, cell in enumerate(cells) if looks_like_date(cell)]
            dated = [cells[row] for row in rows]
            order, split = options.date_order, options.split_years or "first"
            return (rows, read_dates(dated, str, order, split)) if rows else None
    except InputError:
        return None


def _differ(one: tuple[list[int], Dates] | None, other: tuple[list[int], Dates] | None) -> bool:
    """Whether they put some row in different periods. A date that never changes is a note."""
    if one is None or other is None:
        return False
    _, ours, theirs = np.intersect1d(one[0], other[0], return_indices=True)
    a, b = one[1].take(ours), other[1].take(theirs)
    if len(set(b.months)) < min(2, len(set(a.months))):
        return False
    spans = [np.where(d.spans, d.spans, spacing(d.months) or 1) for d in (a, b)]
    span = np.maximum(*spans)
    return bool(np.any(a.months // span != b.months // span))


def _shown(table: Table, group: Group) -> str:
    return " and ".join(f"'{table.header[c] or table.name_of(c)}'" for c in group)


def _key(table: Table, group: Group) -> str:
    names = ", ".join(f'"{table.name_of(column)}"' for column in group)
    return f"date = {names}" if len(group) == 1 else f"date = [{names}]"


def _tell_choice(table: Table, best: Group, other: Group, wanted: int | None) -> None:
    series = "the rows" if wanted is None else f"column {wanted + 1}"
    warn(
        f"{table.name}: the dates of {series} are taken from column {best[0] + 1} "
        f"({_shown(table, best)}), and not from column {other[0] + 1} ({_shown(table, other)}). "
        f"To say so, set {_key(table, best)}."
    )
