"""Layouts after statistics offices' habits, with invented numbers, as text and as workbooks.

In each, the series x is 1.5, 2.5, 3.5... from a stated period on. Any other number is a decoy.
"""

import csv
import re

import openpyxl
import pandas as pd
import pytest

from estim import InputError

FREQUENCIES = {"Y": "annual", "Q": "quarterly", "M": "monthly"}


@pytest.fixture(params=[";", "xlsx"])
def save(request, tmp_path):
    """Cells are divided by | and rows by //. With semicolons, decimals have commas."""

    def write(layout):
        rows = [[cell.strip() for cell in row.split("|")] for row in layout.split("//")]
        path = tmp_path / ("data.xlsx" if request.param == "xlsx" else "data.csv")
        if request.param == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                is_number = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?").fullmatch
                book.active.append([float(x) if is_number(x) else x or None for x in row])
            book.save(path)
            return path
        if request.param == ";":
            rows = [[re.sub(r"^(\d{1,2})\.(\d)(?!\d)", r"\1,\2", x) for x in row] for row in rows]
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=request.param).writerows(rows)
        return path

    return write


def values(first, last):
    return "|".join(f"{n}.5" for n in range(first, last + 1))


def grid(months, before="x // Year", after=""):
    return f"{before}|{months.replace(' ', '|')}{after} // " + " // ".join(
        f"{2001 + i}|{values(12 * i + 1, 12 * i + 12)}{after and '|99.9'}" for i in range(2)
    )


def down(dates, header="date|x"):
    return f"{header} // " + " // ".join(f"{d}|{n}.5" for n, d in enumerate(dates.split(";"), 1))


ENGLISH = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
MONTHS = {
    "German": "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "French": "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "Spanish": "Ene Feb Mar Abr May Jun Jul Ago Set Oct Nov Dic",
    "Italian": "gen feb mar apr mag giu lug ago set ott nov dic",
    "Portuguese": "JAN FEV MAR ABR MAI JUN JUL AGO SET OUT NOV DEZ",
    "Dutch": "januari februari maart april mei juni juli augustus september oktober november dec",
    "Swedish": "jan feb mars apr maj juni juli aug sep okt nov dec",
    "Finnish": "tammi helmi maalis huhti touko kesä heinä elo syys loka marras joulu",
    "Polish": "sty lut mar kwi maj cze lip sie wrz paź lis gru",
    "Czech": "leden únor březen duben květen červen červenec srpen září říjen listopad prosinec",
    "Turkish": "Ocak Şubat Mart Nisan Mayis Haziran Temmuz Ağustos Eylül Ekim Kasim Aralik",
    "Russian": "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    "Japanese": " ".join(f"{m}月" for m in range(1, 13)),
    "codes": " ".join(f"M{m:02}" for m in range(1, 13)),
    "numbers": " ".join(map(str, range(1, 13))),
    "Roman": "I II III IV V VI VII VIII IX X XI XII",
}
TWO = "2001|1.5|2.5|3.5|4.5 // 2002|5.5|6.5|7.5|8.5"

# The layout, the first period, the number of periods, and any keys of the observable.
READ = {
    **{f"grid, {name}": (grid(months), "2001-01", 24) for name, months in MONTHS.items()},
    "grid with a year's mean": (grid(ENGLISH, after="|Annual"), "2001-01", 24),
    "grid with a half's mean": (grid(ENGLISH, "Series Id:|x // // Year", "|HALF1"), "2001-01", 24),
    "grid named in its corner": (grid(ENGLISH, "x"), "2001-01", 24),
    "grid with no name": (grid(ENGLISH, "Year"), "2001-01", 24),
    "grid named over its months": (grid(ENGLISH, "|x // Year"), "2001-01", 24),
    "grid of quarters": (f"x // Year|Qtr1|Qtr2|Qtr3|Qtr4 // {TWO}", "2001Q1", 8),
    "grid of Roman quarters": (f"Code:|x // Jahr|I|II|III|IV // {TWO}", "2001Q1", 8),
    "grid of numbered quarters": (f"x // |Quarter // Year|1|2|3|4 // {TWO}", "2001Q1", 8),
    "grid of bare numbers": (f"Code:|x // Year|1|2|3|4 // {TWO}", "2001Q1", 8),
    "grid of last months": (f"Code:|x // Year|Mar|Jun|Sep|Dec // {TWO}", "2001Q1", 8),
    "grids side by side": (
        "y||||||x // Year|Q1|Q2|Q3|Q4||Year|Q1|Q2|Q3|Q4 // 1991|9|9|9|9||2001|1.5|2.5|3.5|4.5",
        "2001Q1",
        4,
    ),
    "side by side, under other names": (
        "date|y||Zeit|x // 1990-01-01|9||2001-01-01|1.5 // 1990-04-01|9||2001-04-01|2.5",
        "2001Q1",
        2,
    ),
    "grid of ordinals": (f"x // Año|1er trim.|2º trim.|3er trim.|4º trim. // {TWO}", "2001Q1", 8),
    "grid, total first": (
        "x // Year|Total|Q1|Q2|Q3|Q4 // 2001|12|1.5|2.5|3.5|4.5 // 2002|28|5.5|6.5|7.5|8.5",
        "2001Q1",
        8,
    ),
    "grid, newest first and unfinished": (
        "x // Year|T1|T2|T3|T4 // 2002 (p)|5.5|6.5|| // 2001|1.5|2.5|3.5|4.5",
        "2001Q1",
        6,
    ),
    "grid, years across": (
        "x // |2001|2002 // Q1|1.5|5.5 // Q2|2.5|6.5 // Q3|3.5|7.5 // Q4|4.5|8.5 // Year|12|28",
        "2001Q1",
        8,
    ),
    "grids under one another": (
        f"y // Year|Q1|Q2|Q3|Q4 // 2001|9|9|9|9 // // x // Year|Q1|Q2|Q3|Q4 // {TWO} // // "
        "z // Year|Q1|Q2|Q3|Q4 // 2003|7|7|7|7",
        "2001Q1",
        8,
    ),
    "grid with a column of series": (
        "item|year|Q1|Q2|Q3|Q4 // x|2001|1.5|2.5|3.5|4.5 // y|2001|9|9|9|9 // "
        "x|2002|5.5|6.5|7.5|8.5 // y|2002|9|9|9|9",
        "2001Q1",
        8,
    ),
    "years over quarters": (
        f"|2001||||2002 // |I|II|III|IV|I|II // y|9|9|9|9|9|9 // x|{values(1, 6)}",
        "2001Q1",
        6,
    ),
    "years over months": (f"|2001||2002 // item|Nov|Dec|Jan|Feb // x|{values(1, 4)}", "2001-11", 4),
    "years over numbers": (f"|2001|2001|2002|2002 // |3|4|1|2 // x|{values(1, 4)}", "2001Q3", 4),
    "quarters over years": (
        f"|Q3|Q4|Q1|Q2 // |2001|2001|2002|2002 // x|{values(1, 4)}",
        "2001Q3",
        4,
    ),
    "years, then quarters, across": (
        f"|2000|2001|2001||||2002 // |||Q1|Q2|Q3|Q4|Q1 // x|90|91|{values(1, 5)}",
        "2001Q1",
        5,
    ),
    "a year's total after its quarters": (
        "|2001|||||2002 // |Q1|Q2|Q3|Q4|Total|Q1 // x|1.5|2.5|3.5|4.5|12|5.5",
        "2001Q1",
        5,
    ),
    "marked years across": (
        f"item|2001|2002r|2003 1/|2004¹|2005 (e) // x|{values(1, 5)}",
        "2001",
        5,
    ),
    "a title over years across": (
        f"x // geo|2001|2002|2003 // A|9|9|9 // B|{values(1, 3)}",
        "2001",
        3,
        {"where": {"geo": "B"}},
    ),
    "measures under years across": (
        "|2001||2002||2003| // |x|change|x|change|x|change // All|1.5|9|2.5|9|3.5|9",
        "2001",
        3,
    ),
    "a title with first and last dates": (
        "Range|1990Q1|2020Q4 // geo|date|x // US|2001Q1|1.5 // US|2001Q2|2.5",
        "2001Q1",
        2,
    ),
    "first and last dates over years across": (
        "From|1990|2020 // // date|2001.0|2001.25 // x|1.5|2.5",
        "2001Q1",
        2,
    ),
    "a total under rows without dates": (
        "y|x // 9|1.5 // 9|2.5 // Total|4",
        "2001",
        2,
        {"start": 2001},
    ),
    "bracketed years across": (f"item|2001 [YR2001]|2002 [YR2002] // x|{values(1, 2)}", "2001", 2),
    "across, with notes at the right": (
        f"Subject|Units|2001|2002|2003|Estimates Start After // x|Percent|{values(1, 3)}|2002",
        "2001",
        3,
    ),
    "across, picked by where": (
        f"geo|item|2001|2002 // A|x|9|9 // B|y|8|8 // B|x|{values(1, 2)}",
        "2001",
        2,
        {"where": {"geo": "B"}},
    ),
    "across, its group written once": (
        f"geo|item|2001|2002 // A|y|9|9 // |x|7|7 // B|y|8|8 // |x|{values(1, 2)}",
        "2001",
        2,
        {"where": {"geo": "B"}},
    ),
    "packed labels, newest first": (
        "unit,item,geo\\time|2001Q3|2001Q2|2001Q1 // I,x,AA|9|9 b|: // I,x,BB|3.5 ep|2.5|1.5 b",
        "2001Q1",
        3,
        {"where": {"geo": "BB"}},
    ),
    "flags in columns across": (
        "TIME|2001||2002||2003| // GEO|||||| // y|9||9|b|9| // x|1.5||2.5|p|3.5|p",
        "2001",
        3,
    ),
    "flags on numbers": (
        "year|x // 2001|1.5* // 2002|2.5 (p) // 2003|3.5r // 2004|4.5 E",
        "2001",
        4,
    ),
    "stated flags": ("year|x // 2001|1.5 prov // 2002|2.5", "2001", 2, {"flags": "prov"}),
    "footnoted years": (down("2001;2002 1;2003 2, 3;2004 (4);2005 5/;20066;2007"), "2001", 7),
    "lettered years": (down("2001;2002a;2003 [b];2004 c/;2005 (prel.);2006**"), "2001", 6),
    "footnoted quarters": (down("2001Q1;2001Q2 r;2001Q3 (p);2001Q4*;2002Q1 1/"), "2001Q1", 5),
    "footnoted years, with start": (
        "When|x // 2003 2|3.5 // 2002|2.5 // 2001 1|1.5",
        "2001",
        3,
        {"start": 2001},
    ),
    "year once": (down("2001|Q3;|Q4;2002|Q1;|Q2", "||x"), "2001Q3", 4),
    "year once, numbered": (down("2001|11;|12;2002|1;|2", "||x"), "2001-11", 4),
    "year once, German": (down("2001|3. Vj;|4. Vj;2002|1. Vj;|2. Vj", "||x"), "2001Q3", 4),
    "year once, Polish": (down("2001|III kw.;|IV kw.;2002|I kw.", "Rok|Okres|x"), "2001Q3", 3),
    "year once, newest first": (
        "||x // 2002|Feb|4.5 // |Jan|3.5 // 2001|Dec|2.5 // |Nov|1.5",
        "2001-11",
        4,
    ),
    "year once, in one column": (down("2001 Q3;Q4;2002 Q1;Q2"), "2001Q3", 4),
    "year once, before months": (down("2001: Nov;Dec;2002: Jan;Feb", "|x"), "2001-11", 4),
    "year on a row of its own": (
        "Period|x // 2001 // November|1.5 // December|2.5 // 2002 // January|3.5",
        "2001-11",
        3,
    ),
    "month before year": (down("Nov|2001;Dec|2001;Jan|2002", "||x"), "2001-11", 3),
    "year, month and day": (
        down("2001|11|30;2001|12|31;2002|1|31", "year|month|day|x"),
        "2001-11",
        3,
    ),
    "ranges of months": (down("2001/ 7- 9.;10-12.;2002/ 1- 3.;4- 6.", "|x"), "2001Q3", 4),
    "Chinese quarters": (down("2001年第3季度;2001年第4季度;2002年第1季度"), "2001Q3", 3),
    "Dutch codes": (down("2001KW03;2001KW04;2002KW01", "Perioden|x"), "2001Q3", 3),
    "Portuguese quarters": (down("4º trimestre de 2001;1º trimestre de 2002"), "2001Q4", 2),
    "years, quarters and months": (
        "CDID|x // 2001|90 // 2001 Q1|1.5 // 2001 Q2|2.5 // 2001 JAN|7 // 2001 FEB|7 // 2001 MAR|7",
        "2001Q1",
        2,
    ),
    "a year's mean among its months": (
        "Year|Period|x // 2001|M11|1.5 // 2001|M12|2.5 // 2001|M13|99 // 2002|M01|3.5",
        "2001-11",
        3,
    ),
    "a year's total over its quarters": (
        "|x // 2001|12 // I|1.5 // II|2.5 // III|3.5 // IV|4.5 // 2002|28 // I|5.5",
        "2001Q1",
        5,
    ),
    "fiscal years": (down("2000/01;2001/02;2002/03"), "2001", 3, {"split_years": "second"}),
    "release first": (
        "Published|Period|x // 2001-05-15|2001Q1|1.5 // 2001-08-15|2001Q2|2.5",
        "2001Q1",
        2,
    ),
    "vintage first": (
        "realtime_start|realtime_end|date|x // 2001-05-15|2001-08-14|2001-01-01|1.5 // "
        "2001-08-15|2001-11-14|2001-04-01|2.5",
        "2001Q1",
        2,
    ),
    "side by side, of unequal length": (
        "date|y|date|x|date|z // 1990Q1|9|2001Q1|1.5|1980Q1|7 // 1990Q2|9|2001Q2|2.5|1980Q2|7 // "
        "1990Q3|9|||1980Q3|7",
        "2001Q1",
        2,
    ),
    "side by side, years and quarters": (
        "Year|y||Quarter|x // 1990|9||2001Q1|1.5 // 1991|9||2001Q2|2.5 // |||2001Q3|3.5",
        "2001Q1",
        3,
    ),
    "side by side, unnamed": (
        "|y|||x // 1990-01-01|9||2001-01-01|1.5 // 1990-04-01|9||2001-04-01|2.5",
        "2001Q1",
        2,
    ),
    "side by side, under codes": (
        "y|||x| // Date|Last||Date|Last // 1990-03-31|9||2001-03-31|1.5 // "
        "1990-06-30|9||2001-06-30|2.5",
        "2001Q1",
        2,
    ),
    "working cells below": (
        "date|y|x // 2001Q1|9|1.5 // 2001Q2|8|2.5 // |17| // |8.5|",
        "2001Q1",
        2,
    ),
    "working cells between": ("date|y|x // 2001Q1|9|1.5 // |17| // 2001Q2|8|2.5", "2001Q1", 2),
    "working cells at the side": (
        "date|x||| // 2001Q1|1.5||mean|2.5 // 2001Q2|2.5||sd|1 // 2001Q3|3.5",
        "2001Q1",
        3,
    ),
}


def assert_reads(read, file, first, count, keys=None):
    periods = pd.period_range(pd.Period(first), periods=count)
    table = read(file, FREQUENCIES[periods.freqstr[0]], **(keys or {}))
    assert table["x"].to_dict() == {str(period): n + 1.5 for n, period in enumerate(periods)}


@pytest.mark.parametrize("case", READ.values(), ids=READ)
def test_is_read(read, save, case):
    assert_reads(read, save(case[0]), *case[1:])


# The layout, what the refusal says, and the keys with which it is read.
SETTLED = {
    "two periods": (
        "Survey date|Target quarter|x // 2000Q3|2001Q1|1.5 // 2000Q4|2001Q2|2.5",
        'date = "Target quarter"',
        {"date": "Target quarter"},
    ),
    "two dates of one name": (
        "date|date|x // 2000Q3|2001Q1|1.5 // 2000Q4|2001Q2|2.5",
        r'columns 1 and 2 both hold dates.*date = "\$B"',
        {"date": "$B"},
    ),
    "dates after their values": (
        "y|date|x|date // 9|1990Q1|1.5|2001Q1 // 9|1990Q2|2.5|2001Q2",
        r'date = "\$D"',
        {"date": "$D"},
    ),
    "two dates in another language": (
        "Veröffentlicht|Berichtszeitraum|x // 15.05.2001|Q1 2001|1.5 // 15.08.2001|Q2 2001|2.5",
        'date = "Berichtszeitraum"',
        {"date": "Berichtszeitraum"},
    ),
    "dates that may head another table": (
        "date|y|Zeit|x // 1990-01-01|9|2001-01-01|1.5 // 1990-04-01|9|2001-04-01|2.5",
        'date = "Zeit"',
        {"date": "Zeit"},
    ),
    "days of release, and ends of periods": (
        "Date|For|x // 2001-04-29|2001-03-31|1.5 // 2001-07-29|2001-06-30|2.5",
        'date = "For"',
        {"date": "For"},
    ),
    "one name in two blocks": (
        "date|x||date|x // 1990Q1|9||2001Q1|1.5 // 1990Q2|9||2001Q2|2.5",
        r'column = "\$E\$1"',
        {"column": "$E$1"},
    ),
    "one name over two measures": (
        "|x| // date|level|change // 2001Q1|1.5|9 // 2001Q2|2.5|9",
        r'several columns.*column = "\$B\$2"',
        {"column": "$B$2"},
    ),
    "one name on two rows": (
        "geo|item|2001Q1|2001Q2 // A|x|1.5|2.5 // B|x|9|9",
        'where = { "geo" = "A" }',
        {"where": {"geo": "A"}},
    ),
    "a name among a long table's values": (
        "date|item|value // 2001Q1|x|1.5 // 2001Q1|y|9 // 2001Q2|x|2.5 // 2001Q2|y|9",
        'where = { "item" = "x" }',
        {"column": "value", "where": {"item": "x"}},
    ),
    "a working cell in the series": (
        "date|x // 2001Q1|1.5 // 2001Q2|2.5 // |4",
        "row 4.*skip = 4",
        {"skip": 4},
    ),
    "an unknown flag": (
        "date|x // 2001Q1|1.5 k // 2001Q2|2.5",
        r'flags = \["k"\]',
        {"flags": ["k"]},
    ),
    "unknown labels, newest first": (
        "Wave|x // spring of 2002|2.5 // spring of 2001|1.5",
        "newest_first",
        {"date_order": "newest_first"},
        {"start": "2001Q1"},
    ),
}


@pytest.mark.parametrize("case", SETTLED.values(), ids=SETTLED)
def test_a_refusal_names_the_key_that_settles_it(read, save, case):
    layout, message, keys, *rest = case
    file, given = save(layout), dict(*rest)
    with pytest.raises(InputError, match=message):
        read(file, **given)
    assert_reads(read, file, "2001Q1", 2, given | keys)


REFUSED = {
    "a grid of fiscal years": (grid("Apr May Jun Jul Aug Sep Oct Nov Dec Jan Feb Mar"), "calendar"),
    "a grid in an unknown language": (grid(" ".join(f"mo{c}" for c in "abcdefghijkl")), "several"),
    "a grid of half years": ("Code:|x // Year|1|2 // 2001|1.5|2.5 // 2002|3.5|4.5", "several"),
    "a year between its months": (down("2001|Dec;|Jan;2002|Feb", "||x"), "another year"),
    "a sign as a word": ("year|x // 2001|5 DR", "not a number"),
    "unreadable dates of its own": (
        "date|y|date|x // 1990-01-01|9|2001-W01|1.5 // 1990-04-01|9|2001-W14|2.5",
        "2001-W01",
    ),
    "a grid with one unknown month": (grid(ENGLISH.replace("May", "Mya")), "'Mya' is not a date"),
    "fiscal months under one year": (down("2001|Nov;|Dec;|Jan;|Feb", "||x"), "another year"),
    "a year that labels its first quarter": (
        down("2001;II;III;IV;2002;II;III;IV"),
        "another kind of period",
    ),
    "a year beside its middle quarter": (down("|Q1;2001|Q2;|Q3;|Q4;|Q1;2002|Q2", "||x"), "row"),
}


@pytest.mark.parametrize(("layout", "message"), REFUSED.values(), ids=REFUSED)
@pytest.mark.parametrize("frequency", ["annual", "quarterly"])
def test_is_refused(read, save, layout, message, frequency):
    with pytest.raises(InputError, match=message):
        read(save(layout), frequency)


REPORTS = {
    "leaders": ("Year         y      x\n2001.....  9.5    1.5\n2002.....  9.5    2.5\n", "2001", 2),
    "names with spaces, and a blank cell": (
        "Table 1.  Output\n\n              Real GDP        x\n   ---------------------------\n"
        "   2001 Q1      1,200.5      1.5\n   2001 Q2                   2.5\n\nSource: us, 2003\n",
        "2001Q1",
        2,
    ),
    "a name in the upper row": (
        "            x     Out of\nYear    total       work\n"
        "2001      1.5        640\n2002      2.5        790\n",
        "2001",
        2,
    ),
    "the year once": (
        "                 y        x\n2001  Nov      9.5      1.5\n      Dec      9.5      2.5\n"
        "2002  Jan      9.5      3.5\n",
        "2001-11",
        3,
    ),
    "years across": (
        "Item                  2001    2002\nReal output . . . .    9.5     9.5\n"
        "x . . . . . . . . .    1.5     2.5\n",
        "2001",
        2,
    ),
    "a grid": (
        "x\n\nYear   Q1   Q2   Q3   Q4\n2001  1.5  2.5  3.5  4.5\n2002  5.5  6.5\n",
        "2001Q1",
        6,
    ),
    "a header that does not line up": (
        "date  x  y\n2001Q1  1.5  9.5\n2001Q2  2.5  9.5\n",
        "2001Q1",
        2,
    ),
    "single spaces": (
        "year q   x\n2001 4   1.5\n2002 1   2.5\n",
        "2001Q4",
        2,
        {"date": ["year", "q"]},
    ),
}


@pytest.mark.parametrize("case", REPORTS.values(), ids=REPORTS)
def test_printed_reports(read, case):
    assert_reads(read, *case)


PANEL = "geo|year|x|n // A|2001|9|3 // A|2002|9|3 // B|2001|3|2 // B|2002|10|4"


@pytest.mark.parametrize(
    "layout", [PANEL, "geo|item|2001|2002 // A|x|9|9 // A|n|3|3 // B|x|3|10 // B|n|2|4"]
)
def test_a_divisor_comes_from_the_same_rows(read, save, layout):
    assert_reads(
        read, save(layout), "2001", 2, {"where": {"geo": "B"}, "transform": {"ratio": "n"}}
    )


def test_a_divisor_is_added_up_only_if_it_says_so(read, save):
    both = {"geo": ["A", "B"]}
    with pytest.raises(InputError, match="ratio its own where"):
        read(save(PANEL), "annual", where=both, transform={"ratio": "n"})
    ratio = {"ratio": {"column": "n", "where": both}}
    assert list(read(save(PANEL), "annual", where=both, transform=ratio)["x"]) == [12 / 5, 19 / 7]


@pytest.mark.parametrize("date", ["{}", "{}-01-01"])
def test_values_that_could_pass_for_years(read, save, date):
    rows = [f"A|{2500 + n}|{date.format(2001 + n)}|{2002 + n}" for n in range(3)]
    file = save(" // ".join(["geo|y|date|x", *rows]))
    assert read(file, "annual")["x"].to_dict() == {"2001": 2002, "2002": 2003, "2003": 2004}
    with pytest.raises(InputError, match="Unknown column 'z'"):
        read(file, "annual", column="z", where={"geo": "A"})
