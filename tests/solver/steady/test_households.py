"""Households and firms that interpolate: several assets, cohorts, closures, and the built-ins."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from solver import (
    Engine,
    Markov,
    Status,
    Transition,
    exp,
    integrate,
    minimum,
    model,
    models,
    solve,
    where,
)
from solver._jacobian.pointwise import pointwise_root
from solver._steady import anderson, traced, two_grid
from solver._steady.factorisation import Factorisation

JOBS = [[0.7, 0.3], [0.1, 0.9]]


def test_a_multiplier_holds_a_function_at_its_limit():
    @model
    def floor(m):
        kind = m.discrete("kind", 4)
        held, price = m.function("held", kind, guess=1), m.function("price", kind)
        m.equation("wish", held - price, kind - 1.5 + m.shock("e"))
        m.constraint("limit", held, price)

    solution = solve(floor, method="schur")
    steady, impact = solution.steady_state, solution.impulse_responses(0)["e"]
    found = [steady["held"], steady["price"], impact["held"][0], impact["price"][0]]
    expected = [[0, 0, 0.5, 1.5], [1.5, 0.5, 0, 0], [0, 0, 1, 1], [-1, -1, 0, 0]]
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_root_is_found_beyond_a_fold():
    """The residual has a positive minimum at x = 1, where damped Newton steps alone would end."""
    knots, values = np.array([-4, -1, 0, 1, 6]), np.array([-4, -1, 0.5, 0.2, 5.2])
    shifts = np.array([0, 0, -1, -1, -2, 1, 2.0])  # Most points are on the usual side of any fold.

    def gaps(x):
        return jnp.stack([jnp.interp(x[0], knots, values) + shifts, x[1] - 2 * x[0]])

    start = jnp.array([[3, 1.5, 3, 2, 4, -1, -2], [1.0] * 7])
    found, error = pointwise_root(gaps, start, 1e-12, 200)
    roots = [-1 / 3, -1 / 3, 1.8, 1.8, 2.8, -1, -2]
    assert (error <= 1e-12).all()
    np.testing.assert_allclose(found, np.outer([1, 2], roots), atol=1e-10)


def savers(m, beta, R, income, size):
    job = m.discrete("job", 2)
    assets = m.axis("assets", bounds=(0, 30), size=size, basis="linear", crowding=100)
    cash = R * assets + income * job.values(0.4, 1.2)
    wanted = m.function("wanted", job, assets, guess=0.6 * income + 0.1 * cash)
    mu, c = m.density("mu", job, assets), minimum(wanted, cash)
    move = Markov(job, JOBS) & Transition(assets, cash - c)
    m.equation("euler", wanted, 1 / (beta * R.lead * move.expect(1 / c.lead)))
    m.equation("distribution", mu, move.lag.push(mu.lag))
    return integrate((cash - c) * mu), integrate(c * mu)


def test_closing_by_the_goods_market_is_named_as_the_cause():
    @model
    def goods(m):
        z, K = m.ar1("z", shock="tfp", persistence=0.9, sd=0.01), m.scalar("K", guess=4)
        Y = exp(z) * K.lag**0.3
        _, C = savers(m, 0.95, 0.92 + 0.3 * Y / K.lag, 0.7 * Y, 40)
        m.equation("goods", Y, C + K - 0.92 * K.lag)

    solution = solve(goods)
    assert solution.status == Status.EXPLOSIVE and "Walras's law" in solution.message


@model
def capital(m):
    p = m.parameters(beta=0.95, rho=0.9)
    z, K = m.ar1("z", shock="tfp", persistence=p.rho, sd=0.01), m.scalar("K", guess=4)
    Y = exp(z) * K.lag**0.3
    m.equation("assets", K, savers(m, p.beta, 0.92 + 0.3 * Y / K.lag, 0.7 * Y, 140)[0])


def test_the_steady_states_gradient_on_a_sparse_grid_matches_central_differences(monkeypatch):
    engine, made = Engine(capital), []
    search, anchor, search.loose = engine.search, engine.anchor, 1e-11
    assert search.sparse

    def K(x):
        return engine.economy.unpack(x)["K"]

    gradient = jax.jit(jax.grad(lambda at: K(traced.traced_steady_state(search, anchor, at)[0])))
    monkeypatch.setattr(traced, "Factorisation", lambda *a: made.append(1) or Factorisation(*a))
    near, far, step = np.array([0.951, 0.85]), np.array([0.8, 0.85]), np.array([1e-6, 0])
    for point in near, far:
        up, down = (K(engine.steady_point(point + h).x) for h in (step, -step))
        np.testing.assert_allclose(gradient(point), [(up - down) / 2e-6, 0], rtol=1e-6, atol=1e-8)
        assert bool(made) == (point is far)  # Near the anchor, its factors serve.


def test_a_fine_grid_is_solved_with_coarse_factors_as_with_its_own(monkeypatch):
    grids, made = {"assets": {"size": 1500}}, []
    engine, points = Engine(capital, grids=grids), np.array([[0.951, 0.9], [0.93, 0.9]])
    search, anchor, search.loose = engine.search, engine.anchor, 1e-10
    with monkeypatch.context() as patch:
        patch.setattr(two_grid, "FINE", 1500)
        direct = Engine(capital, grids=grids)
        direct.search.loose = 1e-10
        expected = [direct.steady_point(point).x for point in points]
    assert search.fine and not direct.search.fine and search.factors(anchor)
    monkeypatch.setattr(anderson, "Factorisation", lambda *a: made.append(1) or Factorisation(*a))
    for point, x in zip(points, expected, strict=True):
        np.testing.assert_allclose(engine.steady_point(point).x, x, rtol=1e-6, atol=1e-7)
    assert not made  # The anchor's serve.

    def K(at):
        return engine.economy.unpack(traced.traced_steady_state(search, anchor, at)[0])["K"]

    step = np.array([1e-6, 0])
    up, down = (engine.economy.unpack(engine.steady_point(points[0] + h).x) for h in (step, -step))
    slope = (up["K"] - down["K"]) / 2e-6
    assert jax.jit(jax.grad(K))(points[0])[0] == pytest.approx(slope, rel=1e-4)


def reduced_and_full(economy, grids=None):
    """Two engines that share one search, so that it compiles once."""
    reduced, full = (Engine(economy, grids=grids, method=m) for m in ("reduced", "doubling"))
    full.search, full.anchor = reduced.search, reduced.anchor
    return reduced, full


def test_the_oldest_may_be_reborn():
    """With log utility and no pension, capital follows K = beta / (1 + beta) (1 - alpha) Y."""

    @model
    def diamond(m):
        age = m.discrete("age", 2)
        assets = m.axis("assets", bounds=(0.01, 1), size=16, basis="linear")
        z, K = m.ar1("z", shock="tfp", persistence=0.5, sd=0.01), m.scalar("K", guess=0.2)
        Y = exp(z) * K.lag**0.3
        R = 0.3 * Y / K.lag
        cash = where(age == 0, 0.7 * Y, R * assets)
        c, mu = m.function("c", age, assets, guess=0.6 * cash), m.density("mu", age, assets)
        move = Markov(age, [[0, 1], [1, 0]]) & Transition(assets, where(age == 0, cash - c, 0.5))
        m.equation("euler", c, where(age == 0, move.expect(c.lead) / (0.9 * R.lead), cash))
        m.equation("distribution", mu, move.lag.push(mu.lag))
        m.equation("capital", K, 2 * integrate((cash - c) * mu))
        m.outputs(C=2 * integrate(c * mu))

    reduced, full = reduced_and_full(diamond)
    solution, K = reduced.solve(), (0.7 * 0.9 / 1.9) ** (1 / 0.7)
    assert solution.steady_state["K"] == pytest.approx(K)
    periods = np.arange(1, 22)
    expected = 0.01 * K * (0.5**periods - 0.3**periods) / 0.2
    np.testing.assert_allclose(solution.impulse_responses(20)["tfp"]["K"], expected, atol=1e-6)
    assert "Births" in full.solve().message


def test_khan_thomas_has_the_steady_state_of_a_separate_solver(steady_state, reference):
    found = steady_state(Engine(models.khan_thomas, grids={"capital": {"size": 200}}))
    expected = reference("khan_thomas")
    for name, value in (expected["steady_state"] | {"target": expected["target"]}).items():
        np.testing.assert_allclose(found[name], value, rtol=5e-3, err_msg=name)


def test_two_asset_clears_the_goods_market_that_it_never_states(steady_state):
    grids = {"liquid_assets": {"size": 6}, "illiquid_assets": {"size": 10}}
    engine = Engine(models.two_asset, grids=grids)
    found, p = steady_state(engine), engine.parameters
    b, a = (engine.economy.grid.basis(engine.model.axes[name]) for name in grids)
    held = (1 + p["r_ss"]) * a.points
    deposit = np.maximum(found["desired"] * (held + p["chi0"]), -held)
    cost = found["chi1"] / 2 * deposit**2 / (held + p["chi0"])
    lost = np.sum(cost * found["density"] * np.outer(b.weights, a.weights))
    spent = found["C"] + found["I"] + p["G_ss"] + p["omega"] * p["liquid_ss"]
    assert lost > 1e-3 and spent + lost == pytest.approx(1, abs=1e-6)


def test_participation_has_the_steady_state_of_a_separate_solver(reference):
    engine = Engine(models.participation, grids={"assets": {"size": 150}})
    found, expected = engine.economy.unpack(engine.anchor.x), reference("participation")
    assert engine.anchor.found and engine.method == "reduced"
    for name in "K", "L":
        np.testing.assert_allclose(found[name], expected["steady_state"][name], rtol=3e-3)


def test_the_reduction_serves_shocks_more_lasting_than_the_anchors():
    def responses(engine):  # Of the scalars alone, which spares compiling those of the functions.
        T, R, Z, D, _ = map(np.asarray, engine.state_space({"rho": 0.995}).space)
        return np.hstack([D, *(Z @ np.linalg.matrix_power(T, t) @ R for t in range(200))])

    engines = reduced_and_full(models.aiyagari, {"assets": {"size": 30}, "skill": {"size": 3}})
    found, expected = map(responses, engines)
    errors = np.abs(found - expected).max(axis=1) / np.abs(expected).max(axis=1)
    assert errors.max() < engines[0].tolerance


def test_a_very_fine_grid_starts_from_a_coarser_one(monkeypatch):
    def K(size):
        engine = Engine(capital, grids={"assets": {"size": size}})
        if size > two_grid.FINEST:
            monkeypatch.setattr(engine.search, "_iterate", None)
        assert engine.anchor.found
        return engine.economy.unpack(engine.anchor.x)["K"]

    coarse, middle, fine = map(K, (250, 1000, 6000))
    assert abs(fine - middle) < abs(middle - coarse) / 4
