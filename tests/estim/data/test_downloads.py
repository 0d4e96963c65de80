"""Public files, unedited, against pandas told by hand how to read each."""

import numpy as np
import pandas as pd
import pytest
import xlrd
from numpy.testing import assert_allclose


def test_every_fred_csv(read, downloads):
    paths = sorted(downloads.glob("fred_*/*.csv"))
    assert paths
    for path in paths:
        titles = 10 if path.parent.name == "fred_excel_export" else 0
        frame = pd.read_csv(path, skiprows=titles, index_col=0, parse_dates=True, na_values=".")
        months = (frame.index[1] - frame.index[0]).days // 28
        for column in frame:
            quarters = frame[column].groupby(frame.index.to_period("Q").astype(str))
            expected = quarters.mean()[quarters.count() == 3 // months]
            result = read(path, column=column)["x"].dropna()
            assert list(result.index) == list(expected.index)
            assert_allclose(result, expected, rtol=1e-14)


def test_fred_xls(read, downloads):
    path = downloads / "fred_excel_export" / "UEMPMEAN.xls"
    result = read(path, "monthly", column="UEMPMEAN")["x"]
    assert result.index[0] == "1948-01"
    assert list(result) == xlrd.open_workbook(path).sheet_by_index(0).col_values(1, 11)


def test_stata(read, downloads):
    result = read(downloads / "stata" / "macrodata.dta", column="realgdp")["x"]
    assert (len(result), result["1959Q1"], result.index[-1]) == (203, 2710.349, "2009Q3")


def test_wealth_shares(read, downloads):
    path = downloads / "distribution" / "dfa-networth-shares.csv"
    groups = ["TopPt1", "RemainingTop1", "Next9"]
    result = read(path, column="Net worth", where={"Category": groups}, transform={"scale": 0.01})
    wide = pd.read_csv(path).pivot(index="Date", columns="Category", values="Net worth")
    assert_allclose(result["x"], wide[groups].sum(axis=1) / 100)
    assert (result["x"]["1989Q3"], read.said) == (pytest.approx(0.6), "")


def test_wealth_cutoffs_every_third_year(read, downloads):
    path = downloads / "distribution" / "dfa-networth-levels-detail.csv"
    result = read(path, column="Minimum Wealth Cutoff", where={"Category": "Next9"})["x"]
    assert list(result.dropna().index) == [f"{year}Q3" for year in range(1989, 2020, 3)]
    assert np.all(result.dropna() > 1e5)
