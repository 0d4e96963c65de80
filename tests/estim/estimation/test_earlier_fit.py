"""`fit --from`, on likelihoods in closed form whose mass is moved between the two fits."""

import numpy as np
import pytest
from scipy import stats

import estim
from estim._estimation import earlier_fit, sampling
from estim._estimation.chain import FitStore
from solver import Status

SD = 0.02


@pytest.fixture
def fit(project, monkeypatch):
    """Fits a likelihood that is a mixture of normals in rho, whose prior is flat."""
    project.edit('sigma = { dist = "gamma", mean = 1, sd = 0.5 }', "")
    project.edit("walkers = 8\nsteps = 40\nwarmup = 20", "walkers = 16\nsteps = 100\nwarmup = 40")

    def fit(name, masses, **options):
        def evaluate(run, values=None):
            terms = [np.log(m) - ((values["rho"] - at) / SD) ** 2 / 2 for at, m in masses.items()]
            return np.logaddexp.reduce(terms), Status.OK, 0

        monkeypatch.setattr(estim.Run, "evaluate", evaluate)
        return project.call("fit", project.folder / name, **options)

    return fit


@pytest.mark.parametrize(
    ("before", "after", "few", "is_carried"),
    [
        ({0.3: 1}, {0.31: 1}, 0, True),
        ({0.3: 1}, {0.5: 0.5, 0.9: 0.5}, 0, False),  # It has gone far.
        ({0.3: 1, 0.8: 2e-4}, {0.3: 0.3, 0.8: 0.7}, 0, False),  # To a mode that had no draws.
        ({0.3: 1}, {0.3: 0.3, 0.8: 0.7}, 1, False),  # To a new mode, with no sign at the old.
    ],
)
def test_the_result_is_the_new_posterior(project, fit, monkeypatch, before, after, few, is_carried):
    monkeypatch.setattr(earlier_fit, "FEW", few)
    fit("earlier.zarr", before)
    project.edit("steps = 100\nwarmup = 40", "")
    if is_carried:
        monkeypatch.setattr(sampling, "find_modes", None)
    tree = fit("later.zarr", after, start_from=project.folder / "earlier.zarr")
    table = tree["summary"]
    assert table.converged and table.done < 300
    assert abs(table["mean"].item() - np.dot(*zip(*after.items(), strict=True))) < 4 * table["mcse"]
    assert ("carried" in tree.children) == is_carried
    if is_carried:
        x, heights = tree["carried/position"].values[:, 0], tree["carried/log_density"].values
        rho = 1.2 / (1 + np.exp(-x))
        exact = -(((rho - 0.31) / SD) ** 2) / 2 + stats.logistic.logpdf(x)
        np.testing.assert_allclose(heights, exact, atol=0.02)


def test_it_resumes_exactly_and_without_the_earlier_store(project, fit, monkeypatch):
    fit("earlier.zarr", {0.3: 1})
    start = {"start_from": project.folder / "earlier.zarr"}
    project.edit("steps = 100", "steps = 170")
    fit("whole.zarr", {0.31: 1}, **start)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(FitStore, "save_start", lambda *_: 1 / 0)
        project.edit("steps = 170", "steps = 60")
        fit("cut.zarr", {0.31: 1}, **start)
    fit("cut.zarr", {0.31: 1}, **start)
    project.edit("steps = 60", "steps = 170")
    assert "carried" in fit("cut.zarr", {0.31: 1}).children
    project.assert_equals(project.folder / "whole.zarr", project.folder / "cut.zarr")
