"""The participation economy in sequence-jacobian's stage blocks.

The package has the logit stage. It has no upper envelope, so that is written here, on endogenous
grid points, and the windfall is a Markov matrix on assets.
"""

from typing import Any

import numpy as np
from numba import njit
from peer import Peer, Tolerances, Values
from scipy.optimize import root
from sequence_jacobian import grids, simple
from sequence_jacobian.blocks.stage_block import StageBlock
from sequence_jacobian.blocks.support.stages import Continuous1D, ExogenousMaker, LogitChoice


@njit
def utility(c: float, gamma: float) -> float:
    return -1 / c if gamma == 2 else np.log(c) if gamma == 1 else c ** (1 - gamma) / (1 - gamma)


@njit
def upper_envelope(W: Any, needed: Any, cash: Any, a_grid: Any, gamma: float) -> Any:
    """The best of saving nothing and each root of the Euler equation, by row."""
    V, a = np.empty_like(W), np.zeros_like(W)
    for row in range(len(W)):
        for i, x in enumerate(cash[row]):
            V[row, i] = utility(x, gamma) + W[row, 0]
        for k in range(len(a_grid) - 1):
            left, right = needed[row, k], needed[row, k + 1]
            first = np.searchsorted(cash[row], min(left, right))
            last = np.searchsorted(cash[row], max(left, right))
            for i in range(first, len(a_grid) if k == len(a_grid) - 2 else last):
                t = (cash[row, i] - left) / (right - left)
                s = a_grid[k] + t * (a_grid[k + 1] - a_grid[k])
                value = utility(cash[row, i] - s, gamma) + (1 - t) * W[row, k] + t * W[row, k + 1]
                if value > V[row, i]:
                    V[row, i], a[row, i] = value, s
    return V, a


# The package reads a block's outputs from the names in its return statement.
def saving(
    V: Any, Va: Any, a_grid: Any, e_grid: Any, r: Any, w: Any, home: Any, beta: Any, gamma: Any
) -> Any:
    employment = np.arange(2.0)[:, None, None] + np.zeros(V.shape)
    ne = employment * e_grid[:, None]
    cash = (1 + r) * a_grid + w * ne + home * (1 - employment)
    needed = (beta * Va) ** (-1 / gamma) + a_grid
    rows = (np.ascontiguousarray(x).reshape(-1, len(a_grid)) for x in (beta * V, needed, cash))
    V, a = (x.reshape(cash.shape) for x in upper_envelope(*rows, a_grid, float(gamma)))
    c = cash - a
    Va = (1 + r) * c**-gamma
    return V, Va, a, c, ne, employment


def effort(disutility: Any, leisure: Any, entry: Any) -> Any:
    """By option, and then by last period's."""
    flow = -np.array([[0, 0], [disutility + leisure + entry, disutility + leisure]])[
        ..., None, None
    ]
    return flow


def states(rho_e: float, sd_e: float, points: int) -> Any:
    e_grid, _, Pi = grids.markov_rouwenhorst(rho_e, sd_e, 3)
    a_grid = 40 * np.expm1(np.log(20) * np.linspace(0, 1, int(points))) / 19
    windfall, gifts = np.zeros((len(a_grid),) * 2), np.linspace(0, 0.2, 41)
    for gift, chance in zip(gifts, (0.1 - abs(gifts - 0.1)) / 2, strict=True):
        place = np.interp(a_grid + gift, a_grid, np.arange(len(a_grid)))
        below, rows = np.minimum(place.astype(int), len(a_grid) - 2), np.arange(len(a_grid))
        windfall[rows, below] += chance * (below + 1 - place)
        windfall[rows, below + 1] += chance * (place - below)
    return e_grid, Pi, a_grid, windfall


def first_values(a_grid: Any, r: float, beta: float, gamma: float) -> Any:
    c = 0.7 + 0.08 * a_grid + np.zeros((2, 3, 1))
    V, Va = np.vectorize(utility)(c, gamma) / 0.08, (1 + r) * c**-gamma
    return V, Va


@simple
def firms(K: Any, tfp: Any, L: Any, alpha: Any, delta: Any) -> Any:
    Y = tfp * K(-1) ** alpha * L ** (1 - alpha)
    r = alpha * Y / K(-1) - delta
    w = (1 - alpha) * Y / L
    return Y, r, w


@simple
def markets(A: Any, NE: Any, EMPLOYMENT: Any, K: Any, L: Any) -> Any:
    assets = A + 0.1 - K
    labor = NE - L
    employment = 1 * EMPLOYMENT
    return assets, labor, employment


class Participation(Peer):
    unknowns, targets, solved = ("K", "L"), ("assets", "labor"), ("K", "L")
    prices, choices = ("r", "w", "leisure"), ("A", "C", "NE", "EMPLOYMENT")
    shocks, moving = ("tfp", "leisure"), ("disutility", "entry")
    #: Its totals step whenever a jump crosses a point, so markets cannot clear more closely.
    loose = Tolerances(1e-7, 1e-9, 2e-3)

    def blocks(self) -> list[Any]:
        stages = [
            ExogenousMaker("windfall", 2, "gift"),
            ExogenousMaker("Pi", 1, "skill"),
            LogitChoice("V", "Va", 0, "taste", effort, "work"),
            Continuous1D(["V", "Va"], "a", saving, "save"),
        ]
        return [StageBlock(stages, first_values, [states], "hh"), firms, markets]

    def calibration(self, values: Values) -> Values:
        return {"tfp": 1.0, "leisure": 0.0}

    def _households(self, steady: Any) -> Any:
        return self.household.jacobian(steady, self.prices, self.choices, T=self.horizon)

    def evaluate(self, known: Values, warm: Any, tolerances: Tolerances) -> Any:
        inside = warm.internals["hh"]
        self.household.seed = {name: inside["save"][name] for name in ("V", "Va")}
        self.household.seed["gift"] = {"D": inside["gift"]["D"]}
        options = {"backward_tol": tolerances.rule, "forward_tol": tolerances.distribution}
        return self.model.steady_state(known, options={"hh": options})

    def cold(self, known: Values) -> Any:
        found = [self.model.steady_state(known | {"K": 4.1, "L": 0.68})]

        def gaps(x: np.ndarray) -> np.ndarray:
            found.append(self.evaluate(known | {"K": x[0], "L": x[1]}, found[-1], self.loose))
            return self.gaps(found[-1])

        root(gaps, [4.1, 0.68], options={"eps": 1e-5, "maxfev": 12})
        return min(found, key=lambda steady: np.abs(self.gaps(steady)).max())
