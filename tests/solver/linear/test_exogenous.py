"""Draws that move only exogenous processes, against a price that is a discounted sum."""

import numpy as np
import pytest

from solver import Engine, Status, exp, model
from solver._jacobian import tape

PERIODS = 600


@model
def priced(m):
    """An ARMA(2, 1) with news, a process that reads it at once, and a stock with its own root."""
    p = m.parameters(first=0.5, second=0.0, average=0.0, sd=1.0, news=0.0, link=0.0, rho=0.0)
    m.parameters(level=2.0, discount=0.95, noise=0.1)
    d, w, q, k = m.scalar("d"), m.scalar("w", guess=2), m.scalar("q", guess=40), m.scalar("k")
    e, u, blip = m.shock("e"), m.shock("u"), m.shock("blip")
    moved = p.sd * (e + p.average * e.lag) + p.news * u.lag.lag.lag
    m.equation("dividend", d, p.first * d.lag + p.second * d.lag.lag + moved)
    m.equation("rent", w, (1 - p.rho) * p.level + p.rho * w.lag + p.link * (exp(d) - 1) + u)
    m.equation("price", q, p.discount * q.lead + w.lead + 3 * d.lag + p.noise * blip)
    m.equation("stock", k, 0.7 * k.lag + 1e6 * (q - q.steady))


def expected(p):
    """[period, scalar, shock], by summing each path from its end."""
    d, w, q, k = paths = np.zeros((4, PERIODS + 3, 3))
    e, u, blip = np.pad(np.eye(3)[:, None], ((0, 0), (0, PERIODS + 2), (0, 0)))
    for t in range(PERIODS):
        moved = p["sd"] * (e[t] + p["average"] * e[t - 1]) + p["news"] * u[t - 3]
        d[t] = p["first"] * d[t - 1] + p["second"] * d[t - 2] + moved
        w[t] = p["rho"] * w[t - 1] + p["link"] * d[t] + u[t]
    for t in reversed(range(PERIODS)):
        q[t] = p["discount"] * q[t + 1] + w[t + 1] + 3 * d[t - 1] + p["noise"] * blip[t]
    for t in range(PERIODS):
        k[t] = 0.7 * k[t - 1] + 1e6 * q[t]
    return paths.transpose(1, 0, 2)[:40]


def responses(space):
    T, R, Z, D, _ = map(np.asarray, space)
    return np.array([D, *(Z @ np.linalg.matrix_power(T, t) @ R for t in range(39))])


@pytest.fixture(scope="module", params=["written out", "on a tape"])
def engine(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "on a tape":
            patch.setattr(tape, "LARGE", 0)
        engine = Engine(priced)
    assert engine.economy.taped == (request.param == "on a tape")
    return engine


@pytest.mark.parametrize(
    ("values", "alone"),
    [
        ({"first": 1.2, "second": -0.5, "average": -0.8, "sd": 0.01}, True),
        ({"news": 2.0, "link": -0.4, "rho": 0.999}, True),
        ({"first": 0.0, "sd": 0.0}, True),
        ({"first": 0.9, "level": 3.0}, False),
        ({"first": 0.9, "discount": 0.9}, False),
        ({"first": 0.9, "noise": 1.0}, False),
        ({"first": 1.0}, False),
    ],
    ids=str,
)
def test_responses_are_the_discounted_sums(engine, values, alone):
    p = priced.parameters | values
    assert (engine._processes.space(engine._vector(values)) is not None) == alone
    space, status, _ = engine.state_space(values)
    assert status == Status.OK
    level = p["level"]
    np.testing.assert_allclose(space.mean, [0, level, level / (1 - p["discount"]), 0], atol=1e-7)
    units = np.array([1, 1, 1, 1e6])[:, None]
    np.testing.assert_allclose(responses(space) / units, expected(p) / units, atol=1e-9)


@pytest.mark.parametrize("values", [{"first": 1.01}, {"rho": -1.5}, {"sd": np.nan}], ids=str)
def test_a_process_without_a_solution_gets_the_whole_solutions_verdict(engine, values):
    wanted = Status.NONFINITE if "sd" in values else Status.EXPLOSIVE
    assert engine.state_space(values).status == engine.solve(values).status == wanted


def test_an_indeterminate_model_stays_so():
    engine = Engine(priced, {"discount": 1.1})
    assert engine.state_space({"first": 0.2}).status == Status.INDETERMINATE
