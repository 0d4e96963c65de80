"""A small model's steady state near the anchor, by Anderson steps that never leave one program.

With few unknowns, J^-1 is the anchor's, as a matrix. With more, each group takes some terms of its
own iteration at x, as in `smoothed`. The last term d is smooth, so the anchor's sum of all later
ones is a small matrix too. With E the interpolation from a few knots, and R the fit to them,

    (A^-1 - I) d ~ E M R d,      M = R (A^-1 - I) E,

in the letters of `elimination`. The scalars then step by the anchor's Schur complement.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse

from .._arrays import Packed
from .._jacobian.economy import Economy
from .._language.expression import Density
from .anderson import iterated, local_inverses, traced_root
from .factorisation import Factorisation
from .newton import rounded, shares

#: The most rows of a matrix: beyond that, reading it costs more than a sparse solve.
WHOLE, COARSE = 800, 500
KNOTS = 24
#: Terms for a rule, and for a density, whose spikes take longer to spread.
TERMS = 6, 12
MEMORY = 10


class _Parts(NamedTuple):
    scale: Any
    guess: Any
    #: J^-1, or its columns for the scalars' equations.
    inverse: Any
    #: M, by group; none if the inverse is whole.
    coarse: list[Any]


def has_shortcut(economy: Economy, is_sparse: bool) -> bool:
    """Whether its matrices would be small. Of scalars alone, a new Jacobian is as quick."""
    if not is_sparse:
        return bool(economy.groups) and economy.length <= WHOLE
    if sum(axis.continuous for axis in economy.model.axes.values()) != 1:
        return False
    knots = (sum(np.prod([E.shape[1] for E in _spreads(economy, n)]) for n in group)
             for group in economy.groups)  # fmt: skip
    return max(knots) <= COARSE


class Shortcut:
    """`factors` are the anchor's, and `whole` says that the inverse is."""

    def __init__(self, factors: Factorisation, guess: np.ndarray, whole: bool) -> None:
        economy = self._economy = factors.economy
        scale = factors.units / shares(economy)
        rows = np.arange(economy.length)[slice(None) if whole else economy.span(economy.scalars)]
        columns = [factors.solve((np.arange(economy.length) == row) * 1.0) for row in rows]
        inverse = np.reshape(columns, (-1, economy.length)).T
        coarse = [] if whole else [_coarse(factors, group) for group in economy.groups]
        self._parts = jax.device_put(Packed.of(_Parts(scale, guess, inverse, coarse)))
        self._root = economy.compiled(self._search, hot=True)

    def __call__(self, x: np.ndarray, theta: np.ndarray, tolerance: float) -> np.ndarray | None:
        """The root near x, if the steps find one."""
        found = np.asarray(self._root(self._parts, np.concatenate([x, theta, [tolerance]])))
        return found[1:] if found[0] else None

    def _search(self, packed: Packed, given: Array) -> Array:
        """Whether it is found, and then x. Each array that goes in or out has its cost."""
        economy, parts = self._economy, packed.opened()
        x, theta, tolerance = jnp.split(given, [economy.length, len(given) - 1])
        scale = parts.scale

        def correction(y: Array, _: None) -> tuple[Array, None]:
            return _correction(economy, parts, y * scale, theta) / scale, None

        y, found = traced_root(correction, x / scale, None, False, tolerance[0], MEMORY)
        # These steps are not damped, so a root far from the start may be a false one.
        found &= jnp.linalg.norm(y - x / scale) < 1
        return jnp.append(found, rounded(economy, y * scale, parts.guess))


def shortcut_at(
    theta: Any, x: Any, guess: Any, factors: Factorisation, whole: bool, tolerance: float
) -> Shortcut | None:
    """That of an anchor, if it leads back there from a little way off."""
    if not (whole or factors.is_pointwise):
        return None
    with np.errstate(all="ignore"):
        shortcut = Shortcut(factors, guess, whole)
    return None if shortcut(1.0001 * x, theta, tolerance) is None else shortcut


def _spreads(economy: Economy, name: str) -> list[np.ndarray]:
    """E, for each of a function's axes."""
    found = []
    for axis in economy.axes(name):
        points = np.arange(economy.grid.basis(axis).size)
        count = min(KNOTS, len(points)) if axis.continuous else len(points)
        knots = np.linspace(0, points[-1], count).round()
        found.append(np.array([np.interp(points, knots, row) for row in np.eye(count)]).T)
    return found


def _coarse(factors: Factorisation, group: tuple[str, ...]) -> np.ndarray:
    """M, for the unknowns over their units."""
    each: list[list[Any]] = [_spreads(factors.economy, name) for name in group]
    E = sparse.block_diag([reduce(sparse.kron, map(sparse.csr_array, s)) for s in each], "csc")
    rough, columns = factors.roughly(), []
    for first in range(0, E.shape[1], KNOTS):  # All at once would be large on a fine grid.
        some = E[:, first : first + KNOTS].toarray()
        columns.append(E.T @ (rough.within(group, some) - some))
    return np.linalg.solve((E.T @ E).toarray(), np.hstack(columns))


def _along(matrices: list[np.ndarray], values: Array) -> Array:
    """Each axis' matrix applied to a function. A square one is the identity."""
    values = values.reshape([matrix.shape[1] for matrix in matrices])
    for axis, matrix in enumerate(matrices):
        if len(matrix) != len(matrix.T):
            values = jnp.moveaxis(jnp.tensordot(values, matrix.T, (axis, 0)), -1, axis)
    return values.ravel()


def _correction(economy: Economy, parts: _Parts, x: Array, theta: Array) -> Array:
    """J^-1 F, nearly."""
    F = economy.gaps(value := economy.evaluation(x, theta))
    if not parts.coarse:
        return parts.inverse @ F
    local, circuit = local_inverses(economy, value), economy.steady_circuit(value, cells=False)
    gaps = {name: gap.reshape(-1, 1) for name, gap in economy.unpack(F).items()}
    z: dict[Any, Array] = {}

    def left(rows: tuple[str, ...]) -> dict[str, Array]:
        known = circuit.apply(rows, z)
        return {row: gaps[row] - known.get(row, 0) for row in rows}

    for group, M in zip(economy.groups, parts.coarse, strict=True):
        terms = TERMS[any(isinstance(economy.unknowns[name], Density) for name in group)]
        sums, last = iterated(circuit, local, left(group), terms + 1)
        units = {n: parts.scale[economy.slices[n]] / economy.size(n) ** 0.5 for n in group}
        E = {name: _spreads(economy, name) for name in group}
        fits = [_along([*map(np.linalg.pinv, E[n])], last[n, 0][:, 0] / units[n]) for n in group]
        rests = jnp.split(M @ jnp.concatenate(fits), np.cumsum([len(fit) for fit in fits])[:-1])
        for name, rest in zip(group, rests, strict=True):
            z[name, 0] = sums[name, 0] + (units[name] * _along(E[name], rest))[:, None]
    step = economy.pack({name: z.get((name, 0), jnp.zeros(())) for name in economy.order})
    rest = jnp.array([gap[0, 0] for gap in left(economy.scalars).values()])
    return step + parts.inverse @ rest
