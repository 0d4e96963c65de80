"""The three criteria of Childers and Dogra (2019, appendix B), from the ordered Schur form.

spectral_gap = min ||root| - 1|,      u22 = the least singular value of Z22,
dif = the least singular value of (P, Q) -> (T22 P - Q T11, S22 P - Q S11)     (Stewart 1973)
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dtgsyl
from scipy.sparse.linalg import LinearOperator, eigsh

from .._compile import Compiled
from .._engine import Engine
from .._jacobian.block import Block
from .._jacobian.chain_rule import Jacobian
from .._jacobian.economy import Economy
from .._jacobian.factors import multiplier
from .._linear import schur
from .._linear.dynamics import Linearised
from .._linear.system import System, full_system


class Criteria(NamedTuple):
    """A unique stable solution needs `stable` to equal `states`, and three figures above zero.

    A figure is NaN where it is not defined.
    """

    states: int
    stable: int
    #: The moduli on either side of the unit circle that are nearest to it.
    largest_stable: float
    smallest_unstable: float
    #: The distance from the unit circle to the nearest root.
    spectral_gap: float
    #: The separation of the stable block from the unstable one.
    dif: float
    #: The least singular value of U22, which maps the jumps to the unstable directions.
    u22: float


def system_in_coefficients(engine: Engine, at: Linearised) -> System:
    """The linear system in orthonormal coefficients, with pointwise multipliers divided out."""

    def build(at: Linearised) -> System:
        divided = _divided(engine.economy, engine.dynamics.jacobian.inner(at))
        return full_system(engine.economy, divided, at.loadings, coefficients=True)

    return Compiled(build)(at)


def _divided(economy: Economy, jacobian: Jacobian) -> Jacobian:
    result = dict(jacobian)
    for name, variable in economy.structure.variables.items():
        own = jacobian.get((name, name, 0))
        diagonal = own.split()[0] if own and variable.axes else None
        if diagonal is not None:
            space = economy.grid.space(variable.axes)
            inverse = 1 / jnp.where(diagonal == 0, 1, diagonal)
            shaped = inverse.reshape(economy.grid.shape(variable.axes))
            divide = Block.of(multiplier(shaped, space, space, space))
            result |= {key: divide.after(b) for key, b in jacobian.items() if key[0] == name}
    return result


def criteria(system: System) -> Criteria | None:
    """None if the pencil is singular, or its roots cannot be ordered."""
    if not all(np.isfinite(np.asarray(part)).all() for part in system):
        return None
    matrices = schur.pencil(system)
    if not matrices.regular:
        return None
    size = len(matrices.now)
    if size:
        # With orthonormal rows, no figure depends on how the equations are scaled or combined.
        rows = np.linalg.qr(np.hstack([matrices.ahead, matrices.now]).T)[0].T
        matrices = matrices._replace(ahead=rows[:, :size], now=rows[:, size:])
    try:
        parts = schur.decompose(matrices)
    except (ValueError, np.linalg.LinAlgError):
        return None
    moduli, stable = np.abs(parts.roots), parts.stable
    if np.isnan(moduli).any():
        return None
    split = 0 < stable < size
    square = split and stable == matrices.states
    return Criteria(
        matrices.states,
        stable,
        float(moduli[:stable].max()) if stable else np.nan,
        float(moduli[stable:].min()) if stable < size else np.nan,
        float(np.abs(moduli - 1).min()) if size else np.nan,
        separation(parts.T, parts.S, stable) if split else np.nan,
        float(scipy.linalg.svdvals(parts.Z[stable:, stable:])[-1]) if square else np.nan,
    )


def separation(T: np.ndarray, S: np.ndarray, stable: int) -> float:
    """dif, to about 1%. Its map is too large to form, so Lanczos iteration runs on the inverse."""
    first, second = slice(stable), slice(stable, None)
    T11, T22, S11, S22 = (np.asfortranarray(M[k, k]) for M in (T, S) for k in (first, second))
    shape = (2, len(T22), stable)

    def inverse_twice(vector: np.ndarray) -> np.ndarray:
        pair = vector.reshape(shape)
        for transposed in "NT":
            *solved, scale, _, _ = dtgsyl(T22, T11, pair[0], S22, S11, pair[1], trans=transposed)
            pair = np.array(solved) / scale
        return pair.ravel()

    count = int(np.prod(shape))
    start = np.random.default_rng(0).normal(size=count)
    if not np.isfinite(start := inverse_twice(start)).all():
        return 0.0
    operator = LinearOperator((count, count), inverse_twice, dtype=float)
    largest = eigsh(operator, 1, v0=start, ncv=min(count, 6), tol=1e-2, return_eigenvectors=False)
    return float(largest[0] ** -0.5)
