"""Choosing coefficients so that the residuals vanish, in one of three senses."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import lstsq
from scipy.optimize import least_squares

from .._compile import Compiled
from .._limits import require_memory
from .families import Family, Network

CRITERIA = ("collocation", "galerkin", "least_squares")
#: From the coefficients and a point of the box.
Pointwise = Callable[[Array, Array], Array]


def fit(
    family: Family, criterion: str, outputs: int, residual: Pointwise, update: Pointwise
) -> np.ndarray | None:
    """Newton from the linear solution; if that fails, from where time iteration leads.

    `update` is one period of time iteration: the rule today, given these coefficients tomorrow.
    """
    points = family.nodes() if criterion == "collocation" else family.quadrature()
    start = family.start(outputs)
    require_memory(4 * len(points) * outputs * len(start), "This rule", "Use a smaller size")

    def everywhere(function: Pointwise) -> Callable[[np.ndarray], np.ndarray]:
        compiled = Compiled(lambda c, u: jax.lax.map(lambda u: function(c, u), u, batch_size=64))
        return lambda coefficients: np.asarray(compiled(coefficients, points))

    basis = np.asarray(Compiled(jax.vmap(family.features))(points))
    values, slopes = everywhere(residual), everywhere(jax.jacrev(residual))

    def tested(array: np.ndarray) -> np.ndarray:
        if criterion == "galerkin":
            array = np.tensordot(basis.T / np.abs(basis).sum(axis=0)[:, None], array, 1)
        return array.reshape(-1, *array.shape[2:])

    gaps, jacobian = (lambda c: tested(values(c))), (lambda c: tested(slopes(c)))
    search = _train if isinstance(family, Network) else _newton
    if (found := search(gaps, jacobian, start)) is not None:
        return found
    iterate, inverse = everywhere(update), np.linalg.pinv(basis, rcond=1e-10)
    for _ in range(300):
        wanted = iterate(start)
        if not np.isfinite(wanted).all():
            return None
        start[-family.count * outputs :] = (inverse @ wanted).ravel()
    return search(gaps, jacobian, start)


def _newton(gaps: Callable, jacobian: Callable, x: np.ndarray) -> np.ndarray | None:
    """Damped Newton steps, or Gauss-Newton steps where the gaps outnumber the unknowns."""
    gap = gaps(x)
    square = len(gap) == len(x)
    for _ in range(60):
        size, matrix = np.linalg.norm(gap), jacobian(x)
        if not (np.isfinite(size) and np.isfinite(matrix).all()):
            return None
        try:
            step = np.linalg.solve(matrix, gap) if square else _least_step(matrix, gap)
        except np.linalg.LinAlgError:
            return None
        for damping in 0.5 ** np.arange(12):
            if np.linalg.norm(trial := gaps(x - damping * step)) < size:
                x, gap = x - damping * step, trial
                break
        stalled = np.linalg.norm(gap) > (1 - 1e-4) * size
        if stalled or np.abs(gap).max() < 1e-13:
            return x if np.abs(gap).max() < 1e-9 or not square else None
    return None if square else x


def _least_step(matrix: np.ndarray, gap: np.ndarray) -> np.ndarray:
    return lstsq(matrix, gap, lapack_driver="gelsy", check_finite=False)[0]


def _train(gaps: Callable, jacobian: Callable, x: np.ndarray) -> np.ndarray | None:
    """A network this small trains far better in a trust region than by gradient descent."""
    if not np.isfinite(gaps(x)).all():
        return None
    return least_squares(gaps, x, jacobian, gtol=1e-14, max_nfev=300).x


def local_root(function: Callable[[Array], Array], x: Array) -> Array:
    """The root of a small system near x, for use under jit; NaN if there is none."""
    dampings = np.array([1, 0.5, 0.2, 0.05, 0.01])[:, None]

    def step(carry: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
        x, _, count = carry
        trials = x - dampings * jnp.linalg.solve(jax.jacfwd(function)(x), function(x))
        sizes = jnp.linalg.norm(jax.vmap(function)(trials), axis=1)
        best = jnp.argmin(jnp.where(jnp.isnan(sizes), jnp.inf, sizes))
        return trials[best], sizes[best], count + 1

    start = x, jnp.array(jnp.inf), 0
    x, size, _ = jax.lax.while_loop(lambda c: (c[1] > 1e-13) & (c[2] < 50), step, start)
    return jnp.where(size < 1e-10, x, jnp.nan)
