"""Finding the steady state: from a nearby one if possible, else from the model's rough guess."""

from collections.abc import Iterator
from functools import partial
from itertools import count, islice, product
from typing import NamedTuple

import numpy as np

from .._compile import Compiled
from .._jacobian.economy import Economy
from .newton import converged, improve
from .time_iteration import time_iteration

OTHER_GUESSES = 8
#: A search that creeps along prices at which the functions have no solution stops after so many.
FAILURES = 20


class Point(NamedTuple):
    """Where a search ended."""

    theta: np.ndarray
    x: np.ndarray
    guess: np.ndarray
    found: bool


class Search:
    """Plain Python around one compiled Newton routine. Results depend on the arguments alone."""

    def __init__(self, economy: Economy) -> None:
        self.economy = economy
        self.improve = Compiled(partial(improve, economy))
        self.residual = Compiled(economy.residual)
        self.chain_faults = Compiled(economy.chain_faults)
        self._guess = Compiled(economy.guess)
        self._iterate = Compiled(partial(time_iteration, economy), static=2)
        self.everything = np.ones(len(economy.groups) + 1, bool)
        self._slopes: dict[tuple[bytes, int], np.ndarray] = {}
        self._scalars = economy.span(economy.scalars)

    def near(self, anchor: Point, theta: np.ndarray) -> Point:
        """Newton from a linear prediction; else from the guess; else by continuation."""
        start = anchor.x.copy()
        for index in np.flatnonzero(theta != anchor.theta):
            start += (theta[index] - anchor.theta[index]) * self._slope(anchor, int(index))
        for trial in start, anchor.x:
            x, found = self._newton(trial, theta, anchor.guess, self.everything, rounds=8)
            if found:
                return Point(theta, x, anchor.guess, True)
        point = self.from_guess(theta)
        return point if point.found else self.walk(anchor, theta) or point

    def _slope(self, anchor: Point, index: int) -> np.ndarray:
        """How the steady state moves with one parameter, by a difference that is kept."""
        key = anchor.theta.tobytes(), index
        if key not in self._slopes:
            step = 1e-4 * (abs(anchor.theta[index]) or 1.0)
            theta = anchor.theta + step * (np.arange(len(anchor.theta)) == index)
            x, found = self._newton(anchor.x, theta, anchor.guess, self.everything, rounds=4)
            self._slopes[key] = (x - anchor.x) / step if found else np.zeros_like(x)
        return self._slopes[key]

    def walk(self, anchor: Point, theta: np.ndarray) -> Point | None:
        """Move the parameters from the anchor's to theta in as many steps as it takes."""
        x, done, stride = anchor.x, 0.0, 0.25
        for _ in range(40):
            share = min(done + stride, 1.0)
            between = theta if share == 1 else anchor.theta + share * (theta - anchor.theta)
            trial, found = self._newton(x, between, anchor.guess, self.everything, rounds=6)
            if found and share == 1:
                return Point(theta, trial, anchor.guess, True)
            x, done, stride = (trial, share, stride * 1.5) if found else (x, done, stride / 3)
            if stride < 2e-3:
                break
        return None

    def from_guess(self, theta: np.ndarray, persistent: bool = False) -> Point:
        """Solve the functions for given scalars, and move the scalars by damped Newton steps.

        At the guessed prices the functions may have no solution. If `persistent`, try others.
        """
        guess = np.asarray(self._guess(theta))
        x, settled = self._functions(guess, theta, guess)
        for other in self._other_guesses(theta, guess) if persistent and not settled else ():
            trial, settled = self._functions(other, theta, guess)
            if settled:
                x = trial
                break
        x, failures = x if np.isfinite(x).all() else guess, count(1)
        for _ in range(60 if settled and self.economy.groups and self.economy.scalars else 0):
            moved = self._move_scalars(x, theta, guess, failures)
            if moved is None:
                break
            x = moved
        x, found = self._newton(x, theta, guess, self.everything, rounds=60)
        return Point(theta, x, guess, found)

    def _other_guesses(self, theta: np.ndarray, guess: np.ndarray) -> Iterator[np.ndarray]:
        economy, values = self.economy, self.economy.unpack(guess)
        names = [n for n in economy.scalars if values[n] and n not in economy.structure.internal]
        changes = product((1.2, 1 / 1.2, 2.0, 0.5), names if np.isfinite(guess).all() else ())
        for factor, name in islice(changes, OTHER_GUESSES):
            yield np.asarray(self._guess(theta, dict.fromkeys(names, 1.0) | {name: factor}))

    def _newton(
        self, x: np.ndarray, theta: np.ndarray, guess: np.ndarray, active: np.ndarray, rounds: int
    ) -> tuple[np.ndarray, bool]:
        for _ in range(rounds):
            x, error, moved = map(np.asarray, self.improve(x, theta, guess, active)[:3])
            if converged(error, moved):
                return x, True
            if not moved:
                break
        return x, False

    def _functions(
        self, x: np.ndarray, theta: np.ndarray, guess: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        for index, group in enumerate(self.economy.groups):
            alone = np.arange(len(self.everything)) == index
            solved, found = self._newton(x, theta, guess, alone, rounds=5)
            for _ in range(0 if found else 3):
                x = np.asarray(self._iterate(x, theta, group))
                solved, found = self._newton(x, theta, guess, alone, rounds=12)
                if found:
                    break
            if not found:
                return solved, False
            x = solved
        return x, True

    def _move_scalars(
        self, x: np.ndarray, theta: np.ndarray, guess: np.ndarray, failures: Iterator[int]
    ) -> np.ndarray | None:
        """A better point, or None once plain Newton steps will do or no step helps."""
        part = self._scalars
        progress = self.improve(x, theta, guess, self.everything)
        if converged(progress.error, progress.moved):
            return None
        scale = np.asarray(progress.units)
        jacobian = np.asarray(progress.complement) * scale
        if not np.isfinite(jacobian).all():
            return None
        rows = np.maximum(np.abs(jacobian).max(axis=1), 1e-300)
        inverse = np.linalg.pinv(jacobian / rows[:, None], rcond=1e-14) / rows

        def correction(point: np.ndarray) -> np.ndarray:
            return inverse @ np.asarray(self.residual(point, theta))[part]

        step = -correction(x)
        size = np.linalg.norm(step)
        if not size > 1e-6:
            return None
        for damping in min(1, 0.25 / size) * 0.4 ** np.arange(12):
            trial = x.copy()
            trial[part] += damping * step * scale
            trial, settled = self._functions(trial, theta, guess)
            if settled and np.linalg.norm(correction(trial)) < size:
                return trial
            if not settled and next(failures) >= FAILURES:
                break
        return None
