"""The reduced method on models unlike the built-in ones, against closed forms and doubling."""

import io
import time
from collections import Counter

import jax
import numpy as np
import pytest

from solver import (
    Engine,
    Markov,
    Status,
    _progress,
    exp,
    integrate,
    model,
    perfect_foresight,
    solve,
)
from solver._linear import draw, fake_news, iteration
from solver._linear.lag_basis import Lags


@model
def dates(m):
    """Prices and totals at every date, a total within a total, and a shock in a rule."""
    p = m.parameters(rho=0.5, discount=0.9, leave=0.2, scale=1.0)
    job = m.discrete("job", 2)
    z, q = m.ar1("z", shock="level", persistence=p.rho, sd=1), m.scalar("q")
    v, mu = m.function("v", job), m.density("mu", job)
    leave = p.leave * exp(0.1 * integrate(v))
    move = Markov(job, [[1 - leave, leave], [0.3, 0.7]])
    flow = q.lag + 0.3 * q.lead + 0.2 * z.lag.lag + 0.1 * q.lead.lead + m.shock("blip")
    m.equation("value", v, (1 + job) * flow + p.discount * move.expect(v.lead))
    m.equation("distribution", mu, move.lag.push(mu.lag))
    share, value = integrate(job * mu), integrate(v * mu)
    spread = integrate((job - share) ** 2 * mu)
    gaps = 0.2 * share.lead + 0.1 * share.lag.lag + 0.1 * spread
    m.equation("price", q, z - 0.01 * (value.lag + value.lead) + gaps - gaps.steady)
    # The parameter `scale` moves this scalar's steady state, and nothing that the functions read.
    wealth = m.scalar("wealth", guess=1)
    m.equation("wealth", wealth**2, p.scale * share + 0.5 * wealth.lag)
    m.outputs(share=share, spread=spread, scaled=wealth * mu, ahead=v.lead + q.lag)


@model
def mixed(m):
    """Functions that look ahead and functions that look back, on three sets of axes."""
    kind, x = m.discrete("kind", 3), m.axis("x", bounds=(0, 1), size=4)
    z = m.ar1("z", shock="level", persistence=0.7, sd=1)
    a, b = m.function("a", kind), m.function("b", kind, x)
    c, d = m.function("c", x), m.function("d", kind, x)
    m.equation("a", a, z * (1 + kind) + 0.3 * integrate(b.lead, x) - 0.05 * integrate(d))
    m.equation("b", b, a * x + 0.5 * b.lead)
    m.equation("c", c, integrate(b, kind) + 0.4 * c.lag + 0.1 * integrate(d.lag, kind))
    m.equation("d", d, 0.1 * c * (1 + kind) + 0.3 * d.lag + a.lag + b.lead)
    m.outputs(total=integrate(c))


@model
def sectors(m):
    """New Keynesian, with a Phillips curve for each sector, in any units."""
    p = m.parameters(phi=1.5, beta=0.99, rho=0.7, unit=1.0)
    sector = m.discrete("sector", 3)
    z, y = m.ar1("z", shock="rate", persistence=p.rho, sd=1), m.scalar("y")
    rise = m.function("rise", sector)
    inflation = integrate(rise) / 3 / p.unit
    m.equation("prices", rise, p.unit * 0.05 * (1 + sector) * y + p.beta * rise.lead)
    m.equation("demand", y, y.lead - (p.phi * inflation - inflation.lead + z))


@pytest.fixture(scope="module")
def dated():
    return Engine(dates, method="reduced"), Engine(dates, method="doubling")


@pytest.fixture(scope="module")
def sectoral():
    return Engine(sectors, method="reduced")


@pytest.mark.parametrize("values", [{}, {"rho": 0.99}, {"discount": 0.999, "leave": 0.001}])
def test_any_dates_agree_with_doubling(dated, worst_error, values):
    found, expected = (engine.solve(values).impulse_responses(100) for engine in dated)
    assert worst_error(found, _moving(expected)) < 1e-5


def test_a_large_model_s_sweeps_agree_with_doubling(dated, worst_error, monkeypatch):
    monkeypatch.setattr(iteration, "SQUARING_LIMIT", 0)
    monkeypatch.setattr(fake_news, "ROOM", 0)
    monkeypatch.setattr(draw, "LARGE", 0)
    engine, in_full, values = Engine(dates, method="reduced"), dated[1], {"discount": 0.88}
    found, expected = (each.solve(values).impulse_responses(100) for each in (engine, in_full))
    assert worst_error(found, _moving(expected)) < 1e-5

    def impact(space):
        return (space[2] @ space[1]).sum()

    slope = jax.jit(jax.grad(lambda values: impact(engine.state_space_jax(values)[0])))(values)
    up, down = (impact(in_full.state_space({"discount": 0.88 + h}).space) for h in (1e-5, -1e-5))
    np.testing.assert_allclose(slope["discount"], (up - down) / 2e-5, rtol=1e-4)


@pytest.mark.parametrize("lags", [Lags(1, 0, 3, 3), Lags(2, 9, 300, 16), Lags(4, 9, 3000, 45)])
def test_leaps_land_where_single_steps_do(lags):
    random = np.random.default_rng(0)
    turn, seeds = 0.999 * np.linalg.qr(random.normal(size=(5, 5)))[0], random.normal(size=(3, 5, 2))
    path = [np.zeros((5, 2))]
    for date in range(lags.horizon):
        path.append(turn @ path[-1] + (seeds[date] if date < 3 else 0))

    def swept(turn, seeds):
        given = lambda _, seed: seed, lambda: {"x": turn}, {"x": seeds}
        return iteration.sweep(*given, lags.dates, dict, False)["x"]

    expected = np.array(path[1:])[lags.dates]
    np.testing.assert_allclose(jax.jit(swept)(turn, seeds), expected, atol=1e-11)


def _moving(responses):
    return {
        shock: {name: path for name, path in paths.items() if np.abs(path).max() > 1e-12}
        for shock, paths in responses.items()
    }


def test_functions_are_redone_only_if_a_parameter_reaches_them(dated, worst_error, monkeypatch):
    (engine, in_full), calls = dated, Counter()
    engine.state_space()

    def count(owner, name):
        stage = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: calls.update([name]) or stage(*given))

    count(engine.dynamics, "sample")
    count(engine._draws, "moved")
    count(engine.search, "near")
    values = {"rho": 0.8, "scale": 3.0}
    space, status, _ = engine.state_space(values)
    assert status == Status.OK and not calls
    engine.state_space({"discount": 0.89})
    assert calls["near"] == calls["moved"] == 1

    expected = in_full.solve(values)  # Doubling on functions in full reuses nothing.
    other = expected.state_space
    np.testing.assert_allclose(space.mean, other.mean, atol=1e-9)
    for lag in range(20):
        first, second = (Z @ np.linalg.matrix_power(T, lag) @ R for T, R, Z, *_ in (space, other))
        np.testing.assert_allclose(first, second, atol=1e-5)
    found = engine.solve(values).impulse_responses()
    assert worst_error(found, _moving(expected.impulse_responses())) < 1e-5


def test_functions_on_different_axes_are_reduced(worst_error):
    engine = Engine(mixed, method="reduced")
    expected = solve(mixed, method="doubling").impulse_responses(30)
    assert worst_error(engine.solve().impulse_responses(30), expected) < 1e-5
    # The model is linear, so its path under foresight is its response.
    paths = perfect_foresight(engine, {"level": 1.0}, periods=120).deviations
    assert (
        worst_error({"level": {name: path[:31] for name, path in paths.items()}}, expected) < 1e-5
    )


def test_the_taylor_principle_is_sharp(sectoral):
    assert sectoral.solve({"phi": 1.0001}).ok
    assert sectoral.solve({"phi": 0.9999}).status == Status.INDETERMINATE


@pytest.mark.parametrize(
    "values", [{"unit": 1e8}, {"unit": 1e-8}, {"beta": 0.9995, "rho": 0.9999}], ids=str
)
def test_units_and_persistence_leave_the_closed_form(sectoral, values):
    phi, beta, rho, unit = (sectors.parameters | values).values()
    slopes = 0.05 * np.arange(1, 4) / (1 - beta * rho)
    y = -1 / (1 - rho + (phi - rho) * slopes.mean())
    responses = sectoral.solve(values).impulse_responses(0)["rate"]
    np.testing.assert_allclose(responses["y"][0], y, rtol=1e-3)
    np.testing.assert_allclose(responses["rise"][0], unit * slopes * responses["y"][0], rtol=1e-5)


def test_an_explosive_stock_is_not_blamed_on_walras():
    @model
    def debt(m):
        p = m.parameters(exposure=1.0)
        z, b = m.ar1("z", shock="deficit", persistence=0.9, sd=1), m.scalar("b")
        m.equation("budget", b, 1.02 * b.lag + p.exposure * z)

    engine = Engine(debt)
    for exposure in 1, 1e-3, 1e-6, 0:
        solution = engine.solve({"exposure": exposure})
        assert solution.status == Status.EXPLOSIVE and "Walras" not in solution.message


def test_nobody_gets_a_large_dense_solve_unasked(recwarn):
    @model
    def habits(m):
        x = m.axis("x", bounds=(0, 1), size=2100, basis="linear")
        f, z = m.function("f", x), m.ar1("z", shock="level", persistence=0.5, sd=1)
        m.equation("habit", f, 0.3 * f.lag + 0.3 * f.lead + z * x)

    Engine(habits, method="doubling")
    assert not recwarn
    with pytest.warns(UserWarning, match=r"'habit' depend on their own past and future.* GB"):
        assert Engine(habits).method == "doubling"


@pytest.mark.parametrize("terminal", [True, False])
def test_a_slow_solve_shows_its_stage_on_a_terminal_only(sectoral, monkeypatch, terminal):
    stream, linearise = io.StringIO(), sectoral.dynamics.linearise
    stream.isatty = lambda: terminal

    def slow(*given):
        deadline = time.monotonic() + (60 if terminal else 0.2)
        while "derivatives" not in stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
        return linearise(*given)

    sectoral.solve({"beta": 0.98})
    monkeypatch.setattr(sectoral.dynamics, "linearise", slow)
    monkeypatch.setattr(_progress, "PATIENCE", 0.01)
    monkeypatch.setattr("sys.stderr", stream)
    assert sectoral.solve({"beta": 0.98}).ok
    if not terminal:
        assert not stream.getvalue()
        return
    *shown, blank, end = stream.getvalue().split("\r")
    assert any(line.startswith("sectors, ") and "derivatives" in line for line in shown)
    assert blank.isspace() and len(blank) >= len(shown[-1].rstrip()) and not end


def test_the_lags_are_orthonormal():
    lags = Lags(delays=4, poles=12, horizon=200, irregular=4)
    paths = lags.sampled(np.arange(6000))
    np.testing.assert_allclose(paths.T @ paths, np.eye(lags.size), atol=1e-12)
    np.testing.assert_allclose(paths[:4], np.eye(4, lags.size), atol=1e-15)


@pytest.mark.parametrize("root", [0.3, 0.9, 0.99, 0.95 * np.exp(0.1j)])
def test_the_lags_fit_exponentials_and_carry_them_on(root):
    lags, every = Lags(delays=8, poles=30, horizon=400, irregular=8), np.arange(3000)
    fitted = lags.sampled(every) @ lags.fit @ np.real(root**lags.dates)
    errors = np.abs(fitted - np.real(root**every))
    assert errors[: lags.dates[-1]].max() < 1e-4 and errors.max() < 3e-3


def test_a_stock_that_only_policy_keeps_stable():
    @model
    def stocks(m):
        p = m.parameters(growth=0.9, response=0.0, hidden=0.5)
        kind, z = m.discrete("kind", 2), m.shock("news")
        stock, tax = m.function("stock", kind), m.scalar("tax")
        m.equation("stock", stock, z - tax + kind.values(p.growth, p.hidden) * stock.lag)
        m.equation("rule", tax, p.response * stock.at({kind: 0}).lag)

    engine = Engine(stocks, method="reduced")
    for growth, response in (1.05, 0.3), (-0.99, 1e-3):
        found = engine.solve({"growth": growth, "response": response}).impulse_responses(30)
        expected = response * (growth - response) ** np.arange(30)
        np.testing.assert_allclose(found["news"]["tax"][1:], expected, atol=1e-5 * response)
    assert engine.solve({"growth": 1.05, "response": 0.01}).status == Status.EXPLOSIVE
    assert engine.solve({"hidden": 1.05}).status == Status.EXPLOSIVE


def test_a_function_that_no_scalar_reads_is_checked_once_at_the_anchor(monkeypatch):
    @model
    def idle(m):
        p = m.parameters(rho=0.5, growth=0.9)
        z = m.ar1("z", shock="news", persistence=p.rho, sd=1)
        stock = m.function("stock", m.discrete("kind", 2))
        m.equation("stock", stock, z + p.growth * stock.lag)

    engine, calls = Engine(idle, method="reduced"), []
    growing = engine.tuned._growing
    monkeypatch.setattr(engine.tuned, "_growing", lambda c: calls.append(c) or growing(c))
    assert [engine.state_space({"rho": rho}).status for rho in (0.4, 0.6)] == [Status.OK] * 2
    assert len(calls) == 1
    assert engine.state_space({"growth": 1.05}).status == Status.EXPLOSIVE
