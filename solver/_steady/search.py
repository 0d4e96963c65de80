"""Finding the steady state, F(x, theta) = 0: from a nearby one, else from the model's guess.

From the guess, the functions u are solved for given scalars s, and s takes damped Newton steps,

    s <- s - damping S^-1 F_s(u(s), s),

with the Schur complement S of `elimination`. A step must shrink |S^-1 F_s| (Deuflhard 2004).
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import chain, count, islice, product
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._arrays import Packed, on_host
from .._compile import done_once
from .._jacobian.economy import Economy
from .._language.graph import moving_leaves
from .._progress import report
from .anderson import Anderson, is_sparse
from .factorisation import Factorisation
from .inverse import Inverse
from .newton import TOLERANCE, Progress, converged, improve, shares, units
from .prediction import Prediction
from .shortcut import Shortcut, has_shortcut, shortcut_at
from .shortfall import Shortfall, Steps
from .time_iteration import PERIODS, time_iteration
from .two_grid import coarser, is_fine, refined

OTHER_GUESSES = 8
#: Work is counted in Jacobians and in batches of time iteration. Moving the scalars, or the
#: parameters, may take `WORK`; a small model's is cheap, so it may take `CHEAP_WORK` over its size.
WORK, CHEAP_WORK = 150, 600_000
#: Where the functions need more work than this after a step of the scalars, a shorter one is tried.
TRIAL_WORK = 25

#: Each piece of work takes one item. Several slices of one budget all draw on it.
Budget = Iterator[int]


class Point(NamedTuple):
    """Where a search ended."""

    theta: np.ndarray
    x: np.ndarray
    guess: np.ndarray
    found: bool
    shortfall: Shortfall | None = None


class _Round(NamedTuple):
    """The steps taken with one Jacobian, and its scalars' block with the functions solved out."""

    progress: Progress
    S: Any
    units: Any
    factors: Factorisation | None = None


class _Around(NamedTuple):
    """What is kept for searches near an anchor."""

    anchor: Point
    shortcut: Shortcut | None
    prediction: Prediction


class Search:
    """Plain Python around compiled routines. Results depend on the arguments alone.

    Steps with an old factorisation gain digits one by one, so they stop at `loose`.
    """

    def __init__(self, economy: Economy, loose: float) -> None:
        self.loose = max(loose, TOLERANCE)
        self.economy, self.sparse, self.fine = economy, is_sparse(economy), is_fine(economy)
        self.residual = economy.compiled(economy.residual)
        self.chain_faults = economy.compiled(economy.chain_faults)
        self._in_xla, self._anderson = economy.compiled(self._dense_round), Anderson(economy)
        self._guess = economy.compiled(economy.guess)
        self._iterate = economy.compiled(partial(time_iteration, economy), static=1)
        self.everything = np.ones(len(economy.groups) + 1, bool)
        self._anchored: tuple[Point, Factorisation] | None = None
        self._near: _Around | None = None
        self._scalars = economy.span(economy.scalars)
        self._work = range(max(WORK, min(CHEAP_WORK // economy.length, 10 * WORK)))

    def inverse(self, x: Array, theta: Array, guess: Array, active: Any) -> Inverse:
        """The Jacobian's inverse, for a model that is not sparse."""
        economy, sizes = self.economy, units(self.economy, x, guess)
        if economy.taped:
            return Inverse(economy, {}, sizes, active, economy.taped_jacobian(x, theta))
        circuit = economy.steady_circuit(economy.evaluation(x, theta), cells=False)
        return Inverse(economy, circuit.flatten(), sizes, active)

    def _dense_round(self, x: Array, theta: Array, guess: Array, active: Array) -> Packed:
        inverse = self.inverse(x, theta, guess, active)
        progress = improve(self.economy, x, theta, guess, inverse)
        return Packed.of(_Round(progress, inverse.S, inverse.units[:, 0]))

    def _round(
        self,
        at: Point,
        active: np.ndarray,
        factors: Factorisation | None = None,
        tolerance: float = TOLERANCE,
    ) -> _Round:
        theta, x, guess, *_ = at
        if not self.sparse:
            return self._in_xla(x, theta, guess, active).opened()
        fresh = factors is None
        factors = factors or self._anderson.factor(x, theta, guess, active)
        progress = self._anderson(x, theta, guess, factors, tolerance, fresh)
        return _Round(progress, factors.S, factors.units[self._scalars], factors)

    def _newton(
        self,
        at: Point,
        active: np.ndarray,
        rounds: Iterable[int],
        old: Factorisation | None = None,
        tolerance: float = TOLERANCE,
    ) -> Point:
        """Each round has a new Jacobian, but the first uses an `old` one if there is one."""
        tolerance = max(tolerance, TOLERANCE) if self.sparse else TOLERANCE
        at = at._replace(found=False)
        for _ in rounds:
            progress = self._round(at, active, old, tolerance).progress
            at = at._replace(x=progress.x, found=bool(converged(progress, tolerance)))
            if at.found or not math.isfinite(progress.error) or not (progress.moved or old):
                break
            old = None
        return at

    def factors(self, anchor: Point) -> Factorisation | None:
        """One factorisation serves a whole run."""
        if self.sparse and (self._anchored is None or self._anchored[0] is not anchor):
            self._anchored = anchor, self._factor(anchor)
            self._anchored[1].thin()
        return self._anchored[1] if self._anchored else None

    def _factor(self, anchor: Point) -> Factorisation:
        with done_once(self.economy.is_light):
            return self._anderson.factor(anchor.x, anchor.theta, anchor.guess, self.everything)

    def _around(self, anchor: Point) -> _Around:
        if self._near and self._near.anchor is anchor:
            return self._near
        factors, shortcut = self.factors(anchor), None
        if has_shortcut(self.economy, self.sparse):
            factors = factors or self._factor(anchor)
            shortcut = shortcut_at(*anchor[:3], factors, not self.sparse, self.loose)

        def solve(theta: np.ndarray, start: np.ndarray) -> np.ndarray | None:
            at = self._beside(anchor._replace(theta=theta, x=start), 4, self.loose / 100)
            return at.x if at.found else None

        scale = factors.units / shares(self.economy) if factors else None
        self._near = _Around(anchor, shortcut, Prediction(anchor.theta, anchor.x, solve, scale))
        return self._near

    def _beside(self, at: Point, rounds: int, tolerance: float) -> Point:
        """With the anchor's Jacobian for as long as that serves."""
        assert self._near
        anchor, shortcut, _ = self._near
        if shortcut and (x := shortcut(at.x, at.theta, max(tolerance, TOLERANCE))) is not None:
            return Point(at.theta, x, at.guess, True)
        return self._newton(at, self.everything, range(rounds), self.factors(anchor), tolerance)

    def near(self, anchor: Point, theta: np.ndarray) -> Point:
        """Newton from a prediction; else from the guess; else by continuation."""
        report("steady state, from a nearby one")
        with done_once(False):  # What is kept must not depend on who asked first.
            at = Point(theta, self._around(anchor).prediction(theta), anchor.guess, False)
            at = self._beside(at, 3 if self.sparse else 8, self.loose)
        if not at.found and not self.sparse:  # Jacobians are cheap enough for a second try.
            at = self._newton(at._replace(x=anchor.x), self.everything, range(8))
        point = at if at.found else self.from_guess(theta)
        hopeless = bool(point.shortfall and point.shortfall.receding)
        return point if point.found else self.walk(anchor, theta, hopeless) or point

    def walk(self, anchor: Point, theta: np.ndarray, brief: bool = False) -> Point | None:
        """Move the parameters from the anchor's to theta by steps. If `brief`, by few."""
        last, done, stride = anchor, 0.0, 0.25
        work = iter(self._work[:: 10 if brief else 1])
        for _ in range(40):
            report(f"steady state, {done:.0%} of the way from other parameters")
            share = min(done + stride, 1.0)
            between = theta if share == 1 else anchor.theta + share * (theta - anchor.theta)
            at = self._newton(last._replace(theta=between), self.everything, islice(work, 6))
            if at.found and share == 1:
                return at
            last, done, stride = (at, share, stride * 1.5) if at.found else (last, done, stride / 3)
            if stride < 2e-3:
                break
        return None

    def from_guess(self, theta: np.ndarray, persistent: bool = False) -> Point:
        """Solve the functions for given scalars, and move the scalars by damped Newton steps.

        At the guessed prices the functions may have no solution. If `persistent`, try others.
        """
        report("steady state, from the guesses")
        guess = np.asarray(self._guess(theta))
        if coarse := self._coarser:
            with done_once(coarse.economy.is_light):
                at = coarse.from_guess(theta, persistent)
            at = at._replace(x=refined(coarse.economy, at.x, self.economy), guess=guess)
            at = self._cleared(self._functions(at, count())) if at.found else at
            if at.found or not persistent:
                return at
        at = self._functions(Point(theta, guess, guess, False), count(), rough=True)
        for other in self._other_guesses(theta, guess) if persistent and not at.found else ():
            if (trial := self._functions(at._replace(x=other), count(), rough=True)).found:
                at = trial
                break
        return self._cleared(at._replace(x=at.x if np.isfinite(at.x).all() else guess))

    @cached_property
    def _coarser(self) -> "Search | None":
        economy = coarser(self.economy) if self.sparse else None
        return Search(economy, self.loose) if economy else None

    def _cleared(self, at: Point) -> Point:
        """From a point whose functions are `found` for its scalars, to one where all holds."""
        settled = at.found and self.economy.groups and self.economy.scalars
        work, steps = iter(self._work), Steps(self.economy)
        for _ in islice(work, 60 if settled else 0):
            moved = self._move_scalars(at, work, steps)
            if moved is None:
                break
            if (at := moved).found:
                return at
        shortfall = steps.shortfall()
        spare = () if shortfall and shortfall.receding else work
        at = self._newton(at, self.everything, islice(chain(range(5), spare), 60))
        return at if at.found else at._replace(shortfall=shortfall)

    def _other_guesses(self, theta: np.ndarray, guess: np.ndarray) -> Iterator[np.ndarray]:
        economy, values = self.economy, self.economy.unpack(guess)
        names = [n for n in economy.scalars if values[n] and n not in economy.structure.internal]
        changes = product((1.2, 1 / 1.2, 2.0, 0.5), names if np.isfinite(guess).all() else ())
        for factor, name in islice(changes, OTHER_GUESSES):
            yield np.asarray(self._guess(theta, dict.fromkeys(names, 1.0) | {name: factor}))

    def _functions(self, at: Point, work: Budget, rough: bool = False) -> Point:
        """Each group in turn, for given scalars."""
        at = at._replace(found=True)
        for index, group in enumerate(self.economy.groups):
            alone, start = np.arange(len(self.everything)) == index, at
            newton = partial(self._newton, active=alone, tolerance=self.loose)
            # From a rough guess, Newton's method may settle on a false root of several conditions.
            risky = rough and self._several_choices(group)
            at = at._replace(found=False) if risky else newton(at, rounds=islice(work, 5))
            for change in () if at.found else (1e-3, 1e-4, 1e-5):
                start = self._iterated(start, group, change, islice(work, 300 // PERIODS))
                at = newton(start, rounds=islice(work, 12))
                if at.found or not np.isfinite(start.x).all():
                    break
            if not at.found:
                break
        return at

    def _several_choices(self, group: tuple[str, ...]) -> bool:
        read = (pair for n in group for pair in moving_leaves()(self.economy.conditions[n]))
        return len(group) > 1 and any(date > 0 and leaf.name in group for leaf, date in read)

    def _iterated(self, at: Point, group: tuple[str, ...], enough: float, work: Budget) -> Point:
        x, label = at.x, self.economy.structure.labels[group[0]]
        report(f"steady state, time iteration on '{label}'")
        for _, done in zip(work, count(PERIODS, PERIODS), strict=False):
            x, change = on_host(self._iterate(group, x, at.theta))
            report(f"steady state, time iteration on '{label}': period {done}, change {change:.0e}")
            if not change > enough:
                break
        return at._replace(x=x)

    def _move_scalars(self, at: Point, work: Budget, steps: Steps) -> Point | None:
        """A better point, or None if plain Newton steps will do or no step helps."""
        part = self._scalars
        progress, S, scale, factors = self._round(at, self.everything)
        if converged(progress):
            return at._replace(x=progress.x, found=True)
        jacobian = S * scale
        if not np.isfinite(jacobian).all():
            return None
        rows = np.maximum(np.abs(jacobian).max(axis=1), 1e-300)
        inverse = np.linalg.pinv(jacobian / rows[:, None], rcond=1e-14) / rows

        def F(point: Point) -> np.ndarray:
            return np.asarray(self.residual(point.x, point.theta))[part]

        step = -inverse @ (gaps := F(at))
        if not (size := np.linalg.norm(step)) > 1e-6:
            return None
        steps.add(at.x[part], gaps, inverse)
        if (shortfall := steps.shortfall()) and shortfall.receding:
            return None
        report(f"steady state, clearing the markets: off by {size:.0e}")
        for damping in min(1, 0.25 / size) * 0.4 ** np.arange(12):
            trial = at._replace(x=at.x.copy())
            trial.x[part] += damping * step * scale
            if factors:
                predicted = at._replace(x=at.x + factors.following(damping * step * scale))
                held = factors.holding_scalars()
                predicted = self._newton(
                    predicted, self.everything, islice(work, 1), held, self.loose
                )
            if factors and predicted.found:
                trial = predicted
            else:
                trial = self._functions(trial, islice(work, TRIAL_WORK))
            if trial.found and np.linalg.norm(inverse @ F(trial)) < size:
                return trial._replace(found=False)
        return None
