"""Steady states near the anchor, against a closed form and against Newton's method from cold."""

import numpy as np
import pytest
from scipy import sparse

from solver import Engine, Markov, Transition, exp, integrate, model
from solver._steady import shortcut, sparse_lu
from solver._steady.prediction import Prediction


def test_a_quadratic_is_predicted_from_few_solves():
    def steady(theta):
        a, b, _ = theta
        return np.array([3 + a * b, 5 - 0.4 * a**2 + b])

    anchor, asked = np.array([1.0, 2.0, 0.5]), []

    def solve(theta, _):
        asked.append(theta)
        return steady(theta)

    predict = Prediction(anchor, steady(anchor), solve, np.ones(2))
    for theta in np.array([[1.2, 1.9, 0.7], [0.8, 2.3, 0.1]]):
        np.testing.assert_allclose(predict(theta), steady(theta), atol=2e-5)
    assert len(asked) == 3 + 2 * 2 + 1  # The third parameter has no effect, and no curvature.


@model
def workers(m):
    p = m.parameters(leave=0.1, discount=0.9)
    job, effort = m.discrete("job", 2), m.scalar("effort", guess=0.5)
    value, mu = m.function("value", job), m.density("mu", job)
    move = Markov(job, [[1 - effort, effort], [p.leave, 1 - p.leave]])
    m.equation("value", value, job + p.discount * move.expect(value.lead))
    m.equation("distribution", mu, move.lag.push(mu.lag))
    m.equation("effort", effort, 0.5 * integrate(job * mu))


def test_the_anchors_inverse_serves_near_it_and_newton_further_off(monkeypatch):
    engine, rounds = Engine(workers), []
    search, _ = engine.search, engine.steady_point(np.array([0.11, 0.9]))
    one_round = search._round
    monkeypatch.setattr(search, "_round", lambda *a: rounds.append(1) or one_round(*a))
    for leave, discount in (0.13, 0.88), (0.3, 0.99999):
        found = engine.economy.unpack(engine.steady_point(np.array([leave, discount])).x)
        effort = 0.5 - leave
        moves = np.array([[1 - effort, effort], [leave, 1 - leave]])
        assert found["effort"] == pytest.approx(effort, rel=1e-10)
        value = np.linalg.solve(np.eye(2) - discount * moves, [0, 1])
        np.testing.assert_allclose(found["value"], value, rtol=1e-9)
        assert bool(rounds) == (leave == 0.3)


@model
def constrained(m):
    """Two rules at once, the continuous axis first, and a function that lacks it."""
    p = m.parameters(beta=0.95, gamma=1.5)
    assets = m.axis("assets", bounds=(0, 30), size=130, basis="linear", crowding=100)
    job = m.discrete("job", 2)
    z, K = m.ar1("z", shock="tfp", persistence=0.9, sd=0.01), m.scalar("K", guess=4)
    Y = exp(z) * K.lag**0.3
    R, pay = 0.92 + 0.3 * Y / K.lag, m.function("pay", job, guess=1)
    cash = R * assets + pay
    c = m.function("c", assets, job, guess=0.6 * pay + 0.1 * assets)
    price, mu = m.function("price", assets, job), m.density("mu", assets, job)
    move = Markov(job, [[0.7, 0.3], [0.1, 0.9]]) & Transition(assets, cash - c)
    m.equation("pay", pay, 0.7 * Y * job.values(0.4, 1.2))
    wanted = (p.beta * R.lead * move.expect(c.lead**-p.gamma)) ** (-1 / p.gamma)
    m.equation("euler", c + price, wanted)
    m.constraint("limit", cash - c, price)
    m.equation("distribution", mu, move.lag.push(mu.lag))
    m.equation("capital", K, integrate((cash - c) * mu))


@pytest.mark.parametrize("by", ["knots", "knots on a fine grid", "thinned factors"])
def test_the_anchors_factors_serve_in_short(monkeypatch, by):
    if by == "thinned factors":
        monkeypatch.setattr(shortcut, "COARSE", 0)
        monkeypatch.setattr(sparse_lu, "HEAVY", 0)
    grids = {"assets": {"size": 600}} if "fine" in by else None
    engine, theta = Engine(constrained, grids=grids), np.array([0.947, 1.7])
    expected = engine.search.from_guess(theta)
    assert engine.search.sparse and engine.anchor.found and expected.found
    assert engine.search.factors(engine.anchor)
    monkeypatch.setattr(engine.search._anderson, "factor", None)
    np.testing.assert_allclose(engine.steady_point(theta).x, expected.x, rtol=1e-6, atol=1e-7)
    assert bool(engine.search._near.shortcut) == ("knots" in by)


def test_factors_without_their_small_entries_solve_nearly_as_well(monkeypatch):
    monkeypatch.setattr(sparse_lu, "HEAVY", 0)
    steps = np.roll(np.eye(20), 1, axis=0)
    steps = 0.7 * steps + 0.3 * steps.T
    matrix = np.eye(400) - 0.8 * (np.kron(steps, np.eye(20)) + np.kron(np.eye(20), steps)) / 2
    exact = sparse_lu.sparse_lu(sparse.csr_array(matrix), 0.1)
    solve, right = sparse_lu.thinned(exact), np.random.default_rng(0).normal(size=(400, 1))
    assert solve is not exact
    for transposed in False, True:
        expected = np.linalg.solve(matrix.T if transposed else matrix, right)
        assert np.linalg.norm(solve(right, transposed) - expected) < 0.02 * np.linalg.norm(expected)
