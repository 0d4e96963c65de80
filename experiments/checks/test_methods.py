"""The solver's methods on large models that are not built in. Usage: make test-slow"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import solver
from solver import Engine, Markov, Transition, exp, integrate, maximum, minimum, model
from solver._steady import traced
from solver._steady.factorisation import Factorisation
from tests.solver.steady.test_households import JOBS, capital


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


def test_the_gradient_on_a_sparse_grid_matches_central_differences(monkeypatch):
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


@pytest.mark.parametrize("form", ["bellman", "euler"])
def test_linear_quadratic_household(form, linear_quadratic, closed_forms):
    model = linear_quadratic[form]
    solution = solver.solve(model, method="doubling")
    exact = closed_forms.linear_quadratic(model.parameters, 20)
    assert not solution.warnings
    rule = sum(
        b * x for b, x in zip(exact["slopes"], np.ix_(*solution.grids.values()), strict=True)
    )
    peopled = solution.steady_state["density"] > 1e-4
    np.testing.assert_allclose(solution.steady_state["c"][peopled], rule[peopled], atol=1e-5)
    assert solution.steady_state["var_a"] == pytest.approx(exact["var_a"], rel=1e-7)
    for name, path in solution.impulse_responses(20)["bliss"].items():
        if name in exact and name != "var_a":
            np.testing.assert_allclose(path, exact[name], rtol=0, atol=1e-9)


@model
def irreversible(m):
    p = m.parameters(alpha=0.33, beta=0.96, delta=0.1, rho=0.9, sigma=0.013, floor=0.975)
    z = m.ar1("z", shock="tfp", persistence=p.rho, sd=p.sigma)
    k, c, price = m.scalar("k", guess=3.5), m.scalar("c", guess=1.2), m.scalar("price")
    y, investment = exp(z) * k.lag**p.alpha, k - (1 - p.delta) * k.lag
    least = p.floor * p.delta * k.steady
    gain = (p.alpha * y / k.lag + 1 - p.delta) / c - (1 - p.delta) * price
    m.equation("euler", 1 / c - price, p.beta * gain.lead)
    m.equation("resources", c + investment, y)
    m.constraint("irreversible", investment - least, price)
    m.outputs(slack=investment - least)


def test_irreversible_investment_binds_in_part_and_is_never_violated():
    rule = solver.project(irreversible, size={"k.lag": 9, "z": 11})
    random = np.random.default_rng(0)
    found = rule({name: random.uniform(*ends, 3000) for name, ends in rule.bounds.items()})
    for values in found, rule.simulate(3000):
        slack, price = values["slack"], values["price"]
        assert min(slack.min(), price.min()) > -1e-10 and np.abs(slack * price).max() < 1e-10
        assert 0.1 < np.mean(price > 1e-8) < 0.7
    linear = solver.perturb(irreversible, 1)
    assert linear.simulate(3000)["slack"].min() < -0.01
    assert rule.euler_errors().mean["euler"] < 1e-4
