"""A search that cannot succeed ends within its budget, and names the cause."""

import re

import numpy as np
import pytest

from solver import Engine, Status, exp, integrate, log, model
from solver._steady.search import WORK
from solver._steady.shortfall import Steps


@model
def laffer(m):
    """Revenue is tax exp(-tax), which is at most 1 / e, at a tax of one."""
    p = m.parameters(spending=0.1)
    kind, tax = m.discrete("kind", 2), m.calibrated("tax", guess=0.2)
    hours = m.function("hours", kind, guess=0.5)
    m.equation("labour", hours, kind.values(0.25, 0.75) * exp(-tax))
    m.target("budget", tax * integrate(hours), p.spending)


@pytest.fixture(scope="module")
def engine():
    return Engine(laffer)


def test_a_target_just_within_reach_is_met(engine):
    found = engine.search.from_guess(np.array([0.99 * np.exp(-0.99)]))
    assert found.found and found.x[-1] == pytest.approx(0.99)


def test_a_target_out_of_reach_is_named_with_how_near_it_came(engine):
    failed = engine.solve({"spending": 0.5})
    assert failed.status == Status.NO_STEADY_STATE
    assert "'budget' seems out of reach" in failed.message
    gap, tax = re.search(r"off by (\S+), at tax = (\S+)\. ", failed.message).groups()
    assert float(gap) == pytest.approx(np.exp(-1) - 0.5, abs=1e-3)
    assert float(tax) == pytest.approx(1, abs=0.02)


def test_a_search_keeps_to_its_budget(engine, monkeypatch):
    search, anchor, rounds = engine.search, engine.anchor, []
    one_round = search._round
    monkeypatch.setattr(search, "_round", lambda *a: rounds.append(1) or one_round(*a))
    monkeypatch.setattr(search, "_work", range(WORK // 30))
    assert not search.from_guess(np.array([0.5])).found
    assert search.walk(anchor, np.array([0.5])) is None
    # Two budgets, the functions at the guess, and the last Newton steps.
    assert len(rounds) <= 2 * (WORK // 30) + 1 + 5


@pytest.mark.parametrize(
    ("gaps", "receding"),
    [
        ([-3, -1, -2, -1.5, -2], True),
        ([-3, -1, -2, -1.5, -0.9], False),
        ([-3, -1, -2, 1.5, -2], False),
    ],
)
def test_only_an_equation_that_keeps_its_sign_recedes(engine, gaps, receding):
    steps = Steps(engine.economy)
    for tax, gap in enumerate(gaps):
        steps.add(np.array([tax]), np.array([gap]), np.eye(1))
    shortfall = steps.shortfall()
    assert bool(shortfall and shortfall.receding) == receding


def test_a_guess_that_is_zero_but_for_rounding_gives_no_scale():
    @model
    def trade(m):
        exports, imports = m.scalar("exports", 0.5), m.scalar("imports", 0.2)
        balance = m.scalar("balance", 7e-22)
        m.equation("exports", exports**3, 0.3 + 0.1 * exports.lag + m.shock("e"))
        m.equation("imports", log(imports), log(3 * exports) - log(3.0))
        m.equation("balance", balance, exports - imports + 0.3 * balance.lag)

    steady = Engine(trade).solve().steady_state
    assert abs(steady["exports"] ** 3 - 0.1 * steady["exports"] - 0.3) < 1e-12
    assert abs(steady["balance"]) < 1e-11  # What the search promises.
