"""News: its timing, and the reduction's accuracy for it."""

import numpy as np
import pytest

import solver
from solver import integrate


def test_a_price_rises_when_a_dividend_is_announced():
    waits = {"now": 0, "next": 1, "distant": 6}

    @solver.model
    def share(m):
        dividend = sum(m.news(plan, periods=periods, sd=0.5) for plan, periods in waits.items())
        price = m.scalar("price")
        m.equation("price", price, dividend + 0.9 * price.lead)
        m.outputs(dividend=dividend)

    responses, t = solver.solve(share).impulse_responses(9), np.arange(10)
    for plan, periods in waits.items():
        found = responses[plan]
        np.testing.assert_allclose(found["dividend"], 0.5 * (t == periods), atol=1e-12)
        np.testing.assert_allclose(
            found["price"], 0.5 * 0.9 ** (periods - t) * (t <= periods), atol=1e-12
        )


@pytest.mark.parametrize("periods", [-1, 2.5, 201])
def test_the_wait_is_a_whole_number_of_periods(periods):
    with pytest.raises(solver.ModelError, match="whole number from 0 to 200"):
        solver.Builder().news("plan", periods=periods)


@solver.model
def horizons(m):
    """Each kind discounts at its own rate, so the total looks ahead in many ways at once."""
    p, kind = m.parameters(sd=1e-4), m.discrete("kind", 25)
    v, q = m.function("v", kind), m.scalar("q")
    m.equation("value", v, q + 0.97 * (kind / 24) ** 0.5 * v.lead)
    total = integrate((-1.0) ** kind * v) / 25
    m.equation("price", q, m.news("plan", periods=20, sd=p.sd) - 0.01 * total)
    m.outputs(total=total)


@pytest.mark.parametrize("anchor", [1e-4, 0.0])
def test_distant_news_is_within_the_tolerance_however_small_it_was_at_the_anchor(anchor):
    engine = solver.Engine(horizons, {"sd": anchor}, method="reduced", tolerance=1e-4)
    found = engine.solve({"sd": 1.0}).impulse_responses(30)["plan"]["total"]
    kinds, ahead = np.arange(25), np.arange(31) - np.arange(31)[:, None]
    powers = (0.97 * (kinds / 24) ** 0.5) ** np.maximum(ahead, 0)[..., None]
    J = np.triu(powers @ (-1.0) ** kinds / 25)
    expected = J @ np.linalg.solve(np.eye(31) + 0.01 * J, np.eye(31)[20])
    assert np.abs(found - expected).max() < 0.2 * engine.tolerance * np.abs(expected).max()
