"""An economy's likelihood in the sequence-jacobian package, as its tutorial runs it and tuned.

Tuned, the peer starts each steady state from the anchor's rule and distribution and from a linear
prediction, takes Broyden steps from the anchor's Jacobian, and reuses whatever a draw leaves alone.
"""

import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sequence_jacobian as sj
from households import seedable
from sequence_jacobian import estimation

Values = dict[str, float]
Names = tuple[str, ...]


class Tolerances(NamedTuple):
    rule: float
    distribution: float
    targets: float


class Peer(ABC):
    """One economy on one grid. `responses` are to innovations of size one."""

    #: Of the linear solution.
    unknowns: Names
    targets: Names
    shocks: Names
    #: What the households' Jacobians are with respect to, and of.
    prices: Names
    choices: Names
    #: The steady state's unknowns, and the parameters that move it and that draws may change.
    solved: Names
    moving: Names
    advantages = frozenset(
        {"warm rule", "warm distribution", "prediction", "Broyden", "loose tolerances"}
    )
    loose, tight = Tolerances(1e-7, 1e-9, 1e-4), Tolerances(1e-10, 1e-12, 1e-6)
    #: Of the differences in the households' Jacobians; this is the package's default.
    step = 1e-4

    def __init__(self, defaults: Values, grid: dict[str, int], tuned: bool = True) -> None:
        self.defaults, self.grid, self.horizon, self.tuned = defaults, grid, grid["horizon"], tuned
        self.seconds: dict[str, float] = defaultdict(float)
        household, *others = self.blocks()
        self.household = seedable(household)
        self.model = sj.create_model([self.household, *others])
        self.anchor = self.cold(self._known(defaults))
        if tuned:
            self._prepare()

    @abstractmethod
    def blocks(self) -> list[Any]:
        """The households' block, then the others."""

    @abstractmethod
    def calibration(self, values: Values) -> Values:
        """What is known of the steady state in closed form."""

    @abstractmethod
    def cold(self, known: Values) -> Any:
        """The steady state, with no other at hand."""

    def unit(self, known: Values) -> float:
        """What the steady state's unknowns are measured in."""
        return 1.0

    def gaps(self, steady: Any) -> np.ndarray:
        return np.array([steady[name] for name in self.targets[: len(self.solved)]])

    def evaluate(self, known: Values, warm: Any, tolerances: Tolerances) -> Any:
        """Every block at given unknowns, the households starting from those of `warm`."""
        inside, self.household.seed = warm.internals["hh"], {}
        if "warm rule" in self.advantages:
            # The rule carries over to another gamma better than marginal value does.
            factor = inside["c"] ** (1 / warm["eis"] - known["gamma"])
            self.household.seed = {name: factor * inside[name] for name in self.household.backward}
        if "warm distribution" in self.advantages:
            self.household.seed["Dbeg"] = inside["Dbeg"]
        options = {"backward_tol": tolerances.rule, "forward_tol": tolerances.distribution}
        return self.model.steady_state(known, options={"hh": options})

    def _known(self, values: Values) -> Values:
        return self.grid | values | {"eis": 1 / values["gamma"]} | self.calibration(values)

    def _at(self, values: Values, x: np.ndarray, warm: Any, tolerances: Tolerances) -> Any:
        known = self._known(values)
        known |= dict(zip(self.solved, x * self.unit(known), strict=True))
        return self.evaluate(known, warm, tolerances)

    def _prepare(self) -> None:
        self.x = np.array([self.anchor[name] for name in self.solved])
        self.x /= self.unit(self._known(self.defaults))
        self.anchor = self._at(self.defaults, self.x, self.anchor, self.tight)

        def slope(values: Values, x: np.ndarray) -> np.ndarray:
            moved = self._at(values, x, self.anchor, self.tight)
            return (self.gaps(moved) - self.gaps(self.anchor)) / 1e-4

        steps = 1e-4 * np.eye(len(self.x))
        self.slope = np.column_stack([slope(self.defaults, self.x + step) for step in steps])
        self.moves = {}
        for key in self.moving:
            moved = self.defaults | {key: self.defaults[key] + 1e-4}
            self.moves[key] = -np.linalg.solve(self.slope, slope(moved, self.x))
        self.households = self._households(self.anchor)
        self.general = cache(lambda outputs: self._general(self.anchor, self.households, outputs))

    def _warm(self, values: Values) -> Any:
        x, tolerances = self.x, self.loose if "loose tolerances" in self.advantages else self.tight
        if "prediction" in self.advantages:
            x = x + sum(move * (values[k] - self.defaults[k]) for k, move in self.moves.items())
        slope, steady = self.slope, self._at(values, x, self.anchor, tolerances)
        for _ in range(100):
            if np.abs(self.gaps(steady)).max() <= tolerances.targets:
                return steady
            step = -np.linalg.solve(slope, self.gaps(steady))
            x = x + step
            steady = self._at(values, x, steady, tolerances)
            if "Broyden" in self.advantages:
                slope = slope + np.outer(self.gaps(steady), step) / (step @ step)
        raise RuntimeError(f"the peer finds no steady state at {values}")

    def _households(self, steady: Any) -> Any:
        arguments = steady, self.prices, self.choices
        return self.household.jacobian(*arguments, T=self.horizon, h=self.step)

    def _general(self, steady: Any, households: Any, outputs: Names) -> Any:
        """The outputs' responses to any path of a shock."""
        arguments = steady, self.unknowns, self.targets, self.shocks, outputs
        return self.model.solve_jacobian(*arguments, T=self.horizon, Js={"hh": households})

    def _particular(self, steady: Any, households: Any, outputs: Names, impulses: Any) -> list[Any]:
        """Their responses to these paths only: one pass over the blocks and one factorisation."""
        wanted = [*self.targets, *(name for name in outputs if name not in self.unknowns)]
        inputs, known = self.unknowns + self.shocks, {"hh": households}
        partial = self.model.jacobian(steady, inputs, wanted, T=self.horizon, Js=known)
        factored = partial[self.targets, self.unknowns].factored(self.horizon)
        unknowns = (factored.apply(partial.apply(impulse)) | impulse for impulse in impulses)
        return [partial.apply(paths) for paths in unknowns]

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        start = time.process_time()
        yield
        self.seconds[name] += time.process_time() - start

    def _of_shocks(self, kind: str, values: Values) -> list[float]:
        """The persistences or the standard deviations. A lone shock's have no suffix."""
        return [values[kind if len(self.shocks) == 1 else f"{kind}_{s}"] for s in self.shocks]

    def _solve(self, changes: Values, outputs: Names) -> tuple[Any, list[Any]]:
        values = self.defaults | changes
        decays = np.power.outer(self._of_shocks("rho", values), np.arange(self.horizon))
        impulses = dict(zip(self.shocks, decays, strict=True))
        if not self.tuned or changes.keys() & self.moving:
            with self._stage("steady state"):
                steady = self._warm(values) if self.tuned else self.cold(self._known(values))
            with self._stage("Jacobians"):
                households = self._households(steady)
        elif changes.keys() & self.model.inputs:
            steady, households = self.anchor.copy(), self.households
            steady.update(changes)
        else:
            return self.anchor, _applied(self.general(outputs), outputs, impulses)
        with self._stage("linear solution"):
            if not self.tuned:
                general = self._general(steady, households, outputs)
                return steady, _applied(general, outputs, impulses)
            each = [sj.ImpulseDict({shock: path}) for shock, path in impulses.items()]
            return steady, self._particular(steady, households, outputs, each)

    def responses(self, changes: Values, outputs: Names) -> tuple[Any, np.ndarray]:
        """The steady state, and the responses as [period, output, shock]."""
        steady, paths = self._solve(changes, outputs)
        return steady, np.array([[path[name] for name in outputs] for path in paths]).T

    def log_likelihood(
        self, changes: Values, outputs: Names, data: np.ndarray, error: float
    ) -> float:
        """Of deviations from the steady state, with the 2 pi term."""
        _, paths = self.responses(changes, outputs)
        with self._stage("likelihood"):
            sigmas = np.array(self._of_shocks("sigma", self.defaults | changes))
            # Padded, since the package's covariances wrap around beyond the horizon.
            padded = np.pad(paths, ((0, max(1, len(data) - len(paths))), (0, 0), (0, 0)))
            covariances = estimation.all_covariances(padded, sigmas)
            value = estimation.log_likelihood(data, covariances, np.full(len(outputs), error))
        return value - data.size * np.log(2 * np.pi) / 2


def _applied(general: Any, outputs: Names, impulses: dict[str, np.ndarray]) -> list[Any]:
    return [{name: general[name][s] @ path for name in outputs} for s, path in impulses.items()]
