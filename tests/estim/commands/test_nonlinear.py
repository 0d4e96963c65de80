"""--order 2, transition, and what check says of linearity."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

REFERENCE = json.loads((Path(__file__).parents[2] / "reference/rbc.json").read_text())
MODEL = """
from solver import exp, model

@model
def level(m):
    m.outputs(y=exp(m.ar1("z", shock="news", persistence=0.5, sd=0.1)))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my.py").write_text(MODEL)


def test_the_risk_correction(cli):
    report = json.loads(cli("solve", "rbc", "--order", 2, "--json", "--out", "s.zarr").out)
    expected = REFERENCE["second_order"]["c"]["ss"] / 2
    assert report["risk_correction"]["c"] == pytest.approx(expected, rel=1e-8)
    stored = xr.open_datatree("s.zarr", engine="zarr")["second_order"]
    second = stored["second"].sel(variable="c", state="k.lag", other_state="k.lag")
    assert second == pytest.approx(REFERENCE["second_order"]["c"]["kk"], rel=1e-8)
    assert "risk correction" in cli("solve", "my.py", "--order", 2).out


def test_a_second_order_simulation(cli):
    Path("run.toml").write_text(
        'model = "my.py"\n[data]\nfile = "y.csv"\nfrequency = "annual"\n'
        '[observables]\nz = {}\ny = { measure = "level" }\n'
    )
    assert cli("simulate", "run.toml", "--periods", 30, "--order", 2, "--out", "y.csv").code == 0
    table = pd.read_csv("y.csv")
    np.testing.assert_allclose(table["y"], 1 + table["z"] + table["z"] ** 2 / 2)


def test_check_measures_the_distance_from_linear(cli):
    report = json.loads(cli("check", "my.py", "--shock-size", 3, "--json").out)
    assert report["nonlinearity"]["news"] == pytest.approx(1 - 0.3 / np.expm1(0.3))
    assert report["least_linear"] == {"news": "y"}


def test_check_shows_euler_errors_side_by_side(cli):
    errors = json.loads(cli("check", "growth", "--json").out)["mean_euler_error"]
    first, second, chebyshev = (max(each.values()) for each in errors.values())
    assert list(errors) == ["first-order", "second-order", "chebyshev"]
    assert first > 10 * second > 1e4 * chebyshev
    text = cli("check", "growth", "--shock-size", 0).out
    assert "second-order" in text and "Distance from linear" not in text


def test_transition(cli):
    done = cli("transition", "my.py", "--shock", "news=2", "--permanent", "--periods", 50, "--json")
    report = json.loads(done.out)
    np.testing.assert_allclose(report["levels"]["y"], np.exp(0.4 * (1 - 0.5 ** np.arange(1, 51))))
    assert report["after"]["y"] == pytest.approx(np.exp(0.4))
    assert "0.2214" in cli("transition", "my.py", "--shock", "news=2").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "huggett", "--order", "2"], "no second-order solution"),
        (["check", "huggett", "--family", "neural"], "no global solution"),
        (["check", "growth", "--family", "nural"], "Did you mean 'neural'"),
        (["transition", "growth"], "needs a surprise"),
        (["transition", "growth", "--shock", "tfp"], "NAME=NUMBER"),
    ],
)
def test_refusals_take_one_line(arguments, words, cli):
    done = cli(*arguments)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1) and words in done.err
