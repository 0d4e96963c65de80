"""Two-asset HANK around the sequence-jacobian package's own household block.

The blocks are ordered so that four unknowns are enough, and no block needs a solve of its own.
"""

from typing import Any

import numpy as np
import sequence_jacobian as sj
from peer import Peer, Tolerances, Values
from scipy.optimize import root
from sequence_jacobian import grids, simple


# The package reads a block's outputs from the names in its return statement.
def two_grids(rho_e: float, sd_e: float, liquid: int, illiquid: int, multipliers: int) -> Any:
    e_grid, _, Pi = grids.markov_rouwenhorst(rho_e, sd_e, 3)
    b_grid, a_grid = grids.agrid(50, int(liquid)), grids.agrid(4000, int(illiquid))
    k_grid = grids.agrid(1, int(multipliers))[::-1].copy()
    return e_grid, Pi, b_grid, a_grid, k_grid


def take_home(income: float, e_grid: np.ndarray) -> Any:
    z_grid = income * e_grid
    return z_grid


def both_accounts(a: np.ndarray, b: np.ndarray) -> Any:
    """Only the sum clears a market, which saves the Jacobians a sweep."""
    savings = a + b
    return savings


@simple
def central_bank(inflation: Any, rate: Any, phi: Any, r_ss: Any, omega: Any) -> Any:
    r = (1 + r_ss + rate(-1) + phi * inflation(-1)) / (1 + inflation) - 1
    rb = r - omega
    return r, rb


@simple
def technology(Y: Any, K: Any, tfp: Any, alpha: Any, delta: Any, eps_I: Any) -> Any:
    Z = K.ss**-alpha * tfp.apply(np.exp)
    N = (Y / (Z * K(-1) ** alpha)) ** (1 / (1 - alpha))
    # The costs of changing capital and prices are of second order, so they are left out.
    I = K - (1 - delta) * K(-1)  # noqa: E741
    Q = 1 + (K / K(-1) - 1) / (delta * eps_I)
    return N, I, Q


@simple
def pricing(inflation: Any, Y: Any, N: Any, r: Any, alpha: Any, mu_p: Any, kappa_p: Any) -> Any:
    """The Phillips curve, solved for marginal cost."""
    P = (1 + inflation).apply(np.log)
    mc = 1 / mu_p + (P - Y(1) / Y * P(1) / (1 + r(1))) / kappa_p
    # Others read this, not wage times N: the package fails on derivatives that cancel exactly.
    payroll = (1 - alpha) * mc * Y
    wage = payroll / N
    return mc, payroll, wage


@simple
def investing(Q: Any, K: Any, I: Any, Y: Any, mc: Any, r: Any, alpha: Any) -> Any:  # noqa: E741
    investment = alpha * mc(1) * Y(1) - I(1) + Q(1) * K(1) - (1 + r(1)) * Q * K
    return investment


@simple
def fund(equity: Any, Y: Any, payroll: Any, I: Any, r: Any, share: Any) -> Any:  # noqa: E741
    payoff = Y - payroll - I + equity
    valuation = payoff(1) - (1 + r(1)) * equity
    ra = share * payoff / equity(-1) + (1 - share) * (1 + r) - 1
    return valuation, ra


@simple
def government(payroll: Any, r: Any, debt: Any, G_ss: Any, spending: Any) -> Any:
    income = payroll - r * debt - G_ss - spending
    return income


@simple
def wage_inflation(inflation: Any, wage: Any) -> Any:
    W = ((1 + inflation) * wage / wage(-1)).apply(np.log)
    return W


@simple
def unions(
    W: Any, N: Any, income: Any, UCE: Any, beta: Any, frisch: Any, mu_w: Any, kappa_w: Any
) -> Any:
    wedge = (income.ss * UCE.ss * N ** (1 + 1 / frisch) - income * UCE) / mu_w
    wages = kappa_w * wedge + beta * W(1) - W
    return wages


@simple
def asset_market(SAVINGS: Any, equity: Any, debt: Any) -> Any:
    assets = SAVINGS - equity - debt
    return assets


class TwoAsset(Peer):
    unknowns = ("Y", "K", "inflation", "equity")
    targets = ("assets", "investment", "wages", "valuation")
    shocks = ("rate", "tfp", "spending")
    prices, choices = ("rb", "ra", "income"), ("SAVINGS", "UCE", "C")
    solved, moving = ("beta", "chi1"), ("gamma", "chi0")
    # The anchor's slope is so nearly right that updating it saves nothing.
    advantages = Peer.advantages - {"Broyden"}
    # Responses move by 5e-3 of their peaks. Any looser, they move by 3e-2, or the steps stall.
    loose, tight = Tolerances(1e-5, 1e-8, 1e-4), Tolerances(1e-8, 1e-11, 1e-5)
    step = 1e-6  # The default moves responses by up to 4e-2 of their peaks, and is no cheaper.

    def blocks(self) -> list[Any]:
        household = sj.hetblocks.hh_twoasset.hh.add_hetinputs([two_grids, take_home])
        household = household.add_hetoutputs([both_accounts])
        firms = [technology, pricing, investing, fund]
        return [household, central_bank, *firms, government, wage_inflation, unions, asset_market]

    def calibration(self, values: Values) -> Values:
        r, K, equity = values["r_ss"], values["K_ss"], values["wealth"] - values["debt"]
        mc = 1 - r * (equity - K)
        known = {"Y": 1.0, "K": K, "inflation": 0.0, "equity": equity, "chi2": 2.0}
        known |= {"mu_p": 1 / mc, "alpha": (r + values["delta"]) * K / mc}
        known["share"] = equity / (values["wealth"] - values["liquid_ss"])
        return known | dict.fromkeys(self.shocks, 0.0)

    def gaps(self, steady: Any) -> np.ndarray:
        """Relative, so that one tolerance suits both."""
        totals = np.array([steady["SAVINGS"], steady["B"]])
        return np.log(totals / [self.defaults["wealth"], self.defaults["liquid_ss"]])

    def cold(self, known: Values) -> Any:
        start = {"beta": 0.976, "chi1": 6.5}
        steady = self.model.steady_state(known | start)

        def gaps(x: np.ndarray) -> np.ndarray:
            nonlocal steady
            steady = self.evaluate(known | dict(zip(start, x, strict=True)), steady, self.tight)
            return self.gaps(steady)

        found = root(gaps, list(start.values()), options={"eps": 1e-9, "xtol": 1e-6})
        if np.abs(gaps(found.x)).max() > self.tight.targets:
            raise RuntimeError("the peer finds no steady state at the defaults")
        return steady
