"""The three economies in the sequence-jacobian package, as its tutorial runs it and tuned.

Tuned, the peer starts each steady state from the anchor's rule and distribution and from a linear
prediction, takes Broyden steps from the anchor's Jacobian, and reuses whatever a draw leaves alone.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import sequence_jacobian as sj
from households import seedable
from scipy.linalg import eigh_tridiagonal
from sequence_jacobian import estimation, grids, simple

Values = dict[str, float]
ADVANTAGES = frozenset(
    {"warm rule", "warm distribution", "prediction", "Broyden", "loose tolerances"}
)
#: Of the rule, the distribution and the targets.
LOOSE, TIGHT = (1e-7, 1e-9, 1e-4), (1e-10, 1e-12, 1e-6)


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


@dataclass
class Peer:
    """One economy on one grid. `responses` are to innovations of size one."""

    name: str
    defaults: Values
    points: int
    horizon: int
    states: int = 7
    tuned: bool = True
    advantages: frozenset[str] = ADVANTAGES
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    def __post_init__(self) -> None:
        self.hank = self.name == "hank"
        if self.hank:
            block = sj.hetblocks.hh_labor.hh.add_hetinputs([persistent_grids, rates])
            self.household = block.add_hetoutputs([effective])
            blocks = [payouts, pricing, markets]
            self.unknowns, self.targets = ["Y", "w", "inflation"], ["assets", "labor", "phillips"]
            self.prices, self.choices = ["r", "w", "transfer"], ["A", "NE"]
            self.shocks = {name: f"_{name}" for name in ("rate", "tfp", "markup")}
        else:
            make = independent_grids if self.name == "krusell_smith" else persistent_grids
            self.household = sj.hetblocks.hh_sim.hh.add_hetinputs([make, earnings])
            blocks = [firms, capital_market]
            self.unknowns, self.targets = ["K"], ["assets"]
            self.prices, self.choices, self.shocks = ["r", "w"], ["A", "C"], {"tfp": ""}
        self.household = seedable(self.household)
        self.model = sj.create_model([self.household, *blocks])
        self.anchor = self._bracketed(self.defaults)
        if self.tuned:
            self._prepare()

    def _calibration(self, values: Values) -> dict[str, Any]:
        top = {"krusell_smith": 20, "aiyagari": 200, "hank": 150}[self.name]
        known = {"states": self.states, "points": self.points, "top": top, "tfp": 1.0}
        known |= values | {"eis": 1 / values["gamma"]}
        if self.hank:
            mu = values["mu"]
            return known | {"Y": 1.0, "inflation": 0.0, "rate": 0.005, "markup": mu, "w": 1 / mu}
        independent = self.name == "krusell_smith"
        return known | {"L": np.dot(*gauss_income(self.states)) if independent else 1.0}

    def _unit(self, known: dict[str, Any]) -> float:
        """Capital is sought as a multiple of its riskless level, which predicts it far better."""
        if self.hank:
            return 1.0
        rental = 1 / known["beta"] - 1 + known["delta"]
        return known["L"] * (known["alpha"] / rental) ** (1 / (1 - known["alpha"]))

    def _bracketed(self, values: Values) -> Any:
        calibration = self._calibration(values)
        if self.hank:
            start, targets = {"beta": 0.986, "vphi": 0.8}, {"assets": 0, "labor": 0}
            return self.model.solve_steady_state(calibration, start, targets, solver="hybr")
        riskless = self._unit(calibration)
        bracket = {"K": (1.002 * riskless, 1.5 * riskless)}
        return self.model.solve_steady_state(calibration, bracket, {"assets": 0}, solver="brentq")

    def _gaps(
        self, values: Values, x: np.ndarray, warm: Any, tolerances: tuple[float, ...] = TIGHT
    ) -> tuple[np.ndarray, Any]:
        calibration = self._calibration(values)
        calibration |= dict(zip(self.solved, x * self._unit(calibration), strict=True))
        inside, self.household.seed = warm.internals["hh"], {}
        if "warm rule" in self.advantages:
            # The rule carries over to another gamma better than marginal value does.
            self.household.seed["Va"] = (1 + warm["r"]) * inside["c"] ** -values["gamma"]
        if "warm distribution" in self.advantages:
            self.household.seed["Dbeg"] = inside["Dbeg"]
        options = {"hh": {"backward_tol": tolerances[0], "forward_tol": tolerances[1]}}
        steady = self.model.steady_state(calibration, options=options)
        return np.array([steady[name] for name in self.targets[: len(x)]]), steady

    def _prepare(self) -> None:
        self.solved = ["beta", "vphi"] if self.hank else ["K"]
        self.x = np.array([self.anchor[name] for name in self.solved])
        self.x /= self._unit(self._calibration(self.defaults))
        base = self._gaps(self.defaults, self.x, self.anchor)[0]

        def slope(values: Values, x: np.ndarray) -> np.ndarray:
            return (self._gaps(values, x, self.anchor)[0] - base) / 1e-4

        steps = 1e-4 * np.eye(len(self.x))
        self.slope = np.column_stack([slope(self.defaults, self.x + step) for step in steps])
        moves = {
            key: -np.linalg.solve(self.slope, slope(self.defaults | {key: value + 1e-4}, self.x))
            for key, value in self.defaults.items()
            if not key.startswith(("sigma", "phi", "kappa")) and key[3:] not in self.shocks.values()
        }
        self.moves = moves
        self.households = self._households(self.anchor)
        self.general = cache(lambda outputs: self._general(self.anchor, self.households, outputs))

    def _warm(self, values: Values) -> Any:
        x, tolerances = self.x, LOOSE if "loose tolerances" in self.advantages else TIGHT
        if "prediction" in self.advantages:
            x = x + sum(move * (values[k] - self.defaults[k]) for k, move in self.moves.items())
        slope, (gaps, steady) = self.slope, self._gaps(values, x, self.anchor, tolerances)
        for _ in range(100):
            if np.abs(gaps).max() <= tolerances[2]:
                return steady
            step = -np.linalg.solve(slope, gaps)
            x = x + step
            gaps, steady = self._gaps(values, x, steady, tolerances)
            if "Broyden" in self.advantages:
                slope = slope + np.outer(gaps, step) / (step @ step)
        raise RuntimeError(f"the peer finds no steady state at {values}")

    def _households(self, steady: Any) -> Any:
        return self.household.jacobian(steady, self.prices, self.choices, T=self.horizon)

    def _general(self, steady: Any, households: Any, outputs: tuple[str, ...]) -> Any:
        arguments = steady, self.unknowns, self.targets, list(self.shocks), list(outputs)
        return self.model.solve_jacobian(*arguments, T=self.horizon, Js={"hh": households})

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        start = time.process_time()
        yield
        self.seconds[name] += time.process_time() - start

    def responses(self, changes: Values, outputs: tuple[str, ...]) -> tuple[Any, np.ndarray]:
        """The steady state, and the responses as [period, output, shock]."""
        values = self.defaults | changes
        if self.tuned and not changes.keys() & {*self.moves, "phi", "kappa"}:
            steady, general = self.anchor, self.general(outputs)
        else:
            resolve = not self.tuned or changes.keys() & self.moves.keys()
            with self._stage("steady state"):
                if resolve:
                    steady = self._warm(values) if self.tuned else self._bracketed(values)
                else:
                    steady = self.anchor.copy()
                    steady.update(changes)
            with self._stage("Jacobians"):
                households = self._households(steady) if resolve else self.households
            with self._stage("linear solution"):
                general = self._general(steady, households, outputs)
        paths = np.zeros((self.horizon, len(outputs), len(self.shocks)))
        for column, (shock, suffix) in enumerate(self.shocks.items()):
            impulse = values["rho" + suffix] ** np.arange(self.horizon)
            for row, name in enumerate(outputs):
                paths[:, row, column] = general[name][shock] @ impulse
        return steady, paths

    def log_likelihood(
        self, changes: Values, outputs: tuple[str, ...], data: np.ndarray, error: float
    ) -> float:
        """Of deviations from the steady state, with the 2 pi term."""
        _, paths = self.responses(changes, outputs)
        with self._stage("likelihood"):
            values = self.defaults | changes
            sigmas = np.array([values["sigma" + suffix] for suffix in self.shocks.values()])
            # Padded, since the package's covariances wrap around beyond the horizon.
            padded = np.pad(paths, ((0, max(1, len(data) - len(paths))), (0, 0), (0, 0)))
            covariances = estimation.all_covariances(padded, sigmas)
            value = estimation.log_likelihood(data, covariances, np.full(len(outputs), error))
        return value - data.size * np.log(2 * np.pi) / 2
