"""Solving for a path by quasi-Newton steps, with the linear solution as the first Jacobian."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.optimize import root

from .._linear.system import Balanced, Rule

Map = Callable[[np.ndarray], np.ndarray]
#: The last correction, relative to the first.
TOLERANCE = 1e-9


class LinearInverse:
    """The linear model's response to gaps in some equations, known in advance.

    With x[t] = G s[t-1] + u[t], M u[t] + future forward u[t+1] = gap[t], where
    M = present + future forward G state. So u runs backward, and then s forward.
    """

    def __init__(self, names: Sequence[str], balanced: Balanced, rule: Rule) -> None:
        places = balanced.places
        present, future, self._forward, _, self._state, _ = map(np.asarray, balanced.system)
        every, scales = np.arange(len(present)), np.asarray(balanced.scales)
        self._chosen = np.concatenate([every[:0], *(every[places[name]] for name in names)])
        #: The results are in these units, in which the unknowns are of like size.
        self.units, self._rows = scales[self._chosen], np.asarray(balanced.rows)[self._chosen]
        self._rule = np.asarray(rule.on_state) / scales[:, None]
        self._factors = lu_factor(present + future @ (self._forward @ self._rule) @ self._state)
        self._ahead = lu_solve(self._factors, future)

    def __call__(self, gaps: np.ndarray) -> np.ndarray:
        right = np.zeros((len(self._rule), len(gaps)))
        right[self._chosen] = (gaps * self._rows).T
        path = lu_solve(self._factors, right, check_finite=False).T.copy()
        for t in reversed(range(len(path) - 1)):
            path[t] -= self._ahead @ (self._forward @ path[t + 1])
        for t in range(1, len(path)):
            path[t] += self._rule @ (self._state @ path[t - 1])
        return path[:, self._chosen]


def find_root(correction: Map, size: int) -> np.ndarray | None:
    """Where a function vanishes whose Jacobian is near the identity, searching from zero.

    If a search fails, only a share of the first correction is removed, and then more.
    """
    x = np.zeros(size)
    first = correction(x)
    if not np.isfinite(first).all():
        return None
    if not (scale := np.abs(first).max(initial=0.0)):
        return x
    tolerance = max(TOLERANCE, 1e-13 / scale)
    done, stride, failures = 0.0, 1.0, 0
    while done < 1 and failures < 5:
        share = min(1.0, done + stride)

        def gap(z: np.ndarray, share: float = share) -> np.ndarray:
            return (correction(scale * z) - (1 - share) * first) / scale

        found = _search(gap, x, tolerance if share == 1 else 1e-4)
        if found is None:
            stride, failures = stride / 4, failures + 1
        else:
            x, done, stride = found, share, 2 * stride
    return scale * x if done == 1 else None


def _search(gap: Map, start: np.ndarray, tolerance: float) -> np.ndarray | None:
    """Broyden's method is cheapest. Newton-Krylov also copes where a constraint starts to bind."""
    krylov = {"method": "gmres", "inner_maxiter": 80}
    for method, steps, options in ("broyden1", 50, {"alpha": -1.0}), ("krylov", 20, krylov):
        settings = {"fatol": tolerance, "maxiter": steps, "jac_options": options}
        try:
            with np.errstate(all="ignore"):
                found = root(gap, start, method=method, options=settings)
        except (ValueError, OverflowError, np.linalg.LinAlgError):  # It left the model's domain.
            continue
        if np.abs(found.fun).max() <= 100 * tolerance:
            return found.x
    return None
