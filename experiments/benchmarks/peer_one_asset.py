"""Krusell-Smith, Aiyagari and one-asset HANK in the sequence-jacobian package."""

from functools import cache
from typing import Any

import numpy as np
import sequence_jacobian as sj
from peer import Peer, Values
from scipy.linalg import eigh_tridiagonal
from sequence_jacobian import grids, simple


@cache
def gauss_income(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The Gauss rule of a truncated lognormal plus a bump."""
    u, w = np.polynomial.legendre.leggauss(80)
    first = 1 + u / 2
    x = np.add.outer(first, 1 + u).ravel()
    p = np.outer(w * np.exp(-2 * np.log(first) ** 2) / first, w * np.exp(-1 / (1 - u**2))).ravel()
    p, before, now, centres, links = p / p.sum(), 0 * x, 1 + 0 * x, [], [0.0]
    for _ in range(count):
        centres.append(p @ (x * now**2))
        after = (x - centres[-1]) * now - links[-1] * before
        links.append(np.sqrt(p @ after**2))
        before, now = now, after / links[-1]
    nodes, vectors = eigh_tridiagonal(centres, links[1:-1])
    return nodes, vectors[0] ** 2


# The package reads a block's outputs from the names in its return statement.
def independent_grids(states: int, top: float, points: int) -> Any:
    e_grid, chances = gauss_income(int(states))
    Pi = np.tile(chances, (int(states), 1))
    a_grid = grids.agrid(top, int(points))
    return e_grid, Pi, a_grid


def persistent_grids(rho_e: float, sd_e: float, states: int, top: float, points: int) -> Any:
    e_grid, _, Pi = grids.markov_rouwenhorst(rho_e, sd_e, states)
    a_grid = grids.agrid(top, int(points))
    return e_grid, Pi, a_grid


def earnings(w: float, e_grid: np.ndarray) -> Any:
    y = w * e_grid
    return y


def rates(w: float, transfer: float, e_grid: np.ndarray) -> Any:
    we = w * e_grid
    T = transfer * e_grid
    return we, T


def effective(n: np.ndarray, e_grid: np.ndarray) -> Any:
    ne = e_grid[:, None] * n
    return ne


@simple
def firms(K: Any, tfp: Any, L: Any, alpha: Any, delta: Any) -> Any:
    Y = tfp * K(-1) ** alpha * L ** (1 - alpha)
    r = alpha * Y / K(-1) - delta
    R = 1 + r
    w = (1 - alpha) * Y / L
    return Y, r, R, w


@simple
def capital_market(A: Any, K: Any) -> Any:
    assets = A - K
    return assets


@simple
def payouts(Y: Any, w: Any, tfp: Any, inflation: Any, rate: Any, phi: Any, B: Any) -> Any:
    # The cost of changing prices is of second order, so it is left out.
    nominal_rate = rate + phi * inflation
    r = (1 + rate(-1) + phi * inflation(-1)) / (1 + inflation) - 1
    transfer = Y - w * Y / tfp - r * B
    return nominal_rate, r, transfer


@simple
def pricing(inflation: Any, w: Any, tfp: Any, markup: Any, Y: Any, r: Any, kappa: Any) -> Any:
    ahead = Y(1) / Y * (1 + inflation(1)).apply(np.log) / (1 + r(1))
    phillips = kappa * (w / tfp - 1 / markup) + ahead - (1 + inflation).apply(np.log)
    return phillips


@simple
def markets(A: Any, NE: Any, B: Any, Y: Any, tfp: Any) -> Any:
    assets = A - B
    labor = NE - Y / tfp
    return assets, labor


class Aiyagari(Peer):
    unknowns, targets, solved = ("K",), ("assets",), ("K",)
    prices, choices, shocks = ("r", "w"), ("A", "C"), ("tfp",)
    moving = ("beta", "gamma")

    def blocks(self) -> list[Any]:
        household = sj.hetblocks.hh_sim.hh.add_hetinputs([persistent_grids, earnings])
        return [household, firms, capital_market]

    def calibration(self, values: Values) -> Values:
        return {"top": 200, "tfp": 1.0, "L": 1.0}

    def unit(self, known: Values) -> float:
        """Capital is sought as a multiple of its riskless level, which predicts it far better."""
        rental = 1 / known["beta"] - 1 + known["delta"]
        return known["L"] * (known["alpha"] / rental) ** (1 / (1 - known["alpha"]))

    def cold(self, known: Values) -> Any:
        riskless = self.unit(known)
        bracket = {"K": (1.002 * riskless, 1.5 * riskless)}
        return self.model.solve_steady_state(known, bracket, {"assets": 0}, solver="brentq")


class KrusellSmith(Aiyagari):
    def blocks(self) -> list[Any]:
        household = sj.hetblocks.hh_sim.hh.add_hetinputs([independent_grids, earnings])
        return [household, firms, capital_market]

    def calibration(self, values: Values) -> Values:
        return {"top": 20, "tfp": 1.0, "L": np.dot(*gauss_income(self.grid["states"]))}


class Hank(Peer):
    unknowns, targets = ("Y", "w", "inflation"), ("assets", "labor", "phillips")
    solved, moving = ("beta", "vphi"), ("gamma", "frisch")
    prices, choices, shocks = ("r", "w", "transfer"), ("A", "NE"), ("rate", "tfp", "markup")

    def blocks(self) -> list[Any]:
        household = sj.hetblocks.hh_labor.hh.add_hetinputs([persistent_grids, rates])
        return [household.add_hetoutputs([effective]), payouts, pricing, markets]

    def calibration(self, values: Values) -> Values:
        steady = {"Y": 1.0, "inflation": 0.0, "markup": values["mu"], "w": 1 / values["mu"]}
        return steady | {"top": 150, "tfp": 1.0, "rate": 0.005}

    def cold(self, known: Values) -> Any:
        start, targets = {"beta": 0.986, "vphi": 0.8}, {"assets": 0, "labor": 0}
        return self.model.solve_steady_state(known, start, targets, solver="hybr")
