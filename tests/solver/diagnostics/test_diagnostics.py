"""The criteria, the error estimate and the guarantee, on cases with known answers."""

import numpy as np
import pytest
import scipy.linalg

import solver
from solver import integrate
from solver._diagnostics import diagnosis
from solver._diagnostics.determinacy import criteria, separation
from solver._linear.system import System
from solver.models import BUILT_IN, geography


def pricing(persistence, discount, units=1.0):
    """x = persistence x.lag, and y = discount y.lead + x with its equation times `units`."""
    present = np.array([[1, 0], [-units, units]])
    future, past = np.array([[0], [-discount * units]]), np.array([[-persistence], [0]])
    return System(present, future, np.array([[0, 1.0]]), past, np.array([[1.0, 0]]), past)


def test_criteria_of_a_present_value():
    found = criteria(pricing(0.7, 0.9))
    assert found[:5] == pytest.approx((1, 1, 0.7, 1 / 0.9, 1 / 0.9 - 1))
    assert found.u22 == pytest.approx(1 / np.hypot(1, 0.7 / (1 - 0.63)))
    assert criteria(pricing(0.7, 0.9, units=1e4)) == pytest.approx(found)
    assert criteria(pricing(0.9999, 0.9999)).dif < 2e-3 * found.dif
    indeterminate = criteria(pricing(0.7, 1.1))
    assert (indeterminate.stable, indeterminate.states) == (2, 1)
    assert np.isnan(indeterminate.u22)


def test_dif_is_the_least_singular_value_of_the_sylvester_map():
    A, B = np.random.default_rng(3).normal(size=(2, 12, 12))
    T, S, alpha, beta, _, _ = scipy.linalg.ordqz(A, B, sort="iuc")
    k = int(np.sum(np.abs(alpha) < np.abs(beta)))
    rows = [[np.kron(M[k:, k:], np.eye(k)), -np.kron(np.eye(12 - k), M[:k, :k].T)] for M in (T, S)]
    assert separation(T, S, k) == pytest.approx(scipy.linalg.svdvals(np.block(rows))[-1], rel=0.01)


def test_a_large_model_is_judged_on_a_coarser_grid(monkeypatch, closed_forms):
    monkeypatch.setattr(diagnosis, "LIMIT", 240)
    found = solver.diagnose(solver.Engine(geography, grids={"location": {"size": 64}}))
    assert (found.criteria_sizes, found.finer_sizes) == ({"location": 48}, {"location": 128})
    assert found.criteria[:5] == pytest.approx((96, 96, 0.98, 1 / 0.96, 0.02))
    exact = closed_forms.geography(geography.parameters, found.solution.grids["location"], 40)
    path = found.solution.impulse_responses()["spike"]["population"]
    error = np.abs(path - exact["population"]).max() / np.abs(exact["population"]).max()
    assert error / 5 < found.errors.responses["population"] < 5 * error


def reasons(right):
    @solver.model
    def model(m):
        x, y = (m.axis(name, bounds=(0, 1), size=5) for name in "xy")
        f, g, h = m.function("f", x), m.function("g", x), m.function("h", x, y)
        m.equation("g", g, 1)
        m.equation("h", h, x * y)
        m.equation("tested", f, right(x, y, f, g, h))

    return " ".join(solver.outside_guarantee(model).get("tested", []))


@pytest.mark.parametrize(
    ("right", "words"),
    [
        (lambda x, y, f, g, h: 0.5 * f.lead - g / 3 + x, ""),
        (lambda x, y, f, g, h: integrate(solver.exp(f * g.at(x.prime)), x.prime), ""),
        (lambda x, y, f, g, h: x * g.steady * integrate(h), ""),
        (lambda x, y, f, g, h: x * f.lead, "reads f and f.lead at the same point"),
        (lambda x, y, f, g, h: g.lag**2, "reads f and g.lag at the same point"),
        (lambda x, y, f, g, h: g.at(x / 2), "interpolates g"),
        (lambda x, y, f, g, h: integrate(h, y), "integrates h over only some"),
        (lambda x, y, f, g, h: integrate(solver.minimum(g, x)), "kink in g"),
    ],
)
def test_condition_4(right, words):
    assert words in reasons(right) if words else not reasons(right)


def test_the_guarantee_of_the_built_in_models():
    assert not solver.outside_guarantee(BUILT_IN["panel"])
    assert (
        "interpolates mu.lag" in solver.outside_guarantee(BUILT_IN["aiyagari"])["distribution"][0]
    )
    for found in solver.outside_guarantee(BUILT_IN["krusell_smith"]).values():
        assert len(found) == 1 and "kink" in found[0]


def test_a_crowded_kink_and_a_narrow_kernel_are_reported():
    @solver.model
    def model(m):
        p = m.parameters(limit=0.52, width=0.3)
        x = m.axis("x", bounds=(0, 1), size=20)
        density, total = m.density("density", x), m.scalar("total")
        kernel = solver.exp(-((x - x.prime) ** 2) / (2 * p.width**2))
        smooth = m.function("smooth", x)
        m.equation("smoothing", smooth, integrate(kernel * x.prime, x.prime))
        m.equation("density", density, 2 * x)
        m.equation("total", total, integrate(solver.minimum(x, p.limit) * density))

    engine = solver.Engine(model)
    assert not engine.solve().warnings
    assert "holds 9% of the mass" in engine.solve({"limit": 0.9}).warnings[0]
    assert "a kernel in 'smoothing'" in engine.solve({"width": 0.02}).warnings[0]
