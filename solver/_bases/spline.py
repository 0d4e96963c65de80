"""Cubic splines."""

from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .piecewise import Linear


class Spline(Linear):
    """The cubic spline through the points: periodic, or with no knot next to either end."""

    @cached_property
    def _cardinal(self) -> Any:
        """For each point, the spline that is one there and zero at the others."""
        from scipy.interpolate import CubicSpline  # Slow to import.

        values = np.eye(self.size)
        if not self.periodic:
            return CubicSpline(self.points, values)
        return CubicSpline(self.edges, np.vstack([values, values[:1]]), bc_type="periodic")

    @cached_property
    def weights(self) -> np.ndarray:
        return self._cardinal.integrate(*self.bounds)

    @cached_property
    def transform(self) -> np.ndarray:
        x, weights = self.gauss_rule(4)
        values = self._cardinal(x)
        return np.linalg.cholesky(values.T @ (weights[:, None] * values)).T

    def reader(self, x: ArrayLike) -> np.ndarray:
        x = np.asarray(x, dtype=float)
        return self._cardinal(x if self.periodic else np.clip(x, *self.bounds))

    def stencil(self, x: Array) -> tuple[Array, Array]:
        indices, shares = self.lottery(x)
        piece = indices[..., 0]
        past = (shares[..., 1] * jnp.asarray(np.diff(self.edges))[piece])[..., None]
        a, b, c, d = jnp.asarray(self._cardinal.c)[:, piece]
        return self.over_all_points(d + past * (c + past * (b + past * a)))
