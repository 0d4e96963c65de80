"""Results by draw, against the conditional normal distribution written out in full."""

import shutil
from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import toeplitz
from scipy.special import logsumexp

import estim
from estim._analysis import bands
from estim._analysis.each_draw import EachDraw
from estim._analysis.smoother import run_up
from estim._estimation import chain
from solver import StateSpace

PAST, SAMPLE, AHEAD = 80, 16, 4
ALL = PAST + SAMPLE + AHEAD
NOW = slice(PAST, PAST + SAMPLE)


def opened(path):
    return xr.open_datatree(path, engine="zarr", consolidated=False)


@cache
def loadings(sigma):
    """z and the mean income on all innovations: those to the level, then the bonuses."""
    fading = [np.tril(toeplitz(root ** np.arange(ALL))) for root in (0.7, 0.8)]
    z = np.hstack([sigma * fading[0], np.zeros((ALL, ALL))])
    return z, fading[1] @ (z + 0.03 * np.eye(ALL, 2 * ALL, ALL))


def conditional(run, sigma):
    """The innovations' mean and covariance given the data, and the data's log density."""
    (z, mean), data = loadings(sigma), run.data.values.T.ravel()
    yearly = sum(np.roll(z, lag, axis=0) for lag in range(4)) / 4
    seen = np.isfinite(data)
    rows, errors = np.vstack([mean[NOW], yearly[NOW]])[seen], np.repeat([0.04, 0.05], SAMPLE)[seen]
    covariance = rows @ rows.T + np.diag(errors**2)
    gain = np.linalg.solve(covariance, rows).T
    density = stats.multivariate_normal(cov=covariance).logpdf(data[seen])
    return gain @ data[seen], np.eye(2 * ALL) - gain @ rows, density


def shift(points):
    """How a normal density with the model's variance changes with its mean."""
    variance = 0.3**2 / (1 - 0.8**2)
    return stats.norm.pdf(points, 0, np.sqrt(variance)) * points / variance


def test_one_draw(incomes):
    drawn = EachDraw(("sigma",), 8, AHEAD, 0).compute(incomes, [0, 0.03])
    found, (z, mean), (expected, _, _) = drawn.scalars, loadings(0.03), conditional(incomes, 0.03)
    by_shock = expected.reshape(2, ALL)
    assert_allclose(found["shocks"][..., 0], by_shock[:, NOW].T, atol=1e-5)
    assert_allclose(
        found["paths"][:, [2, -1], 0].T,
        [z[PAST:] @ expected, 2 + mean[PAST:] @ expected],
        atol=1e-6,
    )
    assert_allclose(found["responses"][:, -1], mean[:9, [0, ALL]].T, atol=1e-6)

    terms = (mean[NOW] * expected).reshape(SAMPLE, 2, ALL)
    parts = [*terms[..., PAST:].sum(axis=2).T, terms[..., :PAST].sum(axis=(1, 2)), [2] * SAMPLE]
    assert_allclose(found["history"][:, -1].T, parts, atol=1e-6)
    squares = np.cumsum(mean[:, [0, ALL]] ** 2, axis=0)[[0, 1, 3, 7, 15, 39, -1]]
    assert_allclose(found["variance"][:, -1], squares / squares.sum(axis=1)[:, None], atol=1e-5)

    # The density in the first periods is mostly the work of shocks before the sample.
    change = drawn.functions["mu", "smoothed"][0] - drawn.functions["mu", "steady_state"][0]
    exact = np.outer(mean[NOW] @ expected, shift(drawn.labels.grids["u"]))
    assert_allclose(change, exact, atol=1e-3 * np.abs(exact).max())


def test_the_stored_results_integrate_over_the_posterior(incomes, incomes_store):
    results, grid = opened(incomes_store)["results"], np.linspace(0.004, 0.05, 47)
    means, covariances, densities = zip(*(conditional(incomes, s) for s in grid), strict=True)
    kernel = np.array(densities) + stats.gamma.logpdf(grid, 16, scale=0.02 / 16)
    weights, rows = np.exp(kernel - logsumexp(kernel)), [loadings(s)[1][PAST:] for s in grid]
    paths = np.array([row @ mean for row, mean in zip(rows, means, strict=True)])
    within = np.array([np.diag(r @ c @ r.T) for r, c in zip(rows, covariances, strict=True)])
    mean, between = weights @ paths, weights @ (paths - weights @ paths) ** 2
    sd = np.sqrt(weights @ within + between)

    # Four Monte Carlo errors: about 30 distinct draws, 600 random paths, 60 random functions.
    found = xr.concat([results[g]["variables"] for g in ("smoothed", "forecasts")], "date")
    found = found.sel(variable="average")
    assert found["date"].values[[0, -1]].tolist() == ["2000Q1", "2004Q4"]
    assert np.all(np.abs(found.sel(statistic="mean") - 2 - mean) < 4 * np.sqrt(between / 30) + 1e-6)
    assert_allclose(found.sel(statistic="sd"), sd, rtol=4 / np.sqrt(2 * 600))
    width = found.sel(statistic="q95") - found.sel(statistic="q05")
    assert_allclose(width, 2 * 1.645 * sd, rtol=0.15)
    density = results["functions/mu"]["smoothed"].sel(u=0.5, method="nearest")
    spread = sd[:SAMPLE] * shift(density["u"].item())
    assert_allclose(density.sel(statistic="sd"), spread, rtol=4 / np.sqrt(2 * 60))

    history, smoothed = results["history"]["observables"], results["smoothed"]["observables"]
    assert_allclose(history.sum("part"), smoothed.sel(statistic="mean"), atol=1e-12)
    impact = results["responses"]["variables"].sel(shock="level", variable="z", period=0)
    sigma = np.sqrt(weights @ grid**2 - (weights @ grid) ** 2)
    assert abs(impact.sel(statistic="mean") - weights @ grid) < 4 * sigma / np.sqrt(30)
    evidence = logsumexp(kernel) + np.log(grid[1] - grid[0])
    assert abs(results["evidence"]["harmonic_mean"] - evidence) < 4 * results["evidence"]["mcse"]


@pytest.mark.parametrize("where", ["draws", "writing"])
def test_a_fit_that_dies_over_its_results_resumes_to_the_same_store(
    incomes, incomes_store, fit, tmp_path, monkeypatch, where
):
    out = shutil.copytree(incomes_store, tmp_path / "x.zarr")
    # What a kill leaves, where no handler runs: half a draft.
    (out / "results").rename(tmp_path / ".x.zarr.estim-results")

    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(*((bands.Bands, "add") if where == "draws" else (chain, "add_datasets")), die)
        fit(incomes, out)
    assert "results" not in opened(out).children
    fit(incomes, out)
    xr.testing.assert_identical(opened(out), opened(incomes_store))
    assert not list(tmp_path.glob(".x.zarr*"))


def test_results_follow_the_chain_and_the_settings(incomes, incomes_store, variant, fit, tmp_path):
    out = shutil.copytree(incomes_store, tmp_path / "x.zarr")
    written = (out / "results/zarr.json").stat().st_mtime_ns
    fit(incomes, out)
    assert (out / "results/zarr.json").stat().st_mtime_ns == written
    tree = fit(variant(incomes, ("draws = 60", "draws = 3"), ("forecast = 4", "forecast = 0")), out)
    assert tree["results"].attrs["draws"] == 3 and "forecasts" not in tree["results"].children
    xr.testing.assert_identical(tree["posterior"], opened(incomes_store)["posterior"])
    none = ("draws = 60", "draws = 0, mode = false")
    assert "results" not in fit(variant(incomes, ("steps = 60", "steps = 61"), none), out).children


def test_failed_draws_are_counted(incomes, incomes_store, variant, tmp_path, monkeypatch):
    out, compute = shutil.copytree(incomes_store, tmp_path / "x.zarr"), EachDraw.compute
    monkeypatch.setattr(EachDraw, "compute", lambda s, r, p: compute(s, r, p) if p[0] else 1 / 0)
    with pytest.warns(estim.EstimWarning) as said:
        estim.fit(variant(incomes, ("draws = 60", "draws = 3")), out, workers=0, progress=False)
    assert any("leave out 1 of 3 draws, which failed: ZeroDiv" in str(w.message) for w in said)


def test_too_many_results_are_refused_before_sampling(incomes, variant, fit, tmp_path):
    run = variant(incomes, ("draws = 60", "draws = 10000"), ("steps = 60", "max_memory_gb = 0.1"))
    with pytest.raises(estim.InputError, match=r"results\.draws = 10,000 would need"):
        fit(run, tmp_path / "x.zarr")
    assert not (tmp_path / "x.zarr").exists()


@pytest.mark.parametrize(("weight", "too_slow"), [(1.0, True), (1e-6, False)])
def test_a_slow_root_is_told_of_only_if_it_moves_something(weight, too_slow):
    # Of the variance 1 + w^2 / (1 - r^2), most of the second term outlasts 4,096 periods.
    T, Z = np.array([[0.99999]]), np.array([[weight]])
    assert run_up(StateSpace(T, np.eye(1), Z, np.eye(1), np.zeros(1))) == (4096, too_slow)
