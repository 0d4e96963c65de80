"""Whether a file's steady state is one, and if it gives only guesses, where they lead.

Both are found here in plain NumPy, so that a file which cannot solve is refused, in its own terms.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from .equations import Equation
from .formulas import Definition, Name, behind, parts, value_of

#: Dynare accepts a steady state whose residuals are this small.
ACCEPTED = 1e-5


class Found(NamedTuple):
    """`easy` says that plain Newton steps lead there. `open` are the levels that nothing fixes."""

    x: np.ndarray
    easy: bool
    open: list[str]


class Static:
    """The equations with all dates alike, in the variables `names`."""

    def __init__(
        self, equations: list[Equation], names: list[str], constants: Mapping[Any, float]
    ) -> None:
        self.gaps, self.names, self.constants = [e.gap for e in equations], names, constants
        self._locals = [behind([gap], constants) for gap in self.gaps]
        self._locals = [[d for d in each if d not in constants] for each in self._locals]
        places = {name: index for index, name in enumerate(names)}
        self.pattern = np.zeros((len(names), len(names)), bool)
        for row, (gap, used) in enumerate(zip(self.gaps, self._locals, strict=True)):
            nodes = parts(gap, *(local.formula for local in used))
            read = {node.name for node in nodes if isinstance(node, Name)}
            self.pattern[row, [places[name] for name in read & places.keys()]] = True

    def residuals(self, x: Any, rows: Any = None) -> np.ndarray:
        """`x` has an entry for each variable: a number, or an array of them."""
        known = dict(self.constants) | dict(zip(self.names, x, strict=True))

        def read(node: Name | Definition) -> Any:
            return known[node.name if isinstance(node, Name) else node]

        def gap(row: int) -> Any:
            for local in self._locals[row]:
                if local not in known:
                    known[local] = value_of(local.formula, read)
            return value_of(self.gaps[row], read)

        gaps = map(gap, range(len(self.gaps)) if rows is None else rows)
        return np.array(np.broadcast_arrays(*gaps), dtype=float)

    def jacobian(self, x: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """By central differences, all columns in one pass."""
        steps = 1e-6 * np.maximum(np.abs(x[columns]), 1e-3)
        moved, count = list(x), len(columns)
        for column, change in zip(columns, np.diag(steps), strict=True):
            moved[column] = x[column] + np.concatenate([change, -change])
        both = np.broadcast_to(
            self.residuals(moved, rows).reshape(len(rows), -1), (count, 2 * count)
        )
        return np.nan_to_num((both[:, :count] - both[:, count:]) / (2 * steps), posinf=0, neginf=0)

    def solve(self, guess: np.ndarray) -> Found | None:
        with np.errstate(all="ignore"):
            every = np.arange(len(guess))
            plain = self._newton(guess, every, every, damped=False)
            x = self._by_blocks(guess)
            x = plain if x is None else x
            x = self._search(guess, every, every) if x is None else x
            if x is None:
                return None
            return Found(x, plain is not None and np.allclose(plain, x, 1e-6, 1e-6), self._open(x))

    def _newton(self, x: np.ndarray, rows: Any, columns: Any, damped: bool) -> np.ndarray | None:
        gaps = self.residuals(x, rows)
        for _ in range(50 if damped else 10):
            if not np.isfinite(gaps).all() or np.abs(gaps).max() < 1e-11:
                break
            step = np.zeros_like(x)
            step[columns] = np.linalg.lstsq(self.jacobian(x, rows, columns), gaps, 1e-11)[0]
            for share in 0.5 ** np.arange(20):
                trial = self.residuals(x - share * step, rows)
                if not damped or np.linalg.norm(trial) < np.linalg.norm(gaps):
                    x, gaps = x - share * step, trial
                    break
            else:
                break
        return x if np.abs(gaps).max() < ACCEPTED / 10 else None

    def _search(self, x: np.ndarray, rows: Any, columns: Any) -> np.ndarray | None:
        """In a trust region, as Dynare does, and failing that by damped Newton steps."""

        def at(some: np.ndarray) -> np.ndarray:
            whole = x.copy()
            whole[columns] = some
            return whole

        # A variable that initval leaves out is zero, which has no logarithm.
        broken = self.pattern[rows[~np.isfinite(self.residuals(x, rows))]].any(axis=0)
        unset = (broken & (x == 0))[columns]
        starts = (at(np.where(unset, filler, x[columns])) for filler in (1, 0.5, 0.1))
        usable = [start for start in starts if np.isfinite(self.residuals(start, rows)).all()]
        if not usable:
            return None
        x = usable[0]
        try:
            ended = least_squares(
                lambda some: self.residuals(at(some), rows),
                x[columns],
                lambda some: self.jacobian(at(some), rows, columns),
                x_scale="jac",
                gtol=None,
                ftol=1e-12,
                xtol=1e-14,
                max_nfev=200,
            ).x
        except (ValueError, np.linalg.LinAlgError):
            ended = x[columns]
        found = self._newton(at(ended), rows, columns, damped=True)
        return self._newton(x, rows, columns, damped=True) if found is None else found

    def _by_blocks(self, x: np.ndarray) -> np.ndarray | None:
        """Each group of equations that must be solved together, after those that it reads."""
        own = maximum_bipartite_matching(csr_array(self.pattern), "column")
        if (own < 0).any():
            return None
        links = self.pattern[:, own]
        _, groups = connected_components(csr_array(links), connection="strong")
        waiting = np.ones(len(x), bool)
        while waiting.any():
            blocked = (links & waiting & (groups[:, None] != groups)).any(axis=1)
            for group in sorted(set(groups[waiting]) - set(groups[blocked])):
                rows = np.flatnonzero(groups == group)
                waiting[rows] = False
                if np.abs(self.residuals(x, rows)).max() < 1e-11:
                    continue
                if (found := self._search(x, rows, own[rows])) is None:
                    return None
                x = found
        return x

    def _open(self, x: np.ndarray) -> list[str]:
        every = np.arange(len(x))
        jacobian = self.jacobian(x, every, every) * np.maximum(np.abs(x), 1)
        jacobian /= np.maximum(np.abs(jacobian).max(axis=1, keepdims=True), 1e-3)
        _, sizes, directions = np.linalg.svd(jacobian)
        loose = np.abs(directions[sizes < 1e-9]).max(axis=0, initial=0.0) > 1e-4
        return [name for name, flag in zip(self.names, loose, strict=True) if flag]
