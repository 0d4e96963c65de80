"""Built-in models on large grids, against other programs and closed forms. Usage: make test-slow"""

import inspect
import sys

import numpy as np
import pytest

import solver
from solver.models import (
    BUILT_IN,
    aiyagari,
    geography,
    huggett,
    khan_thomas,
    krusell_smith,
    two_asset,
)
from tests.solver.models.test_interpolated import assert_meets, assert_solves_from_the_guess
from tests.solver.nonlinear.test_foresight import assert_paths_approach_the_linear_responses


def test_error_falls_with_the_grid(reference, worst_error):
    expected = reference("krusell_smith")["irf"]
    solutions = (
        solver.solve(krusell_smith, None, {"cash": {"size": n}}, "doubling") for n in (40, 320)
    )
    coarse, fine = (worst_error(s.impulse_responses(), expected, 100) for s in solutions)
    assert fine < coarse / 10


def test_chebyshev_gives_the_same_answer(reference, worst_error):
    grids = {"cash": {"basis": "chebyshev", "size": 140}}
    found = solver.solve(krusell_smith, grids=grids, method="doubling").impulse_responses()
    assert worst_error(found, reference("krusell_smith")["irf"], 100) < 1e-3


def test_interpolation_gives_the_same_answer(worst_error):
    solution, namespace = solver.solve(krusell_smith), {}
    source = inspect.getsource(sys.modules["solver.models.krusell_smith"])
    exec(source.replace("shock=skill)", 'shock=skill, method="interpolation")'), namespace)
    grids = {"cash": {"basis": "linear", "size": 600, "crowding": 4}}
    other = solver.solve(namespace["krusell_smith"], grids=grids)
    scalars = {name: solution.impulse_responses()["tfp"][name] for name in krusell_smith.scalars}
    assert other.steady_state["K"] == pytest.approx(solution.steady_state["K"], rel=2e-4)
    assert worst_error(other.impulse_responses(), {"tfp": scalars}) < 1e-3


def test_huggett(reference, worst_error):
    expected, solution = reference("huggett"), solver.solve(huggett)
    assert huggett.parameters.items() >= expected["parameters"].items()
    assert not solution.warnings
    for name, value in expected["steady_state"].items():
        assert solution.steady_state[name] == pytest.approx(value, abs=2e-4)
    assert worst_error(solution.impulse_responses(), expected["irf"], scale=100) < 5e-3


@pytest.mark.parametrize(
    "grid", [{}, {"basis": "coiflet", "size": 512}], ids=["default", "coiflet"]
)
def test_geography(grid, reference):
    expected = reference("geography")
    solution = solver.solve(geography, grids={"location": grid})
    assert not solution.warnings
    places = np.isin(solution.grids["location"], expected["locations"])
    responses = solution.impulse_responses(80)["spike"]
    for name, table in expected["irf"].items():
        found = responses[name][expected["periods"]][:, places]
        np.testing.assert_allclose(found, table, rtol=0, atol=2e-6)


def test_aiyagari(reference, worst_error):
    engine = solver.Engine(aiyagari)
    assert_meets(engine.solve(), reference("aiyagari"), worst_error, 3e-3)
    assert_solves_from_the_guess(engine, {"beta": 0.96, "gamma": 3.0, "sd_e": 0.7, "rho_e": 0.9})


@pytest.mark.parametrize(
    ("name", "grids"),
    [("krusell_smith", {"cash": {"size": 40}}), ("hank", {"assets": {"size": 20}})],
    ids=["krusell_smith", "hank"],
)
def test_paths_approach_the_linear_responses(name, grids, worst_error):
    assert_paths_approach_the_linear_responses(
        solver.Engine(BUILT_IN[name], grids=grids), worst_error
    )


@pytest.fixture(scope="module")
def life_cycle():
    return solver.solve(BUILT_IN["life_cycle"])


def test_life_cycle_steady_state_meets_its_reference(life_cycle, reference):
    solution, expected = life_cycle, reference("life_cycle")
    assert expected["parameters"].items() <= solution.parameters.items()
    assert solution.warnings == []
    for name, value in expected["steady_state"].items():
        assert solution.steady_state[name] == pytest.approx(value, rel=2e-3)
    profile = np.array(expected["assets_by_age"])
    np.testing.assert_allclose(
        solution.steady_state["assets_by_age"], profile, atol=2e-3 * profile.max()
    )


def test_life_cycle_responses_meet_their_reference(life_cycle, reference, worst_error):
    assert worst_error(life_cycle.impulse_responses(), reference("life_cycle")["irf"], 100) < 3e-3


def test_khan_thomas_matches_a_separate_solver(reference, worst_error):
    expected, solution = reference("khan_thomas"), solver.solve(khan_thomas)
    assert solution.method == "reduced" and not solution.warnings
    for name, value in (expected["steady_state"] | {"target": expected["target"]}).items():
        np.testing.assert_allclose(solution.steady_state[name], value, rtol=5e-3, err_msg=name)
    horizon = len(expected["irf"]["tfp"]["Y"]) - 1
    assert worst_error(solution.impulse_responses(horizon), expected["irf"], 100) < 1e-2


def test_two_asset_on_a_coarse_grid_is_as_near_the_limit_as_the_peer(reference):
    grids = {"liquid_assets": {"size": 12}, "illiquid_assets": {"size": 30, "basis": "cubic"}}
    expected, solution = reference("two_asset"), solver.solve(two_asset, grids=grids)
    found = solution.impulse_responses(len(expected["irf"]["tfp"]["Y"]) - 1)
    errors = [
        np.abs(100 * found[shock][name] - paths[name]).max() / np.abs(paths[name]).max()
        for shock, paths in expected["irf"].items()
        for name in ("Y", "C", "I", "inflation")
    ]
    assert np.mean(errors) <= expected["peer_error"]
