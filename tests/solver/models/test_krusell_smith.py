import json

import jax
import numpy as np
import pytest

import solver
from solver import Concern, Status
from solver.models import BUILT_IN

MODEL = BUILT_IN["krusell_smith"]


@pytest.fixture(scope="module")
def engine():
    return solver.Engine(MODEL)


@pytest.fixture(scope="module")
def solution(engine):
    return engine.solve()


@pytest.fixture(scope="module")
def by_schur():
    return solver.solve(MODEL, method="schur")


def test_default_grid_meets_the_reference(solution, reference, worst_error):
    expected = reference("krusell_smith")
    assert (solution.method, solution.warnings) == ("reduced", [])
    for name, value in expected["steady_state"].items():
        assert solution.steady_state[name] == pytest.approx(value, rel=2e-4)
    assert worst_error(solution.impulse_responses(), expected["irf"], 100) < 1e-3


def test_goods_market_clears(solution):
    steady, path = solution.steady_state, solution.impulse_responses()["tfp"]
    consumption = np.sum(steady["c"] * steady["mu"] * solution.weights["cash"])
    assert abs(steady["Y"] - consumption - 0.2 * steady["K"]) < 1e-4 * steady["Y"]
    investment = path["K"] - 0.8 * np.append(0, path["K"][:-1])
    assert np.abs(path["Y"] - path["C"] - investment).max() < 1e-4 * path["Y"].max()


def test_density_keeps_unit_mass(solution):
    weights = solution.weights["cash"]
    assert solution.steady_state["mu"] @ weights == pytest.approx(1, abs=1e-10)
    assert np.abs(solution.impulse_responses()["tfp"]["mu"] @ weights).max() < 1e-12


def test_nobody_borrows(solution):
    assert (solution.steady_state["c"] <= solution.grids["cash"]).all()


def test_reduced_equals_schur_functions_included(solution, by_schur, worst_error):
    assert worst_error(solution.impulse_responses(100), by_schur.impulse_responses(100)) < 1e-5


def test_doubling_equals_schur(by_schur, worst_error):
    doubled = solver.solve(MODEL, method="doubling")
    assert worst_error(doubled.impulse_responses(100), by_schur.impulse_responses(100)) < 1e-8


@pytest.mark.parametrize(
    "values", [(0.9, 1, 0.25, 0.25), (0.9, 6, 0.3, 0.1), (0.97, 6, 0.25, 0.25)]
)
def test_other_calibrations_solve_from_the_guess_and_from_the_anchor(engine, values):
    values = dict(zip(("beta", "gamma", "alpha", "delta"), values, strict=True))
    cold = engine.search.from_guess(np.array(list((engine.parameters | values).values())))
    steady = engine.solve(values).steady_state
    assert cold.found
    assert steady["K"] == pytest.approx(engine.economy.unpack(cold.x)["K"], rel=1e-9)
    assert steady["R"] < 1 / values["beta"]


def test_result_does_not_depend_on_what_was_solved_before(engine):
    first = engine.state_space({"beta": 0.94, "gamma": 2.0}).space
    engine.state_space({"beta": 0.96, "gamma": 5.0})
    again = engine.state_space({"beta": 0.94, "gamma": 2.0}).space
    assert all(map(np.array_equal, first, again))


def test_mass_at_the_edge_is_reported(engine):
    crowded = engine.solve({"alpha": 0.4, "delta": 0.08, "beta": 0.96})
    assert Concern.EDGE in crowded.concerns
    assert "widen the bounds" in crowded.warnings[0]


@pytest.mark.parametrize("values", [{"beta": -0.5}, {"alpha": 1.5}, {"gamma": float("nan")}])
def test_nonsense_gets_a_status_and_no_result(engine, values):
    failed = engine.solve(values)
    assert failed.status != Status.OK and failed.message
    with pytest.raises(solver.SolutionError):
        failed.impulse_responses()


def test_explosive_shock_is_found_in_the_reduced_model(engine):
    assert engine.state_space({"rho": 1.02}).status == Status.EXPLOSIVE
    assert engine.state_space({"rho": 1 + 2e-6}).status == Status.EXPLOSIVE


def test_moments_equal_sums_over_the_responses(solution):
    paths, moments = solution.impulse_responses(800)["tfp"], solution.moments(lags=2)
    table = np.array([paths[name] for name in moments.names])
    np.testing.assert_allclose(moments.standard_deviation**2, np.sum(table**2, 1), rtol=1e-5)
    np.testing.assert_allclose(moments.correlation, _unit(table) @ _unit(table).T, atol=1e-5)
    second = np.sum(_unit(table)[:, 2:] * _unit(table)[:, :-2], 1)
    np.testing.assert_allclose(moments.autocorrelation[1], second, atol=1e-5)


def _unit(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def test_paths_are_convolutions_of_the_responses(solution):
    shocks = np.random.default_rng(0).normal(size=(41, 1))
    paths, responses = solution.propagate(shocks), solution.impulse_responses()["tfp"]
    for name in ("K", "mu", "c"):
        expected = np.tensordot(shocks[::-1, 0], responses[name], 1)
        np.testing.assert_allclose(paths[name][-1], expected, atol=1e-12)


def test_simulation_is_seeded_and_has_the_right_spread(solution):
    path, moments = solution.simulate(40_000, seed=1), solution.moments()
    spread = moments.standard_deviation[moments.names.index("K")]
    assert path["K"].std() == pytest.approx(spread, rel=0.1)
    assert np.array_equal(path["mu"], solution.simulate(40_000, seed=1)["mu"])


def test_solution_survives_as_plain_arrays(engine, solution, worst_error):
    layout = json.loads(json.dumps(solution.layout()))
    other = engine.solve({"beta": 0.93})
    restored = solver.Solution.from_arrays(layout, other.to_arrays())
    assert restored.parameters["beta"] == 0.93
    assert worst_error(restored.impulse_responses(), other.impulse_responses()) < 1e-12


def test_gradient_matches_central_differences(engine):
    def volatility(space):
        T, R, Z, H, mean = space
        return (mean * (H[:, 0] + (Z @ R)[:, 0] + (Z @ T @ T @ R)[:, 0])).sum()

    at = {"beta": 0.945, "gamma": 2.5, "alpha": 0.32, "rho": 0.9}
    gradient = jax.jit(jax.grad(lambda values: volatility(engine.state_space_jax(values)[0])))(at)
    for name, value in at.items():
        up, down = (engine.state_space(at | {name: value + h}).space for h in (1e-5, -1e-5))
        slope = float(volatility(up) - volatility(down)) / 2e-5
        assert float(gradient[name]) == pytest.approx(slope, rel=1e-4)
