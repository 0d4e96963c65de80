"""Models with unit roots, against closed forms and the same models in stationary variables."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import solver
from solver import Status, exp
from solver._linear import schur


@solver.model
def prices(m):
    """The three-equation model, with a price level in logs and one in levels."""
    p = m.parameters(phi=1.5, rho=0.5, target=0.0, base=100.0)
    log_level, level = m.scalar("log_level"), m.scalar("level", guess=p.base)
    x, pi = m.scalar("x", guess=0.1), m.scalar("pi", guess=0.02)
    u = m.ar1("u", shock="cost", persistence=p.rho, sd=0.01)
    gap = pi - p.target
    m.equation("log level", log_level, log_level.lag + pi)
    m.equation("level", level, level.lag * exp(pi))
    m.equation("demand", x, x.lead - (p.phi * gap - gap.lead))
    m.equation("phillips curve", gap, 0.99 * gap.lead + 0.1 * x + u)
    m.outputs(change=log_level - log_level.lag)


def inflation_on_impact(phi, rho):
    return 0.01 / (1 - 0.99 * rho + 0.1 * (phi - rho) / (1 - rho))


@pytest.fixture(scope="module", params=["doubling", "schur"])
def engine(request):
    return solver.Engine(prices, method=request.param)


@pytest.mark.parametrize(("phi", "rho", "base"), [(1.5, 0.5, 100.0), (3.0, 0.9, 2.0)])
def test_a_price_level_starts_at_its_guess_and_sums_inflation(engine, phi, rho, base):
    solution = engine.solve({"phi": phi, "rho": rho, "base": base})
    assert solution.steady_state["level"] == pytest.approx(base, rel=1e-12)
    assert solution.steady_state["log_level"] == 0
    paths = solution.impulse_responses(30)["cost"]
    summed = np.cumsum(inflation_on_impact(phi, rho) * rho ** np.arange(31))
    assert_allclose([paths["log_level"], paths["level"] / base], [summed, summed], rtol=1e-9)
    path = solution.simulate(20)
    assert_allclose(np.diff(path["log_level"]), path["pi"][1:], atol=1e-12)


def test_only_stationary_variables_have_moments(engine):
    names, mean, spread, correlation, serial = engine.solve().moments(2)
    trending = np.isin(names, ["level", "log_level"])
    for values in mean, spread, correlation[names.index("pi")], *serial:
        assert (np.isnan(values) == trending).all()
    expected = inflation_on_impact(1.5, 0.5) / np.sqrt(0.75)
    assert_allclose(spread[np.isin(names, ["pi", "change"])], expected)
    assert_allclose(serial[1, ~trending], 0.25)


@pytest.mark.parametrize(
    ("values", "status"),
    [
        ({"phi": 1.0}, Status.INDETERMINATE),
        ({"phi": 0.9}, Status.INDETERMINATE),
        ({"rho": 1 + 1e-5}, Status.EXPLOSIVE),
        ({"target": 0.005}, Status.NO_STEADY_STATE),  # The level would drift.
    ],
)
def test_a_unit_root_excuses_no_other_failure(engine, values, status):
    assert engine.solve(values).status == engine.state_space(values).status == status


def test_the_fast_path_serves_and_has_a_gradient(monkeypatch):
    engine = solver.Engine(prices)
    engine.solve()
    monkeypatch.setattr(schur, "schur", None)
    assert engine.state_space({"phi": 2.0}).status == Status.OK

    def impact(values):
        space, status = engine.state_space_jax(values)
        return space.direct[prices.scalars.index("level"), 0], status

    slope = jax.jit(jax.grad(impact, has_aux=True))
    found, status = slope({"phi": 2.0, "base": 3.0, "target": 0.0})
    assert status == Status.OK
    assert found["base"] == pytest.approx(inflation_on_impact(2.0, 0.5))
    assert found["phi"] == pytest.approx(3 * jax.grad(inflation_on_impact)(2.0, 0.5))
    for wrong in {"phi": 1.0, "target": 0.0}, {"phi": 2.0, "target": 0.01}:
        assert slope(wrong | {"base": 3.0})[1] != Status.OK


@solver.model
def growth(m):
    p = m.parameters(rho=1.0, beta=0.96)
    z = m.ar1("z", shock="tfp", persistence=p.rho, sd=0.01)
    k, c = m.scalar("k", guess=0.5), m.scalar("c", guess=1)
    output = exp(z) * k.lag**0.33
    m.equation("budget", c + k, output)
    m.equation("euler", 1 / c, p.beta * 0.33 * output.lead / k / c.lead)
    m.outputs(share=c / output)


@pytest.mark.parametrize("anchor", [1.0, 0.9])
def test_a_random_walk_is_held_and_capital_follows_it(anchor):
    engine = solver.Engine(growth, {"rho": anchor})
    for rho in 1.0, 0.5:
        solution, steady = engine.solve({"rho": rho, "beta": 0.9}), (0.33 * 0.9) ** (1 / 0.67)
        assert solution.steady_state["z"] == 0
        logs = [0.01 * sum(0.33**j * rho ** (t - j) for j in range(t + 1)) for t in range(11)]
        assert_allclose(solution.impulse_responses(10)["tfp"]["k"], steady * np.array(logs))


@solver.model
def seasons(m):
    """Roots at 1, -1 and both roots of -1. No shock reaches `fixed`, whose root is 1 too."""
    x, fixed = m.scalar("x"), m.scalar("fixed", guess=2)
    m.equation("x", x, x.lag.lag.lag.lag + m.shock("e"))
    m.equation("fixed", fixed, fixed.lag)
    m.outputs(annual=x - x.lag.lag.lag.lag + fixed, quarterly=x - x.lag)


def test_roots_elsewhere_on_the_circle_and_roots_that_no_shock_reaches():
    moments = solver.solve(seasons).moments()
    assert_allclose(moments.mean, [np.nan, 2, 2, np.nan])
    assert_allclose(moments.standard_deviation, [np.nan, 0, 1, np.nan], atol=1e-7)


def test_nonlinear_methods_are_right_or_refuse():
    path = solver.perfect_foresight(prices, {"cost": 3.0}, periods=60)
    assert_allclose(path.levels["level"], 100 * np.exp(np.cumsum(path.levels["pi"])))
    assert not path.warnings
    engine = solver.Engine(growth)
    for method in solver.perturb, solver.project, lambda e: solver.perfect_foresight(e, {"tfp": 1}):
        with pytest.raises(solver.SolutionError, match="unit root"):
            method(engine)


@solver.model
def households(m):
    """Consumers of a random walk's fruit, with a price level beside them."""
    p = m.parameters(rho=1.0, speed=0.3)
    size = m.axis("size", bounds=(-4, 4), size=40)
    z = m.ar1("z", shock="e", persistence=p.rho, sd=0.01)
    mu, mean, level = m.density("mu", size), m.scalar("mean"), m.scalar("level", guess=5)
    move = solver.Transition(size, lambda s: (1 - p.speed) * size + z + s, solver.Normal(0, 0.5))
    m.equation("distribution", mu, move.lag.push(mu.lag))
    m.equation("mean", mean, solver.integrate(size * mu))
    m.equation("level", level, level.lag + mean - mean.lag)
    m.outputs(change=mean - mean.lag)


def test_a_distribution_beside_unit_roots_on_the_reduced_path():
    engine = solver.Engine(households, method="reduced")
    for speed in 0.3, 0.4:
        solution = engine.solve({"speed": speed})
        assert solution.method == "reduced" and solution.steady_state["level"] == 5
        expected = 0.01 * (1 - (1 - speed) ** np.arange(201)) / speed
        assert_allclose(solution.impulse_responses(200)["e"]["level"], expected, atol=2e-6)
        spread = solution.moments().standard_deviation
        assert_allclose(spread, [np.nan] * 3 + [0.01 / np.sqrt(1 - (1 - speed) ** 2)], rtol=1e-4)


@solver.model
def flipping(m):
    f = m.function("f", m.discrete("kind", 3))
    m.equation("f", f, m.shock("e") - f.lag)
    m.outputs(total=solver.integrate(f))


@pytest.mark.parametrize("method", ["doubling", "reduced"])
def test_a_functions_own_unit_root_is_a_failure(method):
    failed = solver.solve(flipping, method=method)
    assert failed.status == Status.UNIT_ROOT and "never dies out" in failed.message


def test_a_level_that_only_steady_reads_follows_its_guess_at_every_draw():
    @solver.model
    def targeting(m):
        p = m.parameters(target=1.01, beta=0.99)
        inflation, R = m.scalar("inflation", p.target), m.scalar("R", p.target / p.beta)
        m.equation("Fisher", p.beta * R, inflation.lead)
        m.equation("rule", R / R.steady, (inflation / inflation.steady) ** 1.5 + m.shock("e"))

    solution = solver.Engine(targeting).solve({"target": 1.03, "beta": 0.98})
    assert solution.steady_state["inflation"] == pytest.approx(1.03, rel=1e-12)
    assert solution.impulse_responses(0)["e"]["inflation"][0] == pytest.approx(-1.03 / 1.5)
