"""The starter, the demo, and Krusell-Smith's likelihood against sequence-jacobian's."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import detrend

import estim

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    return estim.load(estim.init(tmp_path_factory.mktemp("init") / "study")[0])


def test_the_starter_is_the_demo_with_its_own_files(starter):
    demo = estim.load(ROOT / "experiments" / "demo" / "run.toml")
    assert starter.observations.equals(demo.observations)
    assert (starter.model_source, starter.parameters) == (demo.model_source, demo.parameters)
    assert starter.settings.priors == demo.settings.priors
    assert starter.source.file == "model.py"


def test_the_data_are_detrended_logs_per_head(starter):
    raw = pd.read_csv(starter.folder / "us.csv")
    years = raw.groupby(raw.pop("date").str[:4]).mean()
    per_head = years[["gdp", "consumption"]].div(years["population"], axis=0)
    assert_allclose(starter.observations, detrend(np.log(per_head), axis=0), atol=1e-13)


@pytest.mark.filterwarnings("error::estim.EstimWarning")
def test_the_starter_evaluates_without_warnings(starter):
    assert estim.loglik(starter).attrs["status"] == "ok"


def test_the_starter_sweeps_as_it_is(starter, tmp_path):
    sweep = estim.sweep(starter, tmp_path / "sweep.zarr", workers=0)["sweep"]
    assert (sweep["status"] == 0).all() and (sweep["concerns"] == 0).all()
    at = {"beta": 0.96, "gamma": 2.0}
    assert sweep["loglik"].sel(at) == pytest.approx(starter.log_likelihood(at), abs=1e-6)


def test_reference_likelihood(starter, downloads, tmp_path):
    text = 'model = "krusell_smith"\n[data]\nfrequency = "annual"\nsample = ["1960", "2019"]\n'
    for variable, file in (("Y", "fred_new/GDPC1.csv"), ("C", "fred_old/PCECC96.csv")):
        text += f"""[observables.{variable}]
            file = '{downloads / file}'
            column = "{Path(file).stem}"
            transform = ["log", "detrend"]
            measure = "log_deviation"
            error = 0.01\n"""
    (tmp_path / "run.toml").write_text(text)
    run = estim.load(tmp_path / "run.toml")
    run.engine = starter.engine  # The same model, compiled already.
    expected = json.loads((ROOT / "tests" / "reference" / "krusell_smith.json").read_text())
    assert run.log_likelihood({"sigma": 0.015}) == pytest.approx(expected["loglik"], abs=0.1)
