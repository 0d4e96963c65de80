"""The mode and the marginal likelihoods, against Dynare and closed forms."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import estim
from estim._estimation.coordinates import Coordinates
from estim._estimation.marginal_likelihood import harmonic_mean
from estim._estimation.mode import mode_from_parameters, near_mode
from estim._estimation.posterior import Posterior
from estim._settings.priors import Prior
from estim._workers.pool import InProcess

NORMAL = {"dist": "normal", "mean": 0, "sd": 1}
UNIFORM = {"dist": "uniform", "lower": 0, "upper": 1}


def target_of(loglik, **priors):
    def evaluate(values):
        value = loglik(**values)
        return value, 0 if np.isfinite(value) else 2, 0

    class Run(SimpleNamespace):
        __hash__ = object.__hash__

    model = SimpleNamespace(parameters=priors, declared=SimpleNamespace(ranges={}))
    run = Run(evaluate=evaluate, parameters=dict.fromkeys(priors, 0.3), model=model)
    coordinates = Coordinates({name: Prior(**prior) for name, prior in priors.items()})
    return Posterior(coordinates, InProcess(run), None)


def mode_of(loglik, **priors):
    return mode_from_parameters(target_of(loglik, **priors), dict.fromkeys(priors, 0.3), 0).table


@pytest.mark.parametrize("flags", [[], ["--gradient"]])
def test_the_mode_is_dynares(keynesian, dynare, cli, flags):
    result, expected = cli("mode", keynesian.path, "--json", *flags), dynare["posterior"]["mode"]
    found = json.loads(result.out)
    assert (result.code, result.err, found["flat_directions"]) == (0, "", [])
    assert found["mode"] == pytest.approx(expected["parameters"], abs=1e-4)
    assert found["sd"] == pytest.approx(expected["std_from_hessian"], rel=1e-2)
    assert found["laplace"] == pytest.approx(expected["laplace_log_marginal_likelihood"], abs=1e-2)


def test_a_chain_starts_around_the_mode(project):
    project.edit("steps = 40\nwarmup = 20", 'start = "mode"\nsteps = 2\nwarmup = 1')
    project.edit("walkers = 8", "walkers = 32")
    project.edit("mode = false", "mode = true")
    tree = project.call("fit")
    rho, sigma = np.meshgrid(np.arange(0.5, 1, 0.001), np.arange(0.2, 0.8, 0.001))
    density = np.exp(project.loglik(rho, sigma)) * stats.gamma.pdf(sigma, 4, scale=0.25)
    mode = tree["results/mode"]["mode"].sel(parameter=["rho", "sigma"])
    assert_allclose(mode, [rho.flat[density.argmax()], sigma.flat[density.argmax()]], atol=1e-3)
    sd = np.sqrt(np.cov(sigma.ravel(), aweights=density.ravel()))
    first = tree["warmup_posterior"]["sigma"].isel(draw=0)
    assert 0.5 < first.std() / sd < 2 and abs(first.mean() - mode[1]) < sd


@pytest.mark.parametrize("noise", [1, 1e-4])
def test_a_normal_posterior_is_found_exactly(noise):
    X, y = np.array([[1, 2], [1, -1], [3, 0.5]]), np.array([3, 0, 3.5])
    density = stats.multivariate_normal(y, noise**2).logpdf
    found = mode_of(lambda a, b: density(X @ [a, b]), a=NORMAL, b=NORMAL)
    precision = X.T @ X / noise**2 + np.eye(2)
    assert_allclose(
        found["mode"], np.linalg.solve(precision, X.T @ y / noise**2), atol=1e-4 * noise
    )
    assert_allclose(found["hessian"], -precision, rtol=1e-6)
    evidence = stats.multivariate_normal(cov=X @ X.T + noise**2 * np.eye(3)).logpdf(y)
    assert found["laplace"] == pytest.approx(evidence, abs=1e-5)


def test_the_highest_mode_is_found_from_a_lower_one():
    found = mode_of(
        lambda a, b: max(-50 * (a - 0.3) ** 2, 9 - 50 * (a + 1) ** 2) - b**2, a=NORMAL, b=NORMAL
    )
    assert found["mode"].values == pytest.approx([-100 / 101, 0], abs=1e-4)
    lower = -np.log(2 * np.pi) - 0.09 * 50 / 101
    assert found.other_modes == pytest.approx([lower], abs=0.02)


@pytest.mark.parametrize(("start", "expected"), [(0.3, 30 / 101), (0.7, -100 / 101)])
def test_stated_parameters_on_a_lower_mode_keep_it_and_hear_of_the_higher(start, expected):
    target = target_of(lambda a: max(-50 * (a - 0.3) ** 2, 9 - 50 * (a + 1) ** 2), a=NORMAL)
    found = mode_from_parameters(target, {"a": start}, 0, stated=True).table
    assert found["mode"].item() == pytest.approx(expected, abs=1e-4)
    # The two tops differ by 9 - (1 - 0.09) 50 / 101.
    told = [caution for caution in found.cautions if "higher by 8.5: a = -0.99" in caution]
    assert len(told) == (expected > 0)


def test_climbs_that_stop_on_one_hill_are_no_other_modes():
    found = mode_of(lambda a, b: -300 * abs(a - b) - (a - 1) ** 2, a=NORMAL, b=NORMAL)
    assert found.other_modes == []  # It is concave, though its crease stops each climb.


def test_small_jumps_hide_neither_the_mode_nor_its_width():
    precision = np.array([[5000, 4900], [4900, 5000]])

    def loglik(a, b):
        x = np.array([a - 0.5, b + 0.2])
        return -x @ precision @ x / 2 + 0.02 * ((3000 * a + 1700 * b) % 1)

    found, covariance = mode_of(loglik, a=NORMAL, b=NORMAL), np.linalg.inv(precision + np.eye(2))
    gap = found["mode"].values - covariance @ precision @ [0.5, -0.2]
    assert found.converged and gap @ precision @ gap < 0.1
    assert_allclose(found["sd"], np.sqrt(np.diag(covariance)), rtol=0.05)


def test_the_hessian_is_in_natural_units():
    """One parameter rises with its coordinate, and the other falls."""
    positive, below = {"dist": "gamma", "mean": 2, "sd": 1}, NORMAL | {"upper": 5}
    found = mode_of(lambda a, b: -10 * (a - 3) ** 2 - 10 * (a - b - 2) ** 2, a=positive, b=below)
    a = found["mode"].values[0]
    assert_allclose(found["hessian"], [[-40 - 3 / a**2, 20], [20, -21]], rtol=1e-3)


def test_flat_directions_are_named():
    priors = dict.fromkeys("abcd", NORMAL)
    found = mode_of(lambda a, b, c, d: -50 * (a + b - 1) ** 2 - 50 * d**2, **priors)
    assert found.flat_directions == ["c", "a combination of a and b"]
    assert np.isfinite(found["laplace"])


@pytest.mark.parametrize(
    ("loglik", "prior", "reason"),
    [
        (lambda a, b: -20 * b - a**2, UNIFORM, "an end of the prior of b"),
        (lambda a, b: -(a**2), UNIFORM, "does not curve down in b"),
        (lambda a, b: 5 * b - a**2 if b < 1 else -np.inf, NORMAL, "borders on a region"),
        (lambda a, b: -5 * abs(b - 0.5) - a**2, NORMAL, "kink|did not converge"),
    ],
)
def test_no_laplace_value_without_a_normal_approximation(loglik, prior, reason):
    found = mode_of(loglik, a=NORMAL, b=prior)
    assert np.isnan(found["laplace"]) and found["sd"].isnull().all()
    with pytest.warns(estim.EstimWarning, match=f"start from the prior.*({reason})"):
        near_mode(target_of(loglik, a=NORMAL, b=prior), 8, 0, {"a": 0.3, "b": 0.3})


def test_the_harmonic_mean_allows_for_regions_without_a_solution():
    """The kernel is a normal's, on the side of it where the first coordinate is positive."""
    draws = np.random.default_rng(0).normal(size=(400, 50, 3))
    draws[..., 0] = np.abs(draws[..., 0])
    kernel, exact = -np.sum(draws**2, axis=-1) / 2, np.log((2 * np.pi) ** 1.5 / 2)
    value, error = harmonic_mean(draws, kernel, lambda points: points[:, 0] > 0, 0)
    assert abs(value - exact) < 3 * error < 0.05
    assert harmonic_mean(draws, kernel, None, 0)[0] - exact > 0.05
    assert np.isnan(harmonic_mean(draws[:5], kernel[:5], None, 0)[0])


def test_a_mode_needs_priors(tmp_path, cli):
    (tmp_path / "run.toml").write_text('model = "new_keynesian"')
    result = cli("mode", tmp_path / "run.toml")
    assert result.code == 2 and "no [priors]" in result.err
