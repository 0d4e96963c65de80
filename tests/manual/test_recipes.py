"""Each recipe's answer, against a closed form, an identity, or plain NumPy on a fine grid."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator
from scipy.special import logsumexp, softmax

R, SURVIVAL, DEBT = 1.01, 0.98, 0.25
JOBS, INCOME = np.array([[0.6, 0.4], [0.05, 0.95]]), np.array([[0.3], [1]])
_NAMES = {}


@pytest.fixture
def page(follow):
    """The page is run once for all of these tests."""
    if not _NAMES:
        _NAMES.update(follow("docs/recipes.md"))
    return SimpleNamespace(**_NAMES)


@cache
def plain_savers(beta):
    """By endogenous grid points and a histogram. Arrays are [kind, job, assets]."""
    grid = -DEBT + 20.25 * np.linspace(0, 1, 500) ** 2
    cash, rules, masses = R * grid + INCOME, [], []
    for share, discount in (0.6, 0.98 * beta), (0.4, beta):
        c = cash + DEBT
        for _ in range(600):
            free = (discount * SURVIVAL * R * JOBS @ c**-2) ** -0.5
            c = cash - [np.interp(cash[j], free[j] + grid, grid) for j in (0, 1)]
        place = np.interp(cash - c, grid, np.arange(500))
        low, mass = np.minimum(place.astype(int), 498), np.zeros_like(c)
        born = np.maximum(0, 1 - abs(np.arange(500) - np.interp(0, grid, np.arange(500))))
        for _ in range(900):
            moved = np.zeros_like(c)
            np.add.at(moved, ([[0], [1]], low), mass * (1 + low - place))
            np.add.at(moved, ([[0], [1]], low + 1), mass * (place - low))
            mass = SURVIVAL * JOBS.T @ moved + (1 - SURVIVAL) * share * np.outer([0, 1], born)
        rules.append(c)
        masses.append(mass)
    return SimpleNamespace(grid=grid, c=np.array(rules), mass=np.array(masses))


@pytest.fixture
def plain(page):
    return plain_savers(float(page.saving.steady_state["beta"]))


def masses(solution):
    return solution.steady_state["mu"] * solution.weights["assets"]


def test_a_calibration_target(page, plain):
    assert not page.saving.warnings
    assert (masses(page.saving) * page.saving.grids["assets"]).sum() == pytest.approx(
        SURVIVAL, rel=1e-4
    )
    assert (plain.mass * (R * plain.grid + INCOME - plain.c)).sum() == pytest.approx(1, rel=0.03)


def test_permanent_types(page, plain):
    mass = masses(page.saving)
    assert_allclose(mass.sum(axis=(1, 2)), [0.6, 0.4])
    wealth = mass.sum(axis=1) @ page.saving.grids["assets"]
    assert_allclose(wealth, plain.mass.sum(axis=1) @ plain.grid, rtol=0.03)


def test_unemployment_risk(page):
    """u[t] = survival ((1 - finding[t]) u[t-1] + 0.05 (1 - u[t-1]))"""
    steady, path = 0.05 * SURVIVAL / (1 - 0.55 * SURVIVAL), [0]
    for t in range(12):
        path.append(SURVIVAL * (0.55 * path[-1] - steady * 0.02 * 0.8**t))
    assert page.saving.steady_state["unemployment"] == pytest.approx(steady)
    assert_allclose(
        page.saving.impulse_responses(11)["hiring"]["unemployment"], path[1:], atol=3e-6
    )


def test_news(page):
    """The budget shows when the money arrives. Some of it is spent before."""
    paths = page.saving.impulse_responses(8)["transfer"]
    paid = paths["C"] + paths["A"] - R * SURVIVAL * np.append(0, paths["A"][:-1])
    assert_allclose(paid, 0.01 * (np.arange(9) == 4), atol=1e-5)
    assert paths["C"][0] > 1e-4


def test_a_borrowing_limit(page, plain):
    grid, c = page.saving.grids["assets"], page.saving.steady_state["c"]
    assert c[0, 0, 0] == pytest.approx(0.3 - R * DEBT + DEBT, rel=0.02)
    expected = np.array([[np.interp(grid, plain.grid, row) for row in kind] for kind in plain.c])
    assert_allclose(c[..., grid < 15], expected[..., grid < 15], rtol=0.03)


def test_births_and_deaths(page):
    """The dead take their savings with them, and the newborn bring none."""
    steady = page.saving.steady_state
    income = 1 - 0.7 * steady["unemployment"]
    assert masses(page.saving).sum() == pytest.approx(1)
    assert steady["C"] == pytest.approx(income + R * SURVIVAL - 1, rel=1e-5)


def test_an_mpc(page, plain):
    mpc = (np.gradient(plain.c, plain.grid, axis=2) * plain.mass).sum() / R
    assert page.saving.steady_state["MPC"] == pytest.approx(mpc, rel=0.03)


def test_a_top_share(page, plain):
    mass = plain.mass.sum(axis=(0, 1))
    lorenz = np.cumsum(mass * plain.grid) / (mass @ plain.grid)
    assert page.share == pytest.approx(1 - np.interp(0.9, np.cumsum(mass), lorenz), rel=0.03)


def test_two_assets(page):
    """Both Euler equations hold where no limit is near, and so does the budget in total."""
    steady, (b, a) = page.portfolio.steady_state, (page.portfolio.grids[x] for x in "ba")
    c, deposit, income = steady["c"], steady["deposit"], np.array([0.5, 1.5])[:, None, None]
    cost = deposit**2 / 2
    chosen = np.stack([income + b[:, None] - deposit - cost - c, 1.05 * a + deposit], axis=-1)
    free = (chosen > [b[2], a[2]]).all(axis=-1) & (chosen < [b[-1], a[-1]]).all(axis=-1)
    assert free.sum() > 20 and not page.portfolio.warnings
    for rate, marginal in (1, 1 / c), (1.05, (1 + deposit) / c):
        for skill, row in enumerate([[0.8, 0.2], [0.2, 0.8]]):
            later = RegularGridInterpolator((b, a), np.tensordot(row, marginal, 1))
            here = free[skill]
            assert_allclose(marginal[skill][here], 0.93 * rate * later(chosen[skill][here]), 1e-6)
    mass = steady["mu"] * np.outer(*(page.portfolio.weights[x] for x in "ba"))
    assert steady["C"] == pytest.approx((mass * (income + 0.05 * a - cost)).sum(), rel=1e-4)


def test_a_discrete_choice(page):
    def choices(wages):
        """Backward induction from far ahead, then forward from the first period."""
        value, chances = np.zeros(2), []
        for wage in wages[::-1]:
            worth = (np.array([[0.9, wage - 0.5], [0.9, wage]]) + 0.95 * value) / 0.2
            value = 0.2 * logsumexp(worth, axis=1)
            chances.append(softmax(worth, axis=1))
        return chances[::-1]

    usual = choices(np.ones(300))[0]
    mass = steady = np.linalg.matrix_power(usual, 500)[0]
    path = [mass := mass @ chances for chances in choices(1 + 1e-7 * 0.8 ** np.arange(300))[:9]]
    assert page.working.steady_state["employment"] == pytest.approx(steady[1])
    response = page.working.impulse_responses(8)["wage"]["employment"]
    assert_allclose(response, 1e5 * (np.array(path)[:, 1] - steady[1]), rtol=1e-4)
