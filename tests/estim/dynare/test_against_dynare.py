"""The files here, solved and estimated, beside what Dynare gives for them."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import estim

FILES = Path(__file__).with_name("files")
DYNARE = json.loads((Path(__file__).parents[2] / "reference/dynare.json").read_text())


def converted(name, out, **defines):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", estim.EstimWarning)
        return estim.convert(FILES / f"{name}.mod", out, defines)[1]


@pytest.mark.parametrize(("name", "tolerance"), [("language", 1e-9), ("matlab", 1e-6)])
def test_steady_state_and_responses(name, tolerance, tmp_path):
    """Dynare finds the second's steady state by a search, which it stops early."""
    tree, expected = estim.solve(converted(name, tmp_path), horizon=5), DYNARE[name]
    assert set(tree["steady_state"].data_vars) == set(expected["steady_state"])
    for variable, value in expected["steady_state"].items():
        assert tree["steady_state"][variable].item() == pytest.approx(value, tolerance, 1e-12)
    for shock, paths in expected["irf"].items():
        for variable, path in paths.items():
            mine = tree["irf"][variable].sel(shock=shock)
            np.testing.assert_allclose(mine, path, 0, tolerance * np.abs(path).max() + 1e-13)
    if name == "language":
        assert not tree["irf"]["m"].sel(shock="idle").any()


@pytest.mark.parametrize(("name", "demean"), [("estimated", 0), ("logs", 0), ("logs", 1)])
def test_log_posterior_at_the_initial_values(name, demean, tmp_path):
    run = estim.load(converted(name, tmp_path, demean=demean))
    expected = DYNARE["log_posterior"][name + "_demeaned" * demean]
    assert run.log_likelihood() + run.log_prior() == pytest.approx(expected, abs=1e-5)
