import inspect
import sys

import numpy as np
import pytest

import solver
from solver import Status
from solver._linear.reuse import reaching_functions
from solver.models import BUILT_IN


@pytest.fixture(scope="module")
def hank():
    return solver.Engine(BUILT_IN["hank"])


def assert_meets(solution, expected, worst_error, allowed):
    assert expected["parameters"].items() <= solution.parameters.items()
    assert (solution.method, solution.warnings) == ("reduced", [])
    for variable, value in expected["steady_state"].items():
        assert solution.steady_state[variable] == pytest.approx(value, rel=1e-3)
    assert worst_error(solution.impulse_responses(), expected["irf"], 100) < allowed


def test_hanks_default_grid_meets_the_reference(hank, reference, worst_error):
    assert_meets(hank.solve(), reference("hank"), worst_error, 6e-3)


def test_hank_clears_the_goods_market_that_it_never_states(hank):
    solution = hank.solve()
    assert solution.steady_state["C"] == pytest.approx(1, abs=1e-8)
    for paths in solution.impulse_responses().values():
        assert np.abs(paths["C"] - paths["Y"]).max() < 1e-3 * np.abs(paths["Y"]).max()


def test_hank_with_a_passive_rule_is_indeterminate(hank):
    assert hank.solve({"phi": 0.5}).status == Status.INDETERMINATE


def test_only_household_parameters_reach_the_functions(hank):
    reaching = reaching_functions(hank.economy)
    assert reaching == {"gamma", "frisch", "rho_e", "sd_e"}  # B acts through a price.


@pytest.mark.parametrize(
    ("values", "redone"),
    [
        ({"phi": 2.0, "kappa": 0.05, "rho_tfp": 0.5, "sigma_rate": 0.02}, False),
        ({"mu": 1.25}, True),
    ],
)
def test_a_draw_redoes_only_what_it_reaches(hank, monkeypatch, values, redone):
    calls = []
    expected = hank.solve(values).state_space
    hank.state_space()
    for owner, name in (hank.dynamics, "linearise"), (hank._draws, "moved"):
        stage = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, stage=stage: calls.append(a) or stage(*a))
    found = hank.state_space(values).space
    assert bool(calls) == redone
    for view in (lambda s: s.mean), (lambda s: s.direct), (lambda s: s.loading @ s.impact):
        np.testing.assert_allclose(view(found), view(expected), atol=1e-9)


def test_a_calibrated_parameter_cannot_be_set(hank):
    with pytest.raises(solver.ModelError, match=r"solves for it.*unit output"):
        hank.solve({"beta": 0.98})


def assert_solves_from_the_guess(engine, values):
    theta = np.array(list((engine.parameters | values).values()))
    cold, warm = engine.search.from_guess(theta), engine.steady_point(theta)
    assert cold.found and warm.found
    np.testing.assert_allclose(cold.x, warm.x, rtol=1e-6, atol=1e-7)


def test_another_calibration_solves_from_the_guess(hank):
    assert_solves_from_the_guess(hank, {"gamma": 1.0, "frisch": 1.0, "B": 2.5, "sd_e": 0.7})


def test_reduced_agrees_with_schur_on_the_whole_distribution(worst_error):
    grids = {"assets": {"size": 30}, "skill": {"size": 3}}
    reduced, full = (
        solver.solve(BUILT_IN["aiyagari"], grids=grids, method=method, tolerance=1e-5)
        for method in ("reduced", "schur")
    )
    assert len(reduced.state_space.transition) < len(full.state_space.transition) / 2
    assert reduced.impulse_responses()["tfp"]["mu"].shape == (41, 3, 30)
    assert worst_error(reduced.impulse_responses(), full.impulse_responses()) < 1e-5


def test_aiyagari_fits_in_fifty_lines():
    assert len(inspect.getsourcelines(sys.modules["solver.models.aiyagari"])[0]) <= 50
