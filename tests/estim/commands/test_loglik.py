"""simulate and loglik, and the checks before sampling, on an AR(1) around a level."""

import json
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import estim
from estim._data.observations import Observations
from estim._likelihood.plausibility import _faults
from estim._likelihood.singularity import refuse_singular
from estim._settings.observable import Observable

MODEL = """
from solver import model

@model
def level(m):
    p = m.parameters(rho=0.8)
    x = m.ar1("x", shock="e", persistence=p.rho, sd=0.012)
    m.outputs(y=2 + 2 * x, twice=2 * x)
"""
HEAD = 'model = "level.py"\n[data]\nfile = "data.csv"\nfrequency = "quarterly"\n'
SD = 0.02


@pytest.fixture
def write(tmp_path):
    """Write a run file, and its data if columns are given."""
    (tmp_path / "level.py").write_text(MODEL)

    def run_file(observables, **columns):
        (tmp_path / "run.toml").write_text(HEAD + observables)
        if columns:
            table = pd.DataFrame(columns)
            table.set_axis(pd.period_range("1990Q1", periods=len(table), freq="Q")).to_csv(
                tmp_path / "data.csv"
            )
        return tmp_path / "run.toml"

    return run_file


def test_simulated_data_have_the_models_moments(write):
    run = write(
        """[observables.y]
        measure = "log_deviation"
        error = 0.015
        [observables.yearly]
        variable = "y"
        measure = "level"
        aggregation = "sum"
        frequency = "annual"
        [observables.x]"""
    )
    drawn = estim.simulate(run, 40_000, seed=3)
    x, yearly = drawn["x"].values, drawn["yearly"].values
    # Each tolerance is four standard errors.
    assert x.std() == pytest.approx(SD, rel=0.03)
    assert np.corrcoef(x[1:], x[:-1])[0, 1] == pytest.approx(0.8, abs=0.012)
    assert np.std(drawn["y"].values - x) == pytest.approx(0.015, rel=0.015)
    assert_allclose(yearly[3::4], (2 + 2 * x).reshape(-1, 4).sum(axis=1))
    assert np.isnan(yearly).sum() == 30_000


def test_the_run_file_reads_back_what_was_simulated(write, cli, tmp_path):
    run = write(
        """[observables.growth]
        column = "GDP"
        transform = [{ ratio = "people" }, "log", "difference"]
        variable = "y"
        measure = "growth"
        [observables.yearly]
        column = "rate"
        transform = [{ scale = 0.01 }, { shift = 2 }]
        variable = "y"
        measure = "level"
        aggregation = "mean"
        frequency = "annual"
        error = 0.01"""
    )
    command = "simulate", run, "--periods", 24, "--seed", 5, "--out"
    assert cli(*command, tmp_path / "data.csv").code == 0
    for _ in range(2):
        assert cli(*command, tmp_path / "drawn.zarr").code == 0
    drawn = xr.open_datatree(tmp_path / "drawn.zarr", engine="zarr", consolidated=False)
    read = estim.data(run)
    assert list(read["date"].values) == list(drawn["date"].values)
    assert_allclose(read["growth"][1:], drawn["growth"][1:], atol=1e-14)
    assert_allclose(read["yearly"], drawn["yearly"])
    assert cli("data", run).out.startswith("date,growth,yearly\n2000Q1,,\n")

    assert "--overwrite" in cli(*command, tmp_path / "data.csv").err
    (tmp_path / "theirs.zarr/notes").mkdir(parents=True)
    assert cli(*command, tmp_path / "theirs.zarr").code == 2
    assert cli(*command, tmp_path / "failed.csv", "--set", "rho=1.5").code == 1
    assert not (tmp_path / "failed.csv").exists()


def test_a_long_table_is_simulated_as_a_prepared_one(write, tmp_path):
    observable = '[observables.x]\ncolumn = "value"\nwhere = { series = "A" }\ntransform = ["log"]'
    with pytest.warns(estim.EstimWarning, match="prepared = true"):
        drawn = estim.simulate(write(observable), 10, out=tmp_path / "data.csv")
    assert_allclose(estim.data(write("prepared = true\n" + observable))["x"], drawn["x"])


PLAUSIBLE = SD * np.sin(np.arange(80) / 2)


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        (PLAUSIBLE, None),
        (100 * PLAUSIBLE, "its scale"),
        (PLAUSIBLE / 100, "its scale"),
        (PLAUSIBLE + 9, "its mean is 9"),
        (PLAUSIBLE + 0.005 * np.arange(-40, 40), "a trend of 0.00"),
    ],
)
def test_a_series_far_from_the_model_is_named(write, cli, values, fault):
    result = cli("loglik", write('[observables.output]\nvariable = "x"', output=values))
    assert result.code == 0
    if fault:
        assert "warning: output is far from the model" in result.err
        assert fault in result.err
    else:
        assert result.err == ""


def test_too_many_exact_series_are_counted_per_period(write, cli):
    x, twice = PLAUSIBLE.copy(), 2 * PLAUSIBLE
    x[40:], twice[:40] = np.nan, np.nan
    both = "[observables.x]\n[observables.twice]"
    spliced = json.loads(cli("loglik", write(both, x=x, twice=twice), "--json").out)["loglik"]
    whole = estim.load(write("[observables.x]", x=PLAUSIBLE)).log_likelihood()
    assert spliced == pytest.approx(whole - 40 * np.log(2))
    twice[39] = 0
    result = cli("loglik", write(both, x=x, twice=twice))
    assert result.code == 2
    assert "in 1999Q4, 2 series are observed without error (x, twice)" in result.err


def test_an_exact_relation_is_named(write, cli):
    observables = '[observables.x]\n[observables.twice]\nerror = "noise"\n[parameters]\nnoise = 0'
    result = cli("loglik", write(observables, x=PLAUSIBLE, twice=2 * PLAUSIBLE), "--json")
    assert (result.code, json.loads(result.out)["status"]) == (1, "singular_likelihood")
    assert "twice follows exactly from its own past and x" in result.err


def test_there_is_no_log_deviation_from_zero(write, cli):
    result = cli("loglik", write('[observables.x]\nmeasure = "log_deviation"', x=PLAUSIBLE))
    assert result.code == 2
    assert 'use measure = "deviation"' in result.err


def test_sampling_error_alone_makes_an_observation_inexact():
    observables = {name: Observable(micro=True, statistic="mean") for name in "ab"}
    data = Observations(["a", "b"], np.ones((1, 2)), 1990, "annual", [1, 1], np.eye(2)[None])
    refuse_singular(observables, data, shocks=1)
    with pytest.raises(estim.InputError, match="in 1990, 2 series"):
        refuse_singular(observables, replace(data, sampling=np.zeros((1, 2, 2))), shocks=1)


def test_the_traceable_twin_may_be_the_first_call(write):
    run = estim.load(write("[observables.x]", x=PLAUSIBLE))
    traced = jax.jit(run.log_likelihood_jax)
    assert traced({"rho": 0.7}) == pytest.approx(run.log_likelihood({"rho": 0.7}), rel=1e-12)
    assert traced({"rho": 1.2}) == -np.inf


@pytest.mark.parametrize(("gap", "is_named"), [(0.1, False), (0.5, True)])
def test_a_mean_that_the_model_pins_down_may_be_a_little_off(gap, is_named):
    changes = np.diff(np.random.default_rng(0).normal(size=401))
    covariances = np.r_[2.0, -1.0, np.zeros(398)]
    assert bool(_faults(changes + gap, 0.0, covariances)) == is_named
