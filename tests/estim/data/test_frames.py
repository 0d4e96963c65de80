"""A DataFrame or a Series in place of a file."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from estim import InputError
from estim._data.observations import read_observations
from estim._settings.parsing import validate

QUARTERS = pd.period_range("1990Q3", periods=3, freq="Q")
FRAME = pd.DataFrame({"x": [1.5, np.nan, 3.5], "y": [1, 2, 4]})
EXPECTED = {"1990Q3": 1.5, "1991Q1": 3.5}
INDICES = {
    "periods": QUARTERS,
    "fiscal periods": QUARTERS.asfreq("Q-MAR"),
    "first days": QUARTERS.to_timestamp(),
    "last moments": QUARTERS.to_timestamp(how="end").rename("when"),
    "days in Tokyo": QUARTERS.to_timestamp().tz_localize("Asia/Tokyo"),
    "dates": pd.Index(QUARTERS.to_timestamp().date),
    "text": QUARTERS.astype(str),
    "categories": pd.CategoricalIndex(QUARTERS.astype(str)),
    "decimal years": pd.Index([1990.5, 1990.75, 1991]),
    "year and quarter": pd.MultiIndex.from_arrays(
        [QUARTERS.year, QUARTERS.quarter], names=["year", "quarter"]
    ),
}


@pytest.mark.parametrize("index", INDICES.values(), ids=INDICES)
def test_dates_in_the_index_or_a_column(read, index):
    frame = FRAME.set_axis(index)
    for given in (frame, frame[::-1], frame["x"], frame["x"].rename(None), frame.reset_index()):
        assert read(given)["x"].dropna().to_dict() == EXPECTED
        assert read.said == ""


@pytest.mark.parametrize(
    "index",
    [range(1990, 1993), ["1990", "1991", "1992"], pd.period_range("1990", "1992", freq="Y")],
)
def test_years(read, index):
    assert read(FRAME.set_axis(index), "annual")["x"].dropna().to_dict() == {
        "1990": 1.5,
        "1992": 3.5,
    }


def test_row_numbers_are_no_dates(read):
    with pytest.raises(InputError, match="the DataFrame has no column of dates"):
        read(FRAME)
    assert read(FRAME, start="1990Q3")["x"].dropna().to_dict() == EXPECTED
    dated = FRAME.assign(date=QUARTERS).set_axis([2001, 2002, 2003])
    assert read(dated)["x"].dropna().to_dict() == EXPECTED
    for moved in (FRAME.set_axis([0, 1, 3]), FRAME[::-1], FRAME.dropna()):
        with pytest.raises(InputError, match="rows were dropped or moved"):
            read(moved, start="1990Q3")


def test_fiscal_years_need_a_choice(read):
    frame = FRAME.set_axis(pd.period_range("1990", periods=3, freq="Y-JUN"))
    with pytest.raises(InputError, match="split_years"):
        read(frame, "annual")
    assert read(frame, "annual", split_years="first").index[0] == "1989"
    with pytest.raises(InputError, match="Q-NOV"):
        read(FRAME.set_axis(QUARTERS.asfreq("Q-NOV")))


def test_other_types_and_shapes(read):
    frame = FRAME.set_axis(QUARTERS)
    for given in (frame.convert_dtypes(), frame.astype(str), frame.astype("float32"), frame.T):
        assert read(given)["x"].dropna().to_dict() == EXPECTED
    two = pd.concat({"us": frame, "uk": -frame}, axis=1)
    assert read(two, column="us x")["x"].dropna().to_dict() == EXPECTED
    with pytest.raises(InputError, match="both named 'x'"):
        read(two)
    with pytest.raises(InputError, match="the DataFrame, row 1, column 'x': 'high'"):
        read(frame.assign(x=["1", "high", "2"]))


def test_a_panel_and_a_divisor(read):
    frame = FRAME.set_axis(QUARTERS)
    panel = pd.concat({"A": 9 + frame, "B": frame}, names=["geo", "date"])
    for ratio in ("y", frame["y"]):
        result = read(panel, where={"geo": "B"}, transform={"ratio": ratio})
        assert_allclose(result["x"], frame["x"] / frame["y"])


def test_statistics_of_one_frame_share_their_records(read):
    x = np.random.default_rng(0).normal(size=80)
    survey = pd.DataFrame({"year": np.repeat([1990, 1991], 40), "x": x, "z": -x})
    keys = {"micro": True, "statistic": "mean"}
    for given in (survey, survey.set_index("year"), survey.set_index("year").rename_axis(None)):
        result = read(given, "annual", others={"z": keys | {"file": given.copy()}}, **keys)
        assert_allclose(result["x"], x.reshape(2, 40).mean(axis=1))
        assert_allclose(
            read.data.sampling[0], x[:40].var(ddof=1) / 40 * np.array([[1, -1], [-1, 1]])
        )


@pytest.mark.parametrize("prepared", [False, True])
def test_the_frame_is_copied_and_left_alone(tmp_path, prepared):
    numbers = np.array([[1.0], [2.0], [3.0]])
    frame = pd.DataFrame(numbers, QUARTERS, ["x"], copy=False)
    data = {"file": frame, "frequency": "quarterly", "prepared": prepared}
    settings = validate({"model": "any", "data": data, "observables": {"x": {}}}, "the run")
    numbers[0] = 9
    observed = read_observations(settings.data, settings.observables, tmp_path)
    assert observed.values.ravel().tolist() == [1, 2, 3]
    assert frame.equals(pd.DataFrame({"x": [9.0, 2, 3]}, QUARTERS))
    assert json.loads(json.dumps(settings.model_dump()))["data"]["file"] == "the DataFrame"


def test_other_objects_are_refused(read):
    with pytest.raises(InputError, match=r"data\.file: expected a file's name or a DataFrame"):
        read(np.ones(3))
