"""Shocks as combinations of independent standard normal innovations e.

A function-valued shock with covariance C is the leading terms of its Karhunen-Loeve expansion,

    shock(x) = scale(x) sum sqrt(value[k]) U[k](x) e[k],     integral C(x, y) U(y) dy = value U(x).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._compile import Compiled
from .._errors import ModelError
from .._jacobian.economy import Economy, shock_column
from .._jacobian.evaluate import Evaluation

#: Unless a model says otherwise, a function-valued shock keeps this share of its variance.
KEPT_VARIANCE = 0.999
#: Eigenvalues this close, relative to their size, count as equal.
TIE = 1e-6


class Columns(NamedTuple):
    """The columns of the shock matrix: `independent` innovations, then the named impulses."""

    independent: int
    #: Each shock's innovations, as (first, past the last).
    spans: dict[str, tuple[int, int]]
    #: The column that each impulse response follows.
    responses: dict[str, int]
    #: The share of each function-valued shock's variance that its expansion leaves out.
    omitted: dict[str, float]


class Innovations:
    """The number of terms is fixed at the given parameters, so shapes stay the same over a run."""

    def __init__(self, economy: Economy, theta: np.ndarray) -> None:
        self.economy = economy
        self._fixed: dict[str, np.ndarray] = {}
        declared = economy.model.declared
        spans, omitted, count = {}, {}, 0
        for name in declared.shocks:
            width = 1
            if name in declared.function_shocks:
                width, omitted[name] = self._truncate(name, theta)
            spans[name], count = (count, count + width), count + width
        responses, self.width = {}, count
        for name in declared.shocks:
            reference = declared.function_shocks.get(name)
            for impulse in reference.impulses if reference else ():
                if impulse in responses or impulse in declared.shocks.keys() - {name}:
                    raise ModelError(f"The impulse '{impulse}' has the name of another shock.")
                responses[impulse], self.width = self.width, self.width + 1
            if not (reference and reference.impulses):
                responses[name] = spans[name][0]
        self.columns = Columns(count, spans, responses, omitted)
        #: The loadings of the shocks that are scalars.
        self.plain = {
            shock_column(name): np.eye(1, self.width, first)
            for name, (first, _) in spans.items()
            if name not in declared.function_shocks
        }

    def _operator(self, name: str, value: Evaluation) -> tuple[Array, np.ndarray]:
        """The covariance in coordinates where the integral of a square is a sum of squares."""
        declared = self.economy.model.declared
        root = np.sqrt(self.economy.grid.weights(declared.shocks[name].axes)).reshape(-1, 1)
        kernel = value(declared.function_shocks[name].covariance).reshape(len(root), len(root))
        return root * kernel * root.T, root

    def _truncate(self, name: str, theta: np.ndarray) -> tuple[int, float]:
        shock = self.economy.model.declared.function_shocks[name]
        compute = Compiled(lambda theta: self._operator(name, self.economy.evaluation(None, theta)))
        operator, root = map(np.asarray, compute(theta))
        size = np.abs(operator).max()
        if not (0 < size < np.inf and np.abs(operator - operator.T).max() <= 1e-10 * size):
            raise ModelError(f"The covariance of '{name}' must be finite, symmetric and not zero.")
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(operator))
        if values[-1] < -1e-8 * values[0]:
            raise ModelError(f"The covariance of '{name}' gives some function a negative variance.")
        shares = np.cumsum(values) / values.sum()
        width = shock.components or int(np.searchsorted(shares, KEPT_VARIANCE)) + 1
        width = min(width, int(np.sum(values > 1e-12 * values[0])))
        # Keeping a sine without its cosine would favour some places over others.
        width = int(np.sum(values >= (1 - TIE) * values[width - 1]))
        if not shock.covariance.leaves:
            kept = _canonical(values[:width], vectors[:, :width], np)
            self._fixed[name] = kept * values[:width] ** 0.5 / root
        return width, max(0.0, float(1 - shares[width - 1]))

    def _factor(self, name: str, value: Evaluation, width: int) -> Array:
        if name in self._fixed:
            return jnp.asarray(self._fixed[name])
        C, root = self._operator(name, value)
        # Eigenvectors have no derivative where eigenvalues repeat, as they do on a circle. The
        # factor C U (U' C U)^-1/2 needs only that of their span, which the second term adds.
        fixed = jax.lax.stop_gradient(C)
        values, every = (part[..., ::-1] for part in jnp.linalg.eigh(fixed))
        U, rest = _canonical(values[:width], every[:, :width], jnp), every[:, width:]
        gaps = values[:width] - values[width:, None]
        gaps = jnp.where(gaps > TIE * jnp.abs(values[:width]), gaps, jnp.inf)
        U += rest @ (rest.T @ ((C - fixed) @ U) / gaps)
        image = C @ U
        gram = U.T @ image
        lower = jnp.linalg.cholesky(gram + 1e-14 * gram[0, 0] * np.eye(width))
        return jax.scipy.linalg.solve_triangular(lower, image.T, lower=True).T / root

    def extra_omitted(self, value: Evaluation) -> list[Array]:
        """For each function-valued shock, how much larger a share is left out than at the start."""
        extra = []
        for name, omitted in self.columns.omitted.items():
            if name in self._fixed:
                extra.append(jnp.zeros(()))
                continue
            first, last = self.columns.spans[name]
            values = jnp.linalg.eigvalsh(jax.lax.stop_gradient(self._operator(name, value)[0]))
            # A negative eigenvalue is variance that no expansion can give.
            extra.append(1 - values[first - last :].sum() / jnp.abs(values).sum() - omitted)
        return extra

    def loadings(self, value: Evaluation) -> dict[str, Array]:
        """For each shock, its values (rows) under each column."""
        declared, result = self.economy.model.declared, {}
        for name, (first, last) in self.columns.spans.items():
            if name not in declared.function_shocks:
                result[shock_column(name)] = jnp.asarray(self.plain[shock_column(name)])
                continue
            shock = declared.function_shocks[name]
            factor = value(shock.scale).reshape(-1, 1) * self._factor(name, value, last - first)
            loading = jnp.zeros((len(factor), self.width)).at[:, first:last].set(factor)
            for impulse, shape in shock.impulses.items():
                loading = loading.at[:, self.columns.responses[impulse]].set(value(shape).ravel())
            result[shock_column(name)] = loading
        return result


def _canonical(values: Any, vectors: Any, xp: Any) -> Any:
    """Fix the eigenvectors' signs, and their rotation where eigenvalues repeat.

    Both are arbitrary, and simulations should repeat on any machine and move smoothly with the
    parameters. Fixed probes are projected on each eigenspace and made orthonormal in turn.
    """
    probes = np.random.default_rng(0).uniform(size=vectors.shape[::-1]).T
    tied = xp.abs(values[:, None] - values) <= TIE * xp.abs(values)
    rotation, triangle = xp.linalg.qr(tied * (vectors.T @ probes))
    return vectors @ (rotation * xp.where(xp.diag(triangle) < 0, -1, 1))
