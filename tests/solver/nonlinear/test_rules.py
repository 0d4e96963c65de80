"""Perturbation and projection, against Dynare and closed forms."""

import numpy as np
import pytest

import solver
from solver import exp, model
from solver.models import BUILT_IN

NAMES = {"c": "c", "l": "l", "k_next": "k", "y": "y", "z": "z"}
ALPHA, SAVED = 0.33, 0.33 * 0.96
CAPITAL = SAVED ** (1 / (1 - ALPHA))


@pytest.fixture(scope="module")
def rbc():
    return solver.Engine(BUILT_IN["rbc"])


@pytest.fixture(scope="module")
def growth():
    return solver.Engine(BUILT_IN["growth"])


def test_rbc_has_dynares_coefficients(rbc, reference):
    expected, rule = reference("rbc"), solver.perturb(rbc)
    assert rule.steady_state == pytest.approx(expected["steady_state"], rel=1e-8)
    # Dynare's z is this period's, which an innovation moves by sigma.
    chosen, units = [rule.states.index(s) for s in ("k.lag", "tfp")], np.array([1, 0.01])
    for theirs, first in expected["first_order"].items():
        name, second = NAMES[theirs], expected["second_order"][theirs]
        np.testing.assert_allclose(rule.first[name][chosen] / units, list(first.values()), 1e-8)
        found = rule.second[name][np.ix_(chosen, chosen)] / np.outer(units, units)
        hessian = [[second["kk"], second["kz"]], [second["kz"], second["zz"]]]
        np.testing.assert_allclose(found, hessian, 1e-8)
        assert rule.risk_correction[name] == pytest.approx(second["ss"] / 2, rel=1e-8)


def test_rbc_has_dynares_moments(rbc, reference):
    expected, found = reference("rbc")["moments"], rbc.solve().moments()
    order = [found.names.index(NAMES[name]) for name in expected["std"]]
    np.testing.assert_allclose(found.standard_deviation[order], [*expected["std"].values()], 1e-8)
    serial = [*expected["autocorr_lag1"].values()]
    np.testing.assert_allclose(found.autocorrelation[0, order], serial, 1e-8)


def test_pruning_and_the_mean_follow_their_closed_forms():
    @model
    def squares(m):
        x = m.scalar("x")
        m.equation("law", x, 0.5 * x.lag + 0.4 * x.lag**2 + m.shock("e"))
        m.outputs(expected=exp(x.lead), earlier=x.lag.lag)

    rule, shocks = solver.perturb(squares), np.random.default_rng(0).normal(size=(200, 1))
    linear, rest, path = 0.0, 0.0, []
    for (shock,) in shocks:  # Without pruning this path would explode.
        linear, rest = 0.5 * linear + shock, 0.5 * rest + 0.4 * linear**2
        path.append(linear + rest)
    found = rule.propagate(shocks)
    np.testing.assert_allclose(found["x"], path, atol=1e-12)
    np.testing.assert_allclose(found["earlier"][2:], path[:-2], atol=1e-12)
    assert rule.mean["x"] == pytest.approx(0.4 / 0.75 / 0.5)
    assert rule.risk_correction["expected"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("family", "criterion", "size", "error"),
    [
        ("chebyshev", "collocation", None, 1e-8),
        ("complete", "galerkin", 9, 1e-5),
        ("smolyak", "least_squares", None, 1e-5),
        ("finite_elements", "collocation", None, 1e-3),
        ("neural", None, None, 1e-3),
    ],
)
def test_growth_has_its_exact_rule(growth, family, criterion, size, error):
    bounds = {"k.lag": (0.5 * CAPITAL, 1.5 * CAPITAL)}
    rule = solver.project(growth, family, criterion=criterion, size=size, bounds=bounds)
    k, z = np.linspace(*bounds["k.lag"], 101)[:, None], np.linspace(*rule.bounds["z"], 31)
    found, output = rule({"k.lag": k, "z": z}), np.exp(z) * k**ALPHA
    np.testing.assert_allclose(found["k"], SAVED * output, rtol=error)
    np.testing.assert_allclose(found["c"], (1 - SAVED) * output, rtol=error)
    assert rule.warnings == [] and max(rule.euler_errors().largest.values()) < error


def test_the_euler_error_is_the_usual_one():
    @model
    def pricing(m):
        z = m.ar1("z", shock="news", persistence=0.0, sd=0.1)
        m.equation("price", m.scalar("q", guess=1), exp(z.lead))

    # The linear rule has q = 1, where the truth is exp(0.005).
    errors = solver.perturb(pricing, 1).euler_errors()
    assert errors.mean["price"] == pytest.approx(np.expm1(0.005))
    second = solver.perturb(pricing).euler_errors()
    assert second.largest["price"] == pytest.approx(np.exp(0.005) / 1.005 - 1, rel=1e-6)


def test_a_constraint_binds_in_part_and_is_never_violated():
    @model
    def floor(m):
        z = m.ar1("z", shock="news", persistence=0.5, sd=0.1)
        held, price = m.scalar("held", guess=0.05), m.scalar("price")
        m.equation("wish", held - price, 0.05 + z + 0.5 * z.lead)
        m.constraint("limit", held, price)

    rule = solver.project(floor, size=3)
    z = np.linspace(*rule.bounds["z"], 41)
    found, wish = rule({"z": z}), 0.05 + 1.25 * z
    assert wish.min() < 0 < wish.max()
    np.testing.assert_allclose(found["held"], np.maximum(wish, 0), atol=1e-10)
    np.testing.assert_allclose(found["price"], np.maximum(-wish, 0), atol=1e-10)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda e: solver.perturb(BUILT_IN["huggett"]), "is a function"),
        (lambda e: solver.project(BUILT_IN["aiyagari"]), "no global solution"),
        (lambda e: solver.perturb(e, 3), "1 or 2"),
        (lambda e: solver.project(e, "chebychev"), "Did you mean 'chebyshev'"),
        (lambda e: solver.project(e, "neural", criterion="galerkin"), "least_squares"),
        (lambda e: solver.project(e, bounds={"k": (0.1, 0.2)}), "k.lag"),
        (lambda e: solver.project(e, bounds={"z": (1, 0)}), "lower first"),
        (lambda e: solver.project(e, size=10**4), "too many"),
        (lambda e: solver.perturb(e, 1)({"capital": 1}), "Unknown state"),
    ],
)
def test_what_cannot_be_had_gets_a_reason(growth, call, words):
    with pytest.raises(solver.ModelError, match=words) as raised:
        call(growth)
    assert "\n" not in str(raised.value)


def test_a_call_beyond_the_box_warns(growth):
    with pytest.warns(RuntimeWarning, match="z is beyond"):
        solver.project(growth, size=3)({"z": 1.0})
