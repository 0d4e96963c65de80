"""The filter and smoother against the joint normal distribution of everything at once."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, solve_discrete_lyapunov
from scipy.stats import multivariate_normal

from estim._data.observations import Observations
from estim._likelihood import kalman
from estim._likelihood.exact import ExactLikelihood
from estim._likelihood.measurement import row_of
from estim._likelihood.simulated import measured
from estim._settings.observable import Observable
from solver import StateSpace, Status

PERIODS, BEFORE, STATES, SHOCKS = 21, 8, 4, 3

# Scalar, periods per value, keys, and the observable as a function of the path up to its date.
CASES = [
    (0, 1, {"measure": "level"}, lambda y, m: y[-1]),
    (1, 1, {"measure": "growth"}, lambda y, m: (y[-1] - y[-2]) / m),
    (2, 1, {"measure": "change"}, lambda y, m: y[-1] - y[-2]),
    (2, 4, {"measure": "level", "aggregation": "sum"}, lambda y, m: sum(y[-4:])),
    (3, 4, {"aggregation": "mean"}, lambda y, m: sum(y[-4:]) / 4 - m),
    (
        0,
        4,
        {"measure": "log_deviation", "aggregation": "sum"},
        lambda y, m: sum(y[-4:]) / (4 * m) - 1,
    ),
    (1, 4, {"measure": "growth", "aggregation": "last"}, lambda y, m: (y[-1] - y[-5]) / m),
    (
        3,
        3,
        {"measure": "growth", "aggregation": "mean"},
        lambda y, m: (sum(y[-3:]) - sum(y[-6:-3])) / (3 * m),
    ),
]
ERRORS = np.array([0, 0.1, 0.3, 0.2, 0, 0.05, 0.2, 0.1])


@pytest.fixture(scope="module")
def space():
    normal = np.random.default_rng(0).normal
    transition = normal(size=(STATES, STATES))
    transition *= 0.97 / np.abs(np.linalg.eigvals(transition)).max()
    shapes = (STATES, SHOCKS), (4, STATES), (4, SHOCKS)
    return StateSpace(transition, *(normal(size=s) for s in shapes), np.array([2.0, 3, -1, 5]))


@pytest.fixture(scope="module")
def likelihood():
    generator = np.random.default_rng(1)
    spans = [case[1] for case in CASES]
    values = generator.normal(size=(PERIODS, len(CASES)))
    values[(np.arange(1, PERIODS + 1)[:, None] % spans != 0)] = np.nan
    values[generator.uniform(size=values.shape) < 0.15] = values[9] = np.nan
    roots = generator.normal(size=(PERIODS, len(CASES), 2)) * (ERRORS > 0)[:, None]
    sampling = roots @ roots.transpose(0, 2, 1)
    data = Observations(list("abcdefgh"), values, 0, "quarterly", spans, sampling)
    rows = tuple(row_of(Observable(**keys), scalar, span) for scalar, span, keys, _ in CASES)
    return ExactLikelihood(rows, data)


def run_forward(space, causes):
    """States, scalars and observables, from an early state and all the innovations since."""
    state, states, scalars = causes[:STATES], [], []
    for innovation in causes[STATES:].reshape(-1, SHOCKS):
        scalars.append(space.mean + space.loading @ state + space.direct @ innovation)
        states.append(state := space.transition @ state + space.impact @ innovation)
    y = np.array(scalars)
    observed = [
        [rule(y[: t + 1, scalar], space.mean[scalar]) for scalar, _, _, rule in CASES]
        for t in range(BEFORE, BEFORE + PERIODS)
    ]
    return np.array(states), y, np.array(observed)


def brute_force(space, errors, data):
    """The log density of the data, and the expected causes."""
    start = solve_discrete_lyapunov(space.transition, space.impact @ space.impact.T)
    prior = block_diag(start, np.eye((BEFORE + PERIODS) * SHOCKS))
    seen = ~np.isnan(data.values.ravel())
    mean = run_forward(space, np.zeros(len(prior)))[2].ravel()[seen]
    effects = np.array([run_forward(space, e)[2].ravel()[seen] - mean for e in np.eye(len(prior))])
    noise = block_diag(*(data.sampling + np.diag(errors**2)))[seen][:, seen]
    covariance, values = effects.T @ prior @ effects + noise, data.values.ravel()[seen]
    causes = prior @ effects @ np.linalg.solve(covariance, values - mean)
    return multivariate_normal(mean, covariance).logpdf(values), causes


each_way = pytest.mark.parametrize("call", [ExactLikelihood.__call__, ExactLikelihood.in_numpy])


@each_way
def test_mixed_frequencies_gaps_and_sampling_errors(space, likelihood, call):
    value, status = call(likelihood, space, ERRORS)
    assert status == Status.OK
    assert value == pytest.approx(brute_force(space, ERRORS, likelihood.data)[0], rel=1e-10)


@each_way
def test_a_presample_is_conditioned_on_and_still_smoothed(space, likelihood, call):
    data = likelihood.data
    early = replace(data, values=np.where(np.arange(PERIODS)[:, None] < 6, data.values, np.nan))
    whole, first = (brute_force(space, ERRORS, part)[0] for part in (data, early))
    later = ExactLikelihood(likelihood.rows, data, presample=6)
    assert call(later, space, ERRORS)[0] == pytest.approx(whole - first, rel=1e-10)
    assert_allclose(*(each.smooth(space, ERRORS).states for each in (later, likelihood)))


def test_smoother(space, likelihood):
    causes = brute_force(space, ERRORS, likelihood.data)[1]
    states, scalars, observed = run_forward(space, causes)
    smoothed = likelihood.smooth(space, ERRORS)
    assert_allclose(smoothed.innovations, causes[STATES:].reshape(-1, SHOCKS)[BEFORE:], atol=1e-9)
    assert_allclose(smoothed.initial_state, states[BEFORE - 1], atol=1e-9)
    assert_allclose(smoothed.states, states[BEFORE:], atol=1e-9)
    assert_allclose(smoothed.scalars, scalars[BEFORE:], atol=1e-9)
    assert_allclose(smoothed.fitted, observed, atol=1e-9)


def test_simulated_paths_are_measured_alike(space):
    causes = np.random.default_rng(4).normal(size=STATES + (BEFORE + PERIODS) * SHOCKS)
    _, y, observed = run_forward(space, causes)

    @jax.jit
    def measure(y):
        return [
            measured(Observable(**keys), y[:, scalar], space.mean[scalar], span, False)
            for scalar, span, keys, _ in CASES
        ]

    assert_allclose(np.transpose(measure(y))[BEFORE:], observed, atol=1e-12)


@each_way
def test_failure_is_a_status(space, likelihood, call):
    negative = space._replace(mean=-space.mean)
    broken = space._replace(impact=space.impact * np.nan)
    for arguments in ((negative, ERRORS), (broken, ERRORS), (space, -ERRORS)):
        assert call(likelihood, *arguments) == (-np.inf, Status.NONFINITE)


def autoregression(rho, sd, second):
    """x, and `second` times x."""
    loading = np.array([[1.0], [second]])
    return StateSpace(np.array([[rho]]), np.array([[sd]]), rho * loading, sd * loading, np.zeros(2))


@pytest.fixture(scope="module", params=["jax", "numpy"])
def log_density(request):
    in_numpy = np.errstate(all="ignore")(kalman.log_density)
    return jax.jit(kalman.log_density) if request.param == "jax" else in_numpy


@pytest.mark.parametrize(("rho", "sd"), [(0.5, 1.0), (0.99999, 1e-9), (-0.9, 1e9), (0.0, 1.0)])
def test_autoregression_in_closed_form_at_any_scale(log_density, rho, sd):
    x = sd * np.random.default_rng(2).normal(size=1000).cumsum()
    blocks = kalman.in_blocks(np.column_stack([x, x * np.nan]), None)
    squares = (1 - rho**2) * x[0] ** 2 + np.sum((x[1:] - rho * x[:-1]) ** 2)
    exact = (np.log(1 - rho**2) - len(x) * np.log(2 * np.pi * sd**2) - squares / sd**2) / 2
    assert log_density(autoregression(rho, sd, 0), np.zeros(2), blocks)[0] == pytest.approx(
        exact, rel=1e-10
    )


@pytest.mark.parametrize("second", [0.0, 1 / 3, 0.7, -1e6])
def test_an_exact_relation_is_singular_and_gets_no_jitter(log_density, second):
    blocks = kalman.in_blocks(np.random.default_rng(3).normal(size=(1000, 2)), None)
    space = autoregression(0.9, 0.1, second)
    assert log_density(space, np.zeros(2), blocks) == (-np.inf, Status.SINGULAR_LIKELIHOOD)
    assert log_density(space, np.array([0, 1e-4 * (abs(second) or 1)]), blocks)[1] == Status.OK


def test_a_fall_backs_size_is_not_compiled(space, likelihood, monkeypatch):
    monkeypatch.setattr("estim._likelihood.exact._log_density", None)
    varying = ExactLikelihood(likelihood.rows, likelihood.data, sizes_vary=True)
    expected = brute_force(space, ERRORS, likelihood.data)[0]
    assert varying(space, ERRORS) == (pytest.approx(expected, rel=1e-10), Status.OK)
