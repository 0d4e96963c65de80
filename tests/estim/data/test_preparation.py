"""Frequencies, the sample and transforms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import detrend

from estim import InputError
from estim._data.spreadsheet import to_csv


def dated(start, frequency, **columns):
    count = len(next(iter(columns.values())))
    dates = pd.date_range(start, periods=count, freq=frequency, name="date")
    return pd.DataFrame(columns, index=dates).to_csv()


@pytest.mark.parametrize(("how", "expected"), [(None, [3, 6]), ("sum", [9, 18]), ("last", [4, 7])])
def test_faster_data_are_aggregated(read, how, expected):
    result = read(dated("1990-01-01", "MS", x=range(2, 9)), aggregation=how)
    assert result["x"].to_dict() == dict(zip(["1990Q1", "1990Q2"], expected, strict=True))
    assert "missing in 1990Q3" in read.said


def test_a_period_that_lacks_a_part_is_a_gap(read):
    result = read(dated("1990-01-01", "MS", x=[1, 2, 3, 4, np.nan, 6, 7, 8, 9]))
    assert_allclose(result["x"], [2, np.nan, 8])
    assert "1990Q2" in read.said


@pytest.mark.parametrize("step", ["B", "D", "W"])
def test_daily_and_weekly_data(read, step):
    days = pd.date_range("1990-01-01", "1990-07-20", freq=step, name="date")
    series = pd.Series(np.arange(len(days)) ** 2.0, days, name="x")
    assert_allclose(read(series.to_csv())["x"], series.resample("QS").mean()[:2])
    assert "days are missing in 1990Q3" in read.said


def test_average_then_cut_then_transform(read):
    x = np.random.default_rng(0).uniform(1, 2, 40)
    steps = ["log", "detrend"]
    result = read(dated("1990", "QS", x=x), "annual", {"sample": [1992, "1997"]}, transform=steps)
    assert list(result.index) == [str(year) for year in range(1992, 1998)]
    assert_allclose(result["x"], detrend(np.log(x.reshape(10, 4).mean(axis=1)[2:8])), atol=1e-14)


def test_transforms(read, tmp_path):
    x, n = np.array([2.0, 6, 12, 40]), np.array([1.0, 2, 3, 5])
    content = dated("1990", "QS", x=x, n=n)
    steps = [{"ratio": "n"}, "log", "difference", {"scale": 100}, "demean", {"shift": 1}]
    growth = 100 * np.diff(np.log(x / n))
    assert_allclose(read(content, transform=steps)["x"], growth - growth.mean() + 1)
    (tmp_path / "people.csv").write_text(dated("1990", "MS", people=np.repeat(n, 3)[:9]))
    ratio = {"ratio": {"file": "people.csv", "column": "people"}}
    assert_allclose(read(content, transform=[ratio])["x"], (x / n)[:3])
    assert "missing in 1990Q4" in read.said


def test_detrending_keeps_time_across_gaps(read):
    result = read(dated("1990", "QS", x=[1, 3, np.nan, np.nan, 9, 11]), transform="detrend")
    assert_allclose(result["x"], [0, 0, np.nan, np.nan, 0, 0], atol=1e-13)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transform": ["demean", "log"]}, "log of -1 in 1990Q1"),
        ({"transform": [{"ratio": "n"}]}, "'n' is 0 in 1990Q2"),
        ({"data": {"sample": [2000, 2001]}}, "1990Q1 to 1990Q3, outside data.sample"),
        ({"data": {"sample": [2001, 2000]}}, "ends before it starts"),
        ({"data": {"sample": ["soon", 2000]}}, "data.sample: 'soon' is not a date"),
        ({"frequency": "annual"}, "no annual period has all of its quarters"),
    ],
)
def test_refusals(read, keys, message):
    with pytest.raises(InputError, match=message):
        read(dated("1990", "QS", x=[1, 2, 3], n=[1, 0, 1]), **keys)


def test_a_sample_beyond_the_data_is_reported(read):
    read(dated("1990", "QS", x=range(8)), data={"sample": [1990, 1999]})
    assert "only 1990Q1 to 1991Q4" in read.said


ANNUAL = [
    dated("1990", "YS", x=[1, 2, 3]),
    dated("1990", "YE", x=[1, 2, 3]),
    dated("1990", "QS", x=np.kron([1, 2, 3], [1, np.nan, np.nan, np.nan])),
    "year,x\n1990,1\n1991,2\n1992,3\n",
]


@pytest.mark.parametrize("content", ANNUAL)
def test_an_annual_figure_belongs_to_the_whole_year(read, content):
    result = read(content, aggregation="sum")
    assert result["x"].dropna().to_dict() == {"1990Q4": 1, "1991Q4": 2, "1992Q4": 3}
    assert (result.index[0], read.data.spans) == ("1990Q1", [4])
    with pytest.raises(InputError, match="aggregation ="):
        read(content)


def test_a_survey_every_third_year_stays_in_its_quarter(read):
    content = "date,x\n1989:Q3,1\n1992:Q3,2\n1995:Q3,3\n"
    for keys in ({}, {"aggregation": "last"}):
        assert list(read(content, **keys)["x"].dropna().index) == ["1989Q3", "1992Q3", "1995Q3"]
    with pytest.raises(InputError, match="Set frequency"):
        read(content, aggregation="mean")
    result = read(content, aggregation="mean", own_frequency="annual")
    assert list(result["x"].dropna().index) == ["1989Q4", "1992Q4", "1995Q4"]


def test_a_slower_series_is_differenced_at_its_own_frequency(read):
    result = read("year,x\n1990,1\n1991,4\n1992,9\n", aggregation="mean", transform="difference")
    assert result["x"].dropna().to_dict() == {"1991Q4": 3, "1992Q4": 5}


def test_a_quarterly_column_in_a_monthly_file(read):
    content = dated("1990", "MS", x=np.kron([1, 2, 3], [1, np.nan, np.nan]), y=range(9))
    result = read(content, others={"y": {}})
    assert_allclose(result, [[1, 1], [2, 4], [3, 7]])


def test_names_stay_text_and_read_back(read):
    content = to_csv([("date", ["1990Q1", "1990Q2"]), ("=1+1", [0.1 + 0.2, 1e-300])])
    assert content.startswith("date,'=1+1\n")
    assert list(read(content, column="=1+1")["x"]) == [0.1 + 0.2, 1e-300]


def test_a_stated_aggregation_is_not_lost_on_a_short_series(read):
    read("date,x\n1990Q4,1\n1991Q4,2\n", aggregation="mean")
    assert read.data.spans == [4]
    with pytest.raises(InputError, match="has one value"):
        read("date,x\n1990Q4,1\n", aggregation="mean")
