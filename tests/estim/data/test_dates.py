import calendar
import datetime

import pytest

from estim import InputError

QUARTERS = [(year, quarter) for year in (1999, 2000) for quarter in (1, 2, 3, 4)]


def first(year, quarter):
    return datetime.date(year, 3 * quarter - 2, 1)


def last(year, quarter):
    return datetime.date(year, 3 * quarter, calendar.monthrange(year, 3 * quarter)[1])


def table(dates, header="date"):
    return f"{header};x\n" + "".join(f"{date};{i}\n" for i, date in enumerate(dates))


SPELLINGS = [
    *(
        form.format
        for form in (
            *("{0}Q{1}", "{0}q{1}", "{0}:Q{1}", "{0}-Q{1}", "{0} Q{1}", "Q{1} {0}", "Q{1}/{0}"),
            *("{1}Q{0}", "{0}.{1}", "{0},{1}", "{0}:{1}", "{0}:0{1}", "{0}-T{1}", "{0}{1}"),
            *("{0}0{1}", "{0} Quarter {1}", "{1}. Quartal {0}", "{0}.0{1}"),
        )
    ),
    *(
        lambda y, q, form=form, day=day: day(y, q).strftime(form)
        for day in (first, last)
        for form in (
            *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y"),
            *("%d%b%Y", "%d-%b-%y", "%B %d, %Y", "%b %Y", "%b-%y", "%Y-%m", "%Ym%m", "%Y%m"),
            *("%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00 AM", "%A, %d %B %Y"),
        )
    ),
    lambda y, q: y + (q - 1) / 4,
    lambda y, q: y + (q - 0.5) / 4,
    lambda y, q: f"{y} {['I', 'II', 'III', 'IV'][q - 1]}",
    lambda y, q: f"{q}Q{y % 100:02}",
    lambda y, q: f"{3 * q}/1/{y}",
    lambda y, q: (first(y, q) - datetime.date(1899, 12, 30)).days,
]


@pytest.mark.parametrize("spell", SPELLINGS, ids=lambda spell: str(spell(2000, 2)))
@pytest.mark.parametrize("header", ["date", "when"])
def test_quarters(read, spell, header):
    result = read(table([spell(*quarter) for quarter in QUARTERS], header))
    assert result["x"].to_dict() == {f"{y}Q{q}": i for i, (y, q) in enumerate(QUARTERS)}


@pytest.mark.parametrize(
    "spell",
    [
        "{0}M{1:02}".format,
        "{0}-{1:02}".format,
        "{0}:{1}".format,
        "{1}/1/{0}".format,
        "1/{1}/{0}".format,
        lambda y, m: round(y + m / 100, 2),
        lambda y, m: f"{y + (m - 1) / 12:.3f}",
        lambda y, m: f"{y + (m - 0.5) / 12:.2f}",
    ],
)
def test_months(read, spell):
    months = [(year, month) for year in (1999, 2000) for month in range(1, 13)]
    result = read(table([spell(*month) for month in months]), "monthly")
    assert result["x"].to_dict() == {f"{y}-{m:02}": i for i, (y, m) in enumerate(months)}


@pytest.mark.parametrize("form", ["{}", "{}.0", "{}-01-01", "12/31/{}", "1/1/{}", "{}-07-01"])
def test_years(read, form):
    result = read(table([form.format(year) for year in (1999, 2000, 2001)]), "annual")
    assert result["x"].to_dict() == {"1999": 0, "2000": 1, "2001": 2}


@pytest.mark.parametrize(
    "spell", ["{0};{1}".format, "{0};Q{1}".format, lambda y, q: f"{y if q == 1 else ''};{q}"]
)
def test_year_and_quarter_columns(read, spell):
    result = read(table([spell(*quarter) for quarter in QUARTERS], "Year;Quarter"))
    assert list(result.index) == [f"{y}Q{q}" for y, q in QUARTERS]


def test_day_or_month_first_is_not_guessed(read):
    content = table(["1/2/1990", "1/3/1990", "1/4/1990"])
    with pytest.raises(InputError, match=r"data.csv, row 2, column 'date'.*date_order"):
        read(content, "monthly")
    result = read(content, "monthly", {"date_order": "day_first"})
    assert list(result.index) == ["1990-02", "1990-03", "1990-04"]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["31/1/1990", "2/28/1990"], "row 3.*orders day and month unlike"),
        (["1990-01-31", "1990-02-30"], "row 3.*is not a date"),
        (["2000-01", "2001-02", "2002-03"], "row 2.*a year that spans two"),
        (["1990:1", "1990:2"], "row 2.*a quarter or a month"),
        (["1990", "1991", "1992", "1993", "2994"], "row 6.*centuries away"),
        (["1990.0", "1990.25", "1990.37"], "row 4.*neither a quarter nor a month"),
        (["1990-01-01", "1990-02-01", "1990-02-15", "1990-04-01", "1990-05-01"], "row 4.*repeats"),
    ],
)
def test_refusals(read, dates, message):
    with pytest.raises(InputError, match=message):
        read(table(dates), "monthly")


def test_two_digit_years_follow_on(read):
    result = read(table([f"1/1/{year % 100:02}" for year in range(1947, 2025)]), "annual")
    assert (result.index[0], result.index[-1]) == ("1947", "2024")
    assert "1947 to 2024" in read.said


def test_two_date_columns_need_a_choice(read):
    content = "start date,end date,x\n1990-01-01,1990-04-01,1\n1990-04-01,1990-07-01,2\n"
    with pytest.raises(InputError, match="Choose one"):
        read(content)
    assert read(content, date="end date").index[0] == "1990Q2"


def test_long_simulations_pass_the_year_9999(read):
    assert read(table(range(2000, 12001)), "annual").index[-1] == "12000"
