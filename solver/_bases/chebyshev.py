"""Polynomials, held at the Chebyshev points."""

from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre

from .basis import Basis


class Chebyshev(Basis):
    """The interpolant at the roots of a Chebyshev polynomial, integrated exactly (Fejer)."""

    @cached_property
    def _roots(self) -> np.ndarray:
        return -np.cos(np.pi * (np.arange(self.size) + 0.5) / self.size)

    @cached_property
    def _to_legendre(self) -> np.ndarray:
        return np.linalg.inv(legendre.legvander(self._roots, self.size - 1))

    @cached_property
    def points(self) -> np.ndarray:
        return self.bounds[0] + self.length * (self._roots + 1) / 2

    @cached_property
    def weights(self) -> np.ndarray:
        return self.length * self._to_legendre[0]

    @cached_property
    def transform(self) -> np.ndarray:
        # Orthonormalising polynomials on an interval gives Legendre's.
        norms = np.sqrt(self.length / (2 * np.arange(self.size) + 1))
        return norms[:, None] * self._to_legendre

    def stencil(self, x: Array) -> tuple[Array, Array]:
        # Polynomials explode outside their interval, and arccos has no derivative at its ends.
        t = jnp.clip(2 * (x - self.bounds[0]) / self.length - 1, -1 + 1e-14, 1 - 1e-14)
        degrees = np.arange(self.size)
        to_chebyshev = 2 / self.size * np.cos(degrees[:, None] * np.arccos(self._roots))
        to_chebyshev[0] /= 2
        return self.over_all_points(jnp.cos(degrees * jnp.arccos(t)[..., None]) @ to_chebyshev)
