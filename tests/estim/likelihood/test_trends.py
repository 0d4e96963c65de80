"""Likelihoods and smoothers of models with unit roots, against statsmodels and closed forms."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import estim
import solver
from estim._analysis.decompositions import variance_shares
from estim._analysis.smoother import deviations, given_data, joint_space
from estim._likelihood.exact import ExactLikelihood
from solver import StateSpace, Status


@solver.model
def trend(m):
    p = m.parameters(sd_level=1.0, sd_slope=1.0)
    level, slope = m.scalar("level"), m.ar1("slope", shock="e2", persistence=1, sd=p.sd_slope)
    m.equation("level", level, level.lag + slope.lag + p.sd_level * m.shock("e1"))
    m.outputs(y=level + 0)


@solver.model
def pair(m):
    p = m.parameters(sd_level=1.0, sd_cycle=0.0, rho=0.5, weight=1.0, persistence=1.0)
    level = m.ar1("level", shock="e1", persistence=p.persistence, sd=p.sd_level)
    cycle = m.ar1("cycle", shock="e2", persistence=p.rho, sd=p.sd_cycle)
    m.outputs(y=level + cycle, other=p.weight * level)


@solver.model
def pair_again(m):
    """The same process. Its states are mixed, and scaled by the parameters."""
    p = m.parameters(sd_level=1.0, sd_cycle=0.0, rho=0.5, weight=1.0)
    a, b = m.scalar("a"), m.scalar("b")
    level, cycle = p.sd_level * (a + p.weight * b), p.rho * (a - b) / 7
    m.equation("level", level, level.lag + p.sd_level * m.shock("e1"))
    m.equation("cycle", cycle, p.rho * cycle.lag + p.sd_cycle * m.shock("e2"))
    m.outputs(y=level + cycle, other=p.weight * level)


def run_of(model, case, observables=None, **likelihood):
    frame = pd.DataFrame(case["data"], dtype=float)
    frame.index = pd.period_range("1980", periods=len(frame), freq="Y")
    last = frame.columns[-1]
    observables = observables or {name: {} for name in frame} | {last: {"error": "error"}}
    tables = {"model": model, "parameters": case["parameters"], "likelihood": likelihood}
    data = {"file": frame, "frequency": "annual", "sample": ["1980", str(frame.index[-1])]}
    return estim.load(tables | {"data": data, "observables": observables})


@pytest.fixture(scope="module")
def cases():
    return json.loads((Path(__file__).parents[2] / "reference" / "diffuse.json").read_text())


@pytest.fixture(scope="module")
def cointegrated(cases):
    return run_of(pair, cases["cointegrated"], start="diffuse")


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("local_level", pair),
        ("local_linear_trend", trend),
        ("integrated_twice", trend),
        ("fixed_slope", trend),
        ("cointegrated", pair),
    ],
)
def test_the_diffuse_likelihood_and_smoother_are_statsmodels(cases, name, model):
    case = cases[name]
    run = run_of(model, case, start="diffuse")
    assert run.log_likelihood() == pytest.approx(case["loglik"], abs=1e-8)
    scalars = run.smooth().scalars
    for variable, expected in case["smoothed"].items():
        assert_allclose(scalars[:, model.scalars.index(variable)], expected, atol=1e-7)
    space, errors = run.solve().state_space, np.array(run.counterparts.errors(run.parameters))
    for presample in 1, 4:  # One period does not reveal both a level and a slope.
        later = ExactLikelihood(run.likelihood.rows, run.data, presample, diffuse=True)
        found = later(space, errors)[0], later.in_numpy(space, errors)[0]
        assert_allclose(found, case[f"loglik_after_{presample}"], atol=1e-8, rtol=0)


@pytest.mark.parametrize("first", ["y", "other"])
def test_the_states_coordinates_do_not_matter(cases, first):
    case = dict(cases["cointegrated"])
    case["data"] = {name: values[1:] for name, values in case["data"].items()}
    observables = {first: None} | {"y": {}, "other": {"error": "error"}}
    runs = [run_of(model, case, observables, start="diffuse") for model in (pair, pair_again)]
    for values in {}, {"sd_level": 30.0, "weight": 0.1, "rho": -0.3}:
        one, other = (run.log_likelihood(values) for run in runs)
        assert np.isfinite(one) and one == pytest.approx(other, rel=1e-10)


def test_nor_do_the_datas_levels_or_a_rotation_of_a_repeated_root(cases):
    case = cases["local_linear_trend"]
    run = run_of(trend, case, start="diffuse")
    T, R, Z, D, mean = run.solve().state_space
    to = np.array([[1.3, -0.4], [0.7, 2.9]])
    turned = StateSpace(to @ T @ np.linalg.inv(to), to @ R, Z @ np.linalg.inv(to), D, mean)
    data = replace(run.data, values=run.data.values + 1e7 + 1e4 * np.arange(37)[:, None])
    value, _ = ExactLikelihood(run.likelihood.rows, data, diffuse=True)(turned, np.array([0.4]))
    assert value == pytest.approx(case["loglik"], abs=1e-5)


def test_the_gradient(cases):
    run = run_of(pair_again, cases["cointegrated"], start="diffuse", presample=3)
    slopes = jax.jit(jax.grad(run.log_likelihood_jax))(run.parameters)
    for name, value in run.parameters.items():
        up, down = (run.log_likelihood({name: value + step}) for step in (1e-5, -1e-5))
        assert slopes[name] == pytest.approx((up - down) / 2e-5, rel=1e-5)


def test_random_paths_have_the_smoothers_spread(cases, cointegrated):
    case, likelihood = cases["cointegrated"], cointegrated.likelihood
    joint, random = joint_space(cointegrated.solve().state_space, likelihood.rows), []
    for seed in range(60):
        paths = given_data(joint, likelihood, np.array([0, 0.4]), 3, 9, np.random.default_rng(seed))
        level = deviations(joint, *paths[:2])[:, 2]
        random.append(level[:, 1:])
    expected, spread = case["smoothed"]["level"], np.hstack(random).std(axis=1)
    assert_allclose(level[:, 0], expected + 9 * expected[-1:], atol=1e-7)
    assert_allclose(spread[:37], case["smoothed_sd"], rtol=0.12)
    assert spread[-1] == pytest.approx(np.hypot(case["smoothed_sd"][-1], 3 * 0.7), rel=0.12)


def test_a_trend_has_shares_of_forecast_errors_but_no_variance(cointegrated):
    solution = cointegrated.solve()
    shares = variance_shares(solution.state_space, solution.innovations)
    cycle, y = (pair.scalars.index(name) for name in ("cycle", "y"))
    assert shares[1, y, 0] == pytest.approx(2 * 0.49 / (2 * 0.49 + 0.25 * 1.64))
    assert np.isnan(shares[-1, y]).all()
    assert_allclose(shares[-1, cycle], [0, 1], atol=1e-12)


def test_a_stationary_model_is_not_changed_by_a_diffuse_start(cases, cointegrated):
    plain, values = run_of(pair, cases["cointegrated"]), {"persistence": 0.999}
    assert cointegrated.log_likelihood(values) == pytest.approx(plain.log_likelihood(values), 1e-13)


def test_the_default_start_refuses_a_trending_observable(cases):
    run = run_of(pair, cases["local_level"])
    assert run.evaluate()[:2] == (-np.inf, Status.UNIT_ROOT)
    for ask in run.check_data, run.smooth:
        with pytest.raises(estim.InputError, match=r'y is not stationary.*start = "diffuse"'):
            ask()
    simulated = run_of(pair, cases["local_level"], method="simulated")
    assert simulated.evaluate().status == Status.UNIT_ROOT


@pytest.mark.parametrize("start", ["stationary", "diffuse"])
def test_changes_in_a_random_walk_are_independent(start):
    changes = np.random.default_rng(0).normal(size=20)
    case = {"parameters": {"sd_level": 0.7}, "data": {"y": changes}}
    run = run_of(pair, case, {"y": {"measure": "change"}}, start=start)
    run.check_data()
    assert run.log_likelihood() == pytest.approx(norm.logpdf(changes, scale=0.7).sum(), abs=1e-10)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"presample": 37}, "leaves no data"),
        ({"presample": -1}, "presample"),
        ({"presample": 2, "method": "simulated"}, 'presample needs method = "exact"'),
        ({"start": "diffuse", "method": "simulated"}, 'diffuse start needs method = "exact"'),
    ],
)
def test_what_cannot_be_meant_is_refused(cases, keys, words):
    with pytest.raises(estim.InputError, match=words):
        run_of(pair, cases["local_level"], **keys).log_likelihood()
