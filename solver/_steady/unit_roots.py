"""Steady states that a root at one leaves open, such as the level in p = p.lag + inflation.

The scalars' Jacobian is then singular: one equation follows from the others, and there is a line of
steady states. That equation gives way to "the level equals its guess", and is checked afterwards.
A rule in `x / x.steady` leaves a level open in the same way, and its `.steady` counts as a lag.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import qr

from .._arrays import fingerprint
from .._jacobian.economy import Economy
from .._language.expression import Expression, Steady, Variable
from .._language.graph import substitute, walk
from .search import Point, Search

#: A singular value this small, beside the terms that cancel in it, is zero.
SINGULAR = 1e-10

#: The scalar equations' derivatives at a point, by (row, column, date).
Slopes = Callable[[Point], Mapping[tuple[str, str, int], Any]]
#: Pairs of an equation that gives way, and the level that is held in its place.
Pairs = tuple[tuple[str, str], ...]


class Pinned:
    """A search in which some levels stay at their guesses. `sizes` are the replaced equations'."""

    def __init__(self, free: Search, pairs: Pairs, sizes: np.ndarray) -> None:
        self._free, self._rows = free.economy, [row for row, _ in pairs]
        guesses, unknowns = _guesses(free.economy), free.economy.unknowns
        self.conditions = {row: unknowns[level] - guesses[level] for row, level in pairs}
        economy = free.economy.with_conditions(self.conditions)
        self.search, self._slack = Search(economy, free.loose), 100 * free.loose * sizes
        self.holds = free.economy.compiled(self._holds, (self._rows, self._slack.tolist()))

    def _holds(self, x: Array, theta: Array) -> Array:
        """Whether the replaced equations hold too. They do not if the level drifts."""
        value = self._free.evaluation(x, theta)
        gaps = jnp.array([value(self._free.conditions[row]) for row in self._rows])
        return jnp.all(jnp.abs(gaps) <= self._slack)

    def accepts(self, point: Point | None) -> bool:
        return bool(point and point.found and self.holds(point.x, point.theta))


class OpenLevels:
    """Finds the levels that a model leaves open, and keeps a search for each set of them."""

    def __init__(self, search: Search, slopes: Slopes) -> None:
        self._search, self._slopes = search, slopes
        self._known: dict[Pairs, Pinned] = {}
        self._regular: Point | None = None  # Looking again would cost a factorisation.
        self._read_steady = {
            (row, leaf.name)
            for row, equation in search.economy.structure.equations.items()
            for node in (() if equation.axes else walk([equation]))
            if isinstance(node, Steady)
            for leaf, _ in node.leaves
            if isinstance(leaf, Variable) and not leaf.axes
        }

    def settled(self, point: Point) -> Point:
        """From where a free search ended, the steady state with open levels at their guesses."""
        for x in (point.x,) if point.found else (point.x, point.guess):
            if (pinned := self.at(point._replace(x=x))) is None:
                continue
            search = pinned.search
            if point.found and pinned.accepts(other := search.near(point, point.theta)):
                return other
            if pinned.accepts(other := search.from_guess(point.theta, persistent=True)):
                return other
        self._regular = point if pinned is None else None
        return point

    def at(self, point: Point) -> Pinned | None:
        """None unless the Jacobian there is singular for the sake of some lagged scalars."""
        return self._pinned(self._open_levels(point))

    def at_anchor(self, point: Point) -> Pinned | None:
        """The same, for a point that later processes will ask about too."""
        where = fingerprint(point.theta, point.x, point.guess)
        return self._pinned(self._search.economy.recalled(partial(self._open_levels, point), where))

    def _pinned(self, found: tuple[Pairs, np.ndarray] | None) -> Pinned | None:
        if found and found[0] not in self._known:
            self._known[found[0]] = Pinned(self._search, *found)
        return found and self._known[found[0]]

    def _open_levels(self, point: Point) -> tuple[Pairs, np.ndarray] | None:
        search, names = self._search, self._search.economy.scalars
        if point is self._regular or not names or not np.isfinite(point.x).all():
            return None
        net, gross, lagged = np.zeros((3, len(names), len(names)))
        index = {name: place for place, name in enumerate(names)}
        for (row, column, date), slope in self._slopes(point).items():
            if row in index and column in index:
                place = index[row], index[column]
                net[place] += slope.item()
                gross[place] += abs(slope.item())
                lagged[place] += abs(slope.item()) * (date < 0)
        if not lagged.any() and not self._read_steady:
            return None
        _, jacobian, units, _ = search._round(point, search.everything, tolerance=np.inf)
        for row, column in self._read_steady:
            place = index[row], index[column]
            lagged[place] += abs(jacobian[place] - net[place])
        gross = np.maximum(gross, np.abs(jacobian)) * units
        if not np.isfinite(gross).all():
            return None
        sizes = gross.max(axis=1, initial=1e-300)
        scale = units / sizes[:, None] / (gross / sizes[:, None]).max(axis=0, initial=1e-300)
        rows, levels = _open(jacobian * scale, lagged * scale)
        pairs = tuple((names[r], names[c]) for r, c in zip(rows, levels, strict=True))
        return (pairs, sizes[rows]) if pairs else None


def _open(jacobian: np.ndarray, lagged: np.ndarray) -> tuple[list[int], list[int]]:
    """The equations that follow from the others, and as many levels, which are all lagged.

    A trend in productivity moves capital too. The level to hold is the one whose lag the redundant
    equations read, and the equation to give way is one that reads that lag.
    """
    U, values, V = np.linalg.svd(jacobian)
    left, right = U[:, values < SINGULAR].T, V[values < SINGULAR]

    def chosen(vectors: np.ndarray) -> list[int]:
        R, order = qr(vectors, mode="r", pivoting=True)
        return sorted(order[: len(R)]) if np.abs(np.diag(R)).min() > 1e-9 else []

    if not len(left):
        return [], []
    levels = chosen(right * (np.linalg.norm(left @ lagged, axis=0) + 1e-3 * lagged.any(axis=0)))
    rows = chosen(left * (lagged[:, levels].sum(axis=1) + 1e-3))
    return (rows, levels) if rows and levels else ([], [])


def _guesses(economy: Economy) -> dict[str, Expression]:
    """In the parameters alone: a guess may read earlier unknowns, and means their guesses."""
    known: dict[Expression, Expression] = {}
    for name, guess in economy.structure.guesses.items():
        known[economy.unknowns[name]] = substitute([guess], known)[0]
    return {name: known[leaf] for name, leaf in economy.unknowns.items()}
