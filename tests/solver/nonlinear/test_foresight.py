"""Paths with perfect foresight, against closed forms and the linear limit."""

import numpy as np
import pytest

import solver
from solver import Normal, Transition, exp, integrate, maximum, model
from solver.models import BUILT_IN


@pytest.fixture(scope="module")
def growth():
    return solver.Engine(BUILT_IN["growth"])


def exact_capital(z, alpha=0.33, beta=0.96):
    path = [(0.33 * 0.96) ** (1 / 0.67)]
    for level in z:
        path.append(alpha * beta * np.exp(level) * path[-1] ** alpha)
    return path[1:]


@pytest.mark.parametrize("size", [30, -100])
def test_a_large_temporary_shock(growth, size):
    path = solver.perfect_foresight(growth, {"tfp": size})
    expected = exact_capital(0.01 * size * 0.9 ** np.arange(300))
    np.testing.assert_allclose(path.levels["k"], expected, rtol=1e-7)
    assert path.warnings == []


def test_a_permanent_shock_with_a_change_of_parameters(growth):
    changes = {"alpha": 0.4, "beta": 0.9}
    path = solver.perfect_foresight(growth, {"tfp": [0, 2]}, permanent=True, changes=changes)
    expected = exact_capital(0.2 * (1 - 0.9 ** np.arange(300)), **changes)
    np.testing.assert_allclose(path.levels["k"], expected, rtol=1e-7)
    assert path.after["k"] == pytest.approx(expected[-1]) and path.after["z"] == pytest.approx(0.2)


def test_a_path_that_is_too_short_warns(growth):
    (warning,) = solver.perfect_foresight(growth, {"tfp": 1}, periods=20).warnings
    assert "more periods" in warning


def test_a_lower_bound_on_the_rate():
    @model
    def trap(m):
        x, rate = m.scalar("x"), m.scalar("rate", guess=1)
        g = m.ar1("g", shock="demand", persistence=0.8, sd=1)
        m.equation("demand", x, 0.9 * x.lead - (rate - 1) + g)
        m.equation("rule", rate, maximum(0, 1 + 2 * x))

    expected = [0.0]
    for g in -8 * 0.8 ** np.arange(300)[::-1]:
        free = (0.9 * expected[-1] + g) / 3
        expected.append(free if free > -0.5 else 0.9 * expected[-1] + 1 + g)
    path = solver.perfect_foresight(trap, {"demand": -8})
    np.testing.assert_allclose(path.levels["x"], expected[:0:-1], atol=1e-6)
    assert np.sum(path.levels["rate"] < 1e-6) > 5


@model
def drifting(m):
    p = m.parameters(speed=0.2, centre=0.0)
    scale = m.calibrated("scale", guess=1)
    size = m.axis("size", bounds=(-2, 2), size=64)
    target = p.centre + exp(m.ar1("z", shock="demand", persistence=0.5, sd=0.1)) - 1
    mu = m.density("mu", size)
    move = Transition(size, lambda s: size + p.speed * (target.lead - size) + s, Normal(0, 0.1))
    m.equation("distribution", mu, move.lag.push(mu.lag))
    m.target("normal", scale * (1 + p.centre), 2)
    m.outputs(mean=integrate(size * mu), scaled=scale * (1 + p.centre))


@pytest.mark.parametrize("method", ["reduced", "schur"])
def test_a_density_follows_its_mean_and_calibrated_parameters_stay(method):
    engine = solver.Engine(drifting, method=method)
    path = solver.perfect_foresight(engine, {"demand": 5}, changes={"centre": 0.3}, periods=80)
    expected = [0.0]
    for t in range(80):
        expected.append(0.8 * expected[-1] + 0.2 * (0.3 + np.expm1(0.5 * 0.5**t)))
    np.testing.assert_allclose(path.levels["mean"], expected[1:], atol=1e-7)
    assert path.after["scaled"] == pytest.approx(2.6) and path.warnings == []


def test_mass_that_reaches_the_edge_on_the_way_warns():
    path = solver.perfect_foresight(drifting, {"demand": 25}, periods=80)
    assert any("edge" in warning for warning in path.warnings)


def assert_paths_approach_the_linear_responses(engine, worst_error):
    linear = engine.solve().impulse_responses(20)["tfp"]
    linear = {key: x for key, x in linear.items() if x.ndim == 1 and np.abs(x).max() > 1e-9}
    errors = []
    for size in 0.1, 0.001:
        path = solver.perfect_foresight(engine, {"tfp": size}, periods=150).deviations
        found = {key: path[key][:21] / size for key in linear}
        errors.append(worst_error({"tfp": found}, {"tfp": linear}))
    assert errors[1] < min(errors[0] / 30, 1e-3)


def test_paths_approach_the_linear_responses(worst_error):
    grids = {"assets": {"size": 30}, "skill": {"size": 3}}
    engine = solver.Engine(BUILT_IN["aiyagari"], grids=grids)
    assert_paths_approach_the_linear_responses(engine, worst_error)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"shocks": {"tpf": 1}}, "Unknown shock"),
        ({"shocks": {"tfp": "big"}}, "needs a number"),
        ({"shocks": {"tfp": [1] * 400}}, "up to 300"),
        ({"changes": {"bta": 1}}, "Did you mean 'beta'"),
        ({"changes": {"alpha": 2}}, "between 0 and 1"),
        ({"periods": 1}, "at least 2"),
    ],
)
def test_bad_requests(growth, arguments, words):
    with pytest.raises(solver.ModelError, match=words):
        solver.perfect_foresight(growth, **arguments)


def test_a_change_that_leaves_no_solution_says_so(growth):
    with pytest.raises(solver.SolutionError, match="permanent change, explosive"):
        solver.perfect_foresight(growth, changes={"rho": 1.1})
