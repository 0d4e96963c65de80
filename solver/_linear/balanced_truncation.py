"""The functions as a small system from prices u to aggregates y (balanced truncation: Moore 1981).

In the basis phi(s) = L^s b, the fake news is D X(s) = N phi(s) and E(t)' W X(s) = phi(t)' M phi(s),
with one copy of L for each price or aggregate. So the sums over dates are recursions:

    z[t] = L z[t+1] + b u[t],      q[t] = L' q[t-1] + M z[t],      y[t] = b' q[t] + N z[t].

The basis is orthonormal, so one Gramian of each is I. The other solves G = L' G L + R R', with
R = (M', N') for z and R = M for q. With V and U the leading eigenvectors of those two,

    z[t] = V'L V z[t+1] + V'b u[t],   q[t] = U'L'U q[t-1] + U'M V z[t],   y = b'U q + N V z.

L is a contraction, and so is any projection of it: truncation keeps the functions' roots stable.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._arrays import constant, namespace
from .fake_news import AHEAD, BEHIND, FakeNews, Sweeps
from .lag_basis import Lags

#: An aggregate that responds less than this share of what another does is mostly rounding.
QUIET = 1e-4


class Plan(NamedTuple):
    """For z and then for q: the basis, and how many directions are kept."""

    lags: tuple[Lags, Lags]
    sizes: tuple[int, int]


class Realisation(NamedTuple):
    """Rows for z, for q and for each aggregate, by (row, column, date)."""

    matrices: dict[tuple[str, str, int], Array]
    #: [z or q, kind]: the relative error of the fit, of its tail, and of the truncation.
    errors: Array


def fitted(samples: FakeNews, lags: tuple[Lags, Lags]) -> FakeNews:
    """From paths at the kept dates, of this horizon or a longer one, to the lags' weights."""
    matrices = {}
    for (row, column, date), matrix in samples.matrices.items():
        if row == BEHIND:
            matrix = np.tensordot(lags[1].weights, matrix[lags[1].places], 1)  # type: ignore[assignment]
        if column == AHEAD:
            matrix = lags[0].weights @ matrix[:, :, lags[0].places]
        matrices[row, column, date] = matrix
    return samples._replace(matrices=matrices)


class Gramians:
    """How much each direction of z is read, and each direction of q is driven.

    Prices and aggregates are scaled to matter alike, so that nothing depends on their units.
    """

    def __init__(self, sweeps: Sweeps, news: FakeNews, lags: tuple[Lags, Lags]) -> None:
        self.sweeps, self.lags, self.matrices = sweeps, lags, news.matrices
        self.xp = xp = namespace(news)
        self.aggregates = {aggregate: 1 / unit for aggregate, unit in news.units.items()}
        self.prices = xp.ones(len(sweeps.prices))
        ahead = [key for key in self.matrices if key[1] == AHEAD]
        behind = [key for key in self.matrices if key[0] == BEHIND]
        self.prices = (
            _inverse_root(xp, _squares(xp, map(self._scaled, ahead), 3)) if ahead else None
        )
        self._weigh_aggregates()
        # Each has [path, price or aggregate, anything].
        read = [self._scaled(key, 2).transpose(2, 3, 0, 1) for key in ahead]
        sides = [read, [self._scaled(key, 0) for key in behind]]
        self.sides = [
            xp.concatenate([part.reshape(*part.shape[:2], -1) for part in side], 2)
            if side
            else None
            for side in sides
        ]

    def _scaled(self, key: tuple[str, str, int], probed: int | None = None) -> Array:
        """A matrix without its probes, but for those along one dimension."""
        xp, (row, column, _), matrix = self.xp, key, self.matrices[key]
        matrix = xp.reshape(self.rows(row), (-1, 1, 1)) * matrix
        if row == BEHIND and probed != 0:
            matrix = matrix[: self.lags[1].size]
        if column != AHEAD:
            return matrix * _inverse_root(xp, xp.sum(matrix**2))
        return (matrix if probed == 2 else matrix[:, :, : self.lags[0].size]) * self.prices

    def rows(self, row: str) -> Array:
        """The scale of each aggregate in a row."""
        names = self.sweeps.readers if row == BEHIND else [row]
        return self.xp.stack([self.aggregates[name] for name in names])

    def _weigh_aggregates(self) -> None:
        xp, squares = self.xp, dict.fromkeys(self.aggregates, 0.0)
        for key in self.matrices:
            if key[0] == BEHIND or key[1] == AHEAD:
                names = self.sweeps.readers if key[0] == BEHIND else key[:1]
                for name, square in zip(names, _squares(xp, [self._scaled(key)], 1), strict=True):
                    squares[name] += square
        floor = QUIET**2 * sum(squares.values())
        self.aggregates = {
            n: s * _inverse_root(xp, squares[n] + floor) for n, s in self.aggregates.items()
        }

    def gramian(self, side: int) -> Array:
        """G, the sum over s of L'^s R R' L^s, by doubling."""
        lags, paths = self.lags[side], self.sides[side]
        assert paths is not None
        R = paths[: lags.size].reshape(-1, paths.shape[2])
        G = R @ R.T
        for power in lags.powers:
            G = G + _shifted(power.T, _shifted(power.T, G).T)
        return G

    def errors(self, side: int) -> list[Any]:
        """The fit's relative errors, before and beyond the horizon."""
        if (paths := constant(self.sides[side])) is None:
            return [0.0, 0.0]
        return self.lags[side].errors(self.xp.sum(paths**2, (1, 2)))

    def needed(self, side: int, error: float) -> int:
        """How many directions leave out no more than this share."""
        if self.sides[side] is None:
            return 0
        values = np.linalg.eigvalsh(self.gramian(side))
        return max(1, int(np.sum(np.cumsum(values) > max(error**2, 1e-15) * values.sum())))


def realise(gramians: Gramians, sizes: tuple[int, int]) -> Realisation:
    """Keep so many directions of z and of q."""
    xp, sweeps, lags = gramians.xp, gramians.sweeps, gramians.lags
    errors, bases = [xp.zeros(3), xp.zeros(3)], {}
    for side, name in enumerate((AHEAD, BEHIND)):
        if (paths := gramians.sides[side]) is not None:
            basis, lost = _dominant(xp, gramians.gramian(side), sizes[side])
            errors[side] = xp.stack([*gramians.errors(side), lost])
            bases[name] = basis.reshape(lags[side].size, paths.shape[1], -1)

    matrices: dict[tuple[str, str, int], Any] = {}
    for (row, column, date), matrix in gramians.matrices.items():
        if row == BEHIND:
            U = bases[row] * gramians.rows(row)[:, None]
            matrix = xp.tensordot(U, matrix[: len(U)], ((0, 1), (0, 1)))
        else:
            matrix = matrix[0]
        if column == AHEAD:
            V = bases[column] * gramians.prices[:, None]
            matrices[row, column, date] = xp.tensordot(matrix[:, : len(V)], V, 2)
        else:
            matrices[row, column, date] = matrix[:, 0]
    for name, basis in bases.items():
        L, b = lags[name == BEHIND].system
        flat, ends = basis.reshape(-1, basis.shape[2]), xp.tensordot(b, basis, 1)
        reduced = flat.T @ _shifted(L, flat)
        matrices[name, name, 0] = -xp.eye(len(reduced))
        if name == AHEAD:
            matrices[name, name, 1] = reduced
            for index, port in enumerate(sweeps.prices.items()):
                matrices[name, *port] = ends[index, :, None] / gramians.prices[index]
        else:
            matrices[name, name, -1] = reduced.T
            for index, (y, date) in enumerate(sweeps.readers.items()):
                matrices[y, name, date] = ends[index, None] / gramians.aggregates[y]
    return Realisation(matrices, xp.stack(errors))


def _dominant(xp: Any, G: Array, count: int) -> tuple[Array, Array]:
    """Leading eigenvectors, and the root of the share that they leave out.

    Subspace iteration from a fixed start is smooth in the parameters, and far cheaper than eigh.
    """
    if count >= len(G):
        return xp.eye(len(G)), xp.zeros(())
    G = G / xp.where(xp.trace(G) > 0, xp.trace(G), 1.0)
    V: Any = np.random.default_rng(0).normal(size=(count, len(G))).T
    for _ in range(2):
        # Full rank keeps the derivative of the QR decomposition finite.
        V = xp.linalg.qr(G @ V + 1e-16 * V)[0]
    kept, whole = constant((V, G))
    return V, xp.sqrt(xp.abs(xp.trace(whole) - xp.sum(kept * (whole @ kept))))


def _shifted(L: np.ndarray, matrix: Array) -> Array:
    """L times a matrix, with the same L for each price or aggregate."""
    return (L @ matrix.reshape(len(L), -1)).reshape(matrix.shape)


def _squares(xp: Any, matrices: Iterable[Array], kept: int) -> Any:
    return sum(xp.sum(m**2, tuple(d for d in range(4) if d != kept)) for m in matrices)


def _inverse_root(xp: Any, squares: Any) -> Array:
    return xp.where(squares > 0, squares, 1.0) ** -0.5
