"""The same table, saved in the ways that people save it."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from estim import InputError

DATES = ["1990Q3", "1990Q4", "1991Q1", "1991Q2", "1991Q3"]
VALUES = [1234.5, -0.25, np.nan, 7.0, 1000000.125]
CLEAN = "date,x,y\n1990Q3,1234.5,1\n1990Q4,-0.25,2\n1991Q1,,3\n1991Q2,7,4\n1991Q3,1000000.125,5\n"
HEAD, *ROWS = CLEAN.splitlines(keepends=True)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(table):
    assert list(table.index) == DATES
    np.testing.assert_array_equal(table["x"], VALUES)


QUIET = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "decimal commas and thousands": GERMAN.replace("1234", "1.234").replace("000000", ".000.000"),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "declared delimiter": "sep=;\n" + GERMAN,
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1000000", "1\u202f000\u202f000"),
    "bars": CLEAN.replace(",", "|"),
    "aligned by spaces": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "padding and case": CLEAN.replace("date,x", " DATE , X\u00a0").replace(",7", ", 7 "),
    "blank rows": "\n" + HEAD + "\n" + ",,\n".join(ROWS) + ",,\n\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "newest first": HEAD + "".join(ROWS[::-1]),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "full-width digits": CLEAN.replace("7", "\uff17"),
    "null padding": CLEAN.replace(",7", ",7\0\0"),
    "accounting minus": CLEAN.replace("-0.25", "(0.25)"),
    "row numbers first": "".join(f"{i or ''},{row}" for i, row in enumerate([HEAD, *ROWS])),
    "unnamed dates": CLEAN.replace("date", ""),
    "dates across": f"series,{','.join(DATES)}\ny,1,2,3,4,5\nx,1234.5,-0.25,,7,1000000.125\n",
    **{gap: CLEAN.replace(",,", f",{gap},") for gap in (".", "NA", "#N/A", "NaN", "..", " ")},
}


@pytest.mark.parametrize("content", QUIET.values(), ids=QUIET)
def test_reads_as_the_clean_file(read, content):
    assert_clean(read(content))
    assert read.said == ""


TOLD = {
    "titles": ("Accounts, annual rates\nx\nUpdated:,2024-01-05\n\n" + CLEAN, "3 rows above"),
    "notes": (CLEAN + "\nSource: BEA, 2024\nx,Real output\n", "rows 8, 9"),
    "a total": (CLEAN + "Total,1001241.375,15\n", "row 7, taken for notes ('Total')"),
    "units": (HEAD + ",dollars,persons\n" + "".join(ROWS), "row 2"),
    "fred-qd": (HEAD + "factors,1,0\ntransform,5,2\n" + "".join(ROWS), "rows 2, 3"),
    "repeated header": (HEAD + "".join([*ROWS[:2], HEAD, *ROWS[2:]]), "row 4"),
    "code page": (CLEAN.replace(",y", ",Bevölkerung").encode("cp1252"), "Windows-1252"),
    "an absent row": (CLEAN.replace(ROWS[2], ""), "no row for 1991Q1"),
    "a short row": (CLEAN.replace("1991Q1,,3", "1991Q1"), "fewer cells"),
    "currency": (CLEAN.replace("1234.5", '"$1,234.50"'), "$ signs"),
}


@pytest.mark.parametrize(("content", "message"), TOLD.values(), ids=TOLD)
def test_says_what_it_skips(read, content, message):
    assert_clean(read(content))
    assert message in read.said


REFUSED = {
    "text": (CLEAN.replace(",7,", ",7k,"), r"data.csv, row 5, column 'x': '7k' is not a number"),
    "infinity": (CLEAN.replace(",7,", ",1e999,"), "row 5, column 'x'"),
    "a dash": (CLEAN.replace(",7,", ",-,"), r'row 5.*gaps = \["-"\]'),
    "a repeated date": (CLEAN.replace("1991Q2", "1990Q4"), "row 5, column 'date'.* of row 3"),
    "a broken date": (CLEAN.replace("1991Q2", "1991Q5"), "row 5, column 'date': '1991Q5'"),
    "a broken last date": (CLEAN.replace("1991Q3", "1991Q33"), "row 6, column 'date'"),
    "no date": (CLEAN.replace("1991Q3", ""), "row 6, column 'date': the date is missing"),
    "a year among quarters": (CLEAN.replace("1991Q2", "1991"), "row 5.*another kind"),
    "unquoted comma": (CLEAN.replace("1234.5", "1234,5"), "row 2, column 4.*needs quotes"),
    "two decimal marks": (GERMAN.replace("-0,25", "-0.25"), "row 3.*another decimal mark"),
    "one percent sign": (CLEAN.replace(",7,", ",7%,"), "row 5.*unit differs"),
    "two columns of a name": (CLEAN.replace(",y", ",x"), "both named 'x'"),
    "two tables": (CLEAN + "\ndate,y,x\n1992Q1,1,2\n1992Q2,1,2\n", "rows 1 and 8 both head"),
    "an open quote": (CLEAN.replace(",2\n", ',"2\n'), "row 3: a quote"),
    "a misspelt column": (CLEAN.replace(",x", ",xx"), "Did you mean 'xx'"),
    "no header": ("".join(ROWS), "no header row"),
    "only a header": (HEAD, "no rows of data"),
    "only gaps": ("date,x\n1990Q1,.\n1990Q2,.\n", "every value is a gap"),
    "nothing": ("", "is empty"),
    "a web page": ("<html><body>Not found</body></html>", "web page"),
    "binary": (bytes(range(256)), "not a text file"),
    "a damaged workbook": (b"PK\x03\x04 and so on", "cannot be read"),
    "weeks": ("date,x\n1990-W01,1\n1990-W02,2\n", "row 2, column 'date': '1990-W01' is not a date"),
    "no dates": ("x,y\n1,2\n3,4\n", "start = "),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_refuses_with_the_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_three_digits_after_a_mark(read):
    assert list(read("date,x\n1990Q1,1.234\n")["x"]) == [1.234]
    assert list(read("date;x;y\n1990Q1;1.234;0,5\n")["x"]) == [1234]
    assert list(read('date,x,y\n1990Q1,1.234,"0,5"\n')["x"]) == [1234]
    assert "marks thousands" in read.said
    assert list(read("date;x;y\n1990Q1;1.234;0.5\n")["x"]) == [1.234]
    assert list(read("date;x\n1990Q1;1,234\n")["x"]) == [1.234]
    assert "is read as 1.234" in read.said
    assert list(read('date,x\n1990Q1,"1,234"\n')["x"]) == [1234]
    assert "is read as 1234" in read.said
    for content in ("date;x\n1990Q1;1.234\n", "date\tx\n1990Q1\t1,234\n"):
        with pytest.raises(InputError, match=r"row 2, column 'x'.*decimal ="):
            read(content)
    assert list(read("date;x\n1990Q1;1.234\n", data={"decimal": ","})["x"]) == [1234]


def test_a_code_for_gaps(read):
    content = CLEAN.replace(",,", ",-999.0,")
    assert read(content)["x"].iloc[2] == -999
    assert 'gaps = ["-999"]' in read.said
    assert_clean(read(content, gaps=-999))


def test_letter_case_counts_where_it_tells_columns_apart(read):
    assert list(read("date,X,x\n1990Q1,1,2\n1990Q2,3,4\n")["x"]) == [2, 4]


def test_a_start_instead_of_dates(read):
    start = {"start": "1990Q3"}
    assert_clean(read("x\n1234,5\n-0,25\nNA\n7\n1000000,125\n\n", data=start))
    assert_clean(read("t,x\n1,1234.5\n2,-0.25\n3,\n4,7\n5,1000000.125\nSource: us\n", data=start))
    with pytest.raises(InputError, match="row 3: without dates"):
        read("x\n1\n\n2\n", data=start)


def test_long_table(read):
    rows = [f"{d},{g},{v}" for d, x in zip(DATES, VALUES) for g, v in (("A", x), ("B", 1))]  # noqa: B905
    content = "date,group,x\n" + "\n".join(rows)
    assert_clean(read(content, where={"Group": "a"}))
    assert_clean(read(content, where={"group": ["A", "B"]}) - 1)
    with pytest.raises(InputError, match=r"row 3.*where ="):
        read(content)
    with pytest.raises(InputError, match=r"Unknown value 'C'.*A, B"):
        read(content, where={"group": "C"})


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbook(read, tmp_path):
    days = [datetime.datetime(int(d[:4]), 3 * int(d[5]) - 2, 1) for d in DATES]
    cells = [1234.5, "-0.25", "#N/A", 7, 1000000.125]
    rows = [
        ["Title"],
        [],
        [None, "date", "x"],
        *([None, *r] for r in zip(days, cells, strict=True)),
    ]
    path = tmp_path / "book.xlsx"
    assert_clean(read(workbook(path, README=[["x", "Real output"]], Quarterly=rows)))
    with pytest.raises(InputError, match="sheets old, new"):
        read(workbook(path, old=rows[:-1], new=rows))
    assert_clean(read(path, sheet="new"))
    rows[4][2] = "=C4*2"
    with pytest.raises(InputError, match=r"row 5, column 'x'.*no saved value"):
        read(workbook(path, data=rows))


def test_stata_and_parquet(read, tmp_path):
    periods = pd.PeriodIndex(DATES, freq="Q")
    frame = pd.DataFrame({"x": VALUES}, index=periods.to_timestamp().rename("qdate"))
    frame.to_stata(tmp_path / "data.dta", convert_dates={"qdate": "tq"})
    assert_clean(read(tmp_path / "data.dta"))
    for index in (frame.index, periods, pd.Index(DATES)):
        frame.set_axis(index).to_parquet(tmp_path / "data.parquet")
        assert_clean(read(tmp_path / "data.parquet"))


def test_stata_floats_and_value_labels(read, tmp_path):
    frame = pd.DataFrame({"year": [1990, 1990], "x": np.float32([5.8, 0.1])})
    frame["region"] = pd.Categorical(["North", "South"])
    frame.to_stata(tmp_path / "data.dta", write_index=False)
    assert list(read(tmp_path / "data.dta", "annual", where={"region": "North"})["x"]) == [5.8]
    assert list(read(tmp_path / "data.dta", "annual", where={"region": 1})["x"]) == [0.1]


def test_size_limit_names_memory_and_setting(read, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(10**9)
    with pytest.raises(InputError, match=r"about 35 GB.*max_memory_gb"):
        read(tmp_path / "huge.csv")


def test_missing_file(read, tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv does not exist"):
        read(tmp_path / "gone.csv")
