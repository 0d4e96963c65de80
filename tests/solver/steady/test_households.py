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
    maximum,
    minimum,
    model,
    models,
    solve,
    where,
)
from solver._jacobian.pointwise import pointwise_root
from solver._steady import traced
from solver._steady.factorisation import Factorisation

JOBS = [[0.7, 0.3], [0.1, 0.9]]


def two_accounts(m, multipliers):
    """At given returns. Deposits into the illiquid account have a quadratic cost."""
    p = m.parameters(beta=0.92, R_liquid=1.0, R_illiquid=1.07, chi=2.0)
    job = m.discrete("job", 2)
    b = m.axis("b", bounds=(0, 6), size=8, basis="linear", crowding=20)
    a = m.axis("a", bounds=(0, 20), size=9, basis="linear", crowding=20)
    wage = exp(m.ar1("z", shock="wage", persistence=0.5, sd=0.01))
    held, cash = p.R_illiquid * a, wage * job.values(0.4, 1.2) + p.R_liquid * b
    base = held + 0.25
    if multipliers:
        b_next = m.function("b_next", job, b, a, guess=0.7 * b)
        a_next = m.function("a_next", job, b, a, guess=0.95 * a)
        on_b, on_a = m.function("on_b", job, b, a), m.function("on_a", job, b, a)
        rate = (a_next - held) / base
        c = cash - b_next - (rate + p.chi / 2 * rate**2) * base
    else:
        wanted = m.function("wanted", job, b, a, guess=0.3 + 0.3 * cash + 0.08 * a)
        desired = m.function("desired", job, b, a, guess=-0.05)
        rate = maximum(desired, -held / base)
        most = cash - (rate + p.chi / 2 * rate**2) * base
        c = minimum(wanted, most)
        b_next, a_next = most - c, held + rate * base
    move = Markov(job, JOBS) & Transition(b, b_next) & Transition(a, a_next)
    liquid = p.beta * p.R_liquid * move.expect(1 / c.lead)
    illiquid = p.beta * p.R_illiquid * move.expect(((1 + p.chi * rate * (1 + rate / 2)) / c).lead)
    if multipliers:
        m.equation("liquid euler", 1 - on_b, c * liquid)
        m.equation("illiquid euler", 1 + p.chi * rate - on_a, c * illiquid)
        m.constraint("liquid limit", b_next, on_b)
        m.constraint("illiquid limit", a_next, on_a)
    else:
        m.equation("liquid euler", wanted, 1 / liquid)
        m.equation("illiquid euler", 1 + p.chi * desired, c * illiquid)
    mu = m.density("mu", job, b, a)
    m.equation("distribution", mu, move.lag.push(mu.lag))
    m.outputs(B=integrate(b_next * mu), A=integrate(a_next * mu), C=integrate(c * mu))


def test_two_assets_with_multipliers_or_with_kinks():
    @model
    def multipliers(m):
        two_accounts(m, True)

    @model
    def kinks(m):
        two_accounts(m, False)

    def totals(engine):
        assert engine.method == "reduced" and engine.anchor.found
        economy, outputs = engine.economy, engine.model.structure.outputs.values()
        evaluate = jax.jit(lambda *point: list(map(economy.evaluation(*point), outputs)))
        return np.array(evaluate(engine.anchor.x, engine.anchor.theta))

    # The two forms average their kinks over the cells differently.
    np.testing.assert_allclose(totals(Engine(multipliers)), totals(Engine(kinks)), rtol=5e-3)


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


def test_the_gradient_on_a_sparse_grid_matches_central_differences(monkeypatch):
    @model
    def capital(m):
        p = m.parameters(beta=0.95, rho=0.9)
        z, K = m.ar1("z", shock="tfp", persistence=p.rho, sd=0.01), m.scalar("K", guess=4)
        Y = exp(z) * K.lag**0.3
        m.equation("assets", K, savers(m, p.beta, 0.92 + 0.3 * Y / K.lag, 0.7 * Y, 140)[0])

    engine, row = Engine(capital), capital.scalars.index("K")

    def summary(state_space, point):
        T, R, Z, _, mean = state_space(dict(zip(("beta", "rho"), point, strict=True)))[0]
        return jnp.array([mean[row], (Z @ T @ T @ T @ R)[row, 0]])

    def differences(point, step=1e-6):
        moves = step * np.eye(2)
        ends = [[summary(engine.state_space, x) for x in point + s * moves] for s in (1, -1)]
        return np.subtract(*ends).T / (2 * step)

    # One backward pass for any weights compiles faster than a Jacobian.
    gradient = jax.jit(jax.grad(lambda x, weights: summary(engine.state_space_jax, x) @ weights))
    made, engine.search.loose = [], 1e-11
    monkeypatch.setattr(traced, "Factorisation", lambda *a: made.append(1) or Factorisation(*a))
    near, far, (level, response) = np.array([0.951, 0.85]), np.array([0.8, 0.85]), np.eye(2)
    np.testing.assert_allclose(gradient(near, response), differences(near)[1], rtol=1e-3)
    for point in near, far:
        found = gradient(point, level)
        np.testing.assert_allclose(found, differences(point)[0], rtol=1e-6, atol=1e-8)
        assert bool(made) == (point is far)  # Near the anchor, its factors serve.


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


def test_khan_thomas_matches_a_separate_solver(reference, worst_error):
    expected, solution = reference("khan_thomas"), solve(models.khan_thomas)
    assert solution.method == "reduced" and not solution.warnings
    for name, value in (expected["steady_state"] | {"target": expected["target"]}).items():
        np.testing.assert_allclose(solution.steady_state[name], value, rtol=5e-3, err_msg=name)
    horizon = len(expected["irf"]["tfp"]["Y"]) - 1
    assert worst_error(solution.impulse_responses(horizon), expected["irf"], 100) < 1e-2


def test_participation_has_the_steady_state_of_a_separate_solver(reference):
    engine = Engine(models.participation, grids={"assets": {"size": 150}})
    found, expected = engine.economy.unpack(engine.anchor.x), reference("participation")
    assert engine.anchor.found and engine.method == "reduced"
    for name in "K", "L":
        np.testing.assert_allclose(found[name], expected["steady_state"][name], rtol=3e-3)


def test_two_asset_on_a_coarse_grid_is_as_near_the_limit_as_the_peer(reference):
    grids = {"liquid_assets": {"size": 12}, "illiquid_assets": {"size": 30, "basis": "cubic"}}
    expected, solution = reference("two_asset"), solve(models.two_asset, grids=grids)
    found = solution.impulse_responses(len(expected["irf"]["tfp"]["Y"]) - 1)
    errors = [
        np.abs(100 * found[shock][name] - paths[name]).max() / np.abs(paths[name]).max()
        for shock, paths in expected["irf"].items()
        for name in ("Y", "C", "I", "inflation")
    ]
    assert np.mean(errors) <= expected["peer_error"]


def test_the_reduction_serves_shocks_more_lasting_than_the_anchors():
    def responses(engine):  # Of the scalars alone, which spares compiling those of the functions.
        T, R, Z, D, _ = map(np.asarray, engine.state_space({"rho": 0.995}).space)
        return np.hstack([D, *(Z @ np.linalg.matrix_power(T, t) @ R for t in range(200))])

    engines = reduced_and_full(models.aiyagari, {"assets": {"size": 30}, "skill": {"size": 3}})
    found, expected = map(responses, engines)
    errors = np.abs(found - expected).max(axis=1) / np.abs(expected).max(axis=1)
    assert errors.max() < engines[0].tolerance
