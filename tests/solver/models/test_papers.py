"""The papers' models against references and closed forms."""

from itertools import pairwise

import numpy as np
import pytest

import solver
from solver.models import geography, huggett, panel, smets_wouters


def test_huggetts_households_consume_their_income(reference):
    """Bonds are in zero supply, so this holds on any grid."""
    solution, expected = solver.solve(huggett, grids={"cash": {"size": 40}}), reference("huggett")
    assert solution.steady_state["C"] == pytest.approx(expected["steady_state"]["C"], abs=2e-4)
    for shock, paths in solution.impulse_responses().items():
        np.testing.assert_allclose(100 * paths["C"], expected["irf"][shock]["C"], atol=1e-4)


def test_the_closed_form_of_geography_is_the_reference(reference, closed_forms):
    expected = reference("geography")
    exact = closed_forms.geography(geography.parameters, np.array(expected["locations"]), 80)
    for name, table in expected["irf"].items():
        np.testing.assert_allclose(exact[name][expected["periods"]], table, atol=1e-9)


def test_uneven_geography_satisfies_its_equations():
    size, beta, mu, sigma = 48, 0.96, 0.4, 4
    solution = solver.solve(geography, {"unevenness": 0.02}, {"location": {"size": size}})
    assert "the impulse 'spike' is about as narrow as one cell" in " ".join(solution.warnings)
    x, steady = solution.grids["location"], solution.steady_state
    assert steady["population"].max() > 2 * steady["population"].min()
    d = np.abs((x[:, None] - x + 0.5) % 1 - 0.5)
    trade = np.exp(-0.6 * d) / np.exp(-0.6 * d).sum(axis=1)

    def residuals(now, later):
        def choices(value):
            return np.exp(-(d**2) / (2 * 0.05**2) + beta * value)

        people, wage, price = now["population"], now["wage"], now["price"]
        flow = later["wage"] * later["price"] ** -mu + later["amenity"] + np.euler_gamma
        flow -= 0.02 * np.cos(2 * np.pi * x)
        moves = choices(now["value"]) / choices(now["value"]).sum(axis=1, keepdims=True)
        return [
            price ** (1 - sigma) - trade @ (people * wage ** (1 - sigma)),
            wage**sigma - trade @ ((1 - mu + mu * people * wage) * price ** (sigma - 1)),
            now["value"] - flow - np.log(choices(later["value"]).mean(axis=1)),
            later["population"] - people @ moves,
        ]

    np.testing.assert_allclose(residuals(steady, steady), 0, atol=1e-9)
    # Along a small response, the nonlinear equations hold to second order.
    paths = solution.impulse_responses(6)["spike"]
    levels = [{n: steady[n] + 1e-5 * path[t] for n, path in paths.items()} for t in range(7)]
    for now, later in pairwise(levels):
        np.testing.assert_allclose(residuals(now, later), 0, atol=1e-9)


def test_panel():
    rho, sd = 0.8, 0.1
    solution = solver.solve(panel)
    assert not solution.warnings
    x, variance = solution.grids["x"], sd**2 / (1 - rho**2)
    normal = np.exp(-(x**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    np.testing.assert_allclose(solution.steady_state["density"], normal, atol=1e-9)
    responses, t = solution.impulse_responses(20), np.arange(21)
    mean, spread = sd / 10 * rho**t, sd**2 / 10 * rho ** (2 * t)
    expected = {
        "mean_shift": (mean, 0 * t, np.outer(mean, x / variance * normal)),
        "variance_shift": (
            0 * t,
            spread,
            np.outer(spread, (x**2 / variance - 1) * normal / 2 / variance),
        ),
    }
    for impulse, paths in expected.items():
        for name, path in zip(("mean", "variance", "density"), paths, strict=True):
            np.testing.assert_allclose(responses[impulse][name], path, atol=1e-9)
    masses = solution.simulate(20, burn_in=0)["density"] @ solution.weights["x"]
    np.testing.assert_allclose(masses, 1, atol=1e-10)


def test_smets_wouters_is_dynares(reference):
    expected = reference("smets_wouters")
    solution = solver.solve(smets_wouters, expected["parameters"])
    for name, mean in expected["observable_means"].items():
        assert solution.steady_state[name] == pytest.approx(mean, abs=1e-9)
    responses = solution.impulse_responses(5)
    assert responses.keys() == expected["responses"].keys()
    for shock, paths in expected["responses"].items():
        for name, path in paths.items():
            np.testing.assert_allclose(responses[shock][name], path, rtol=0, atol=1e-9)
