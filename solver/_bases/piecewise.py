"""Piecewise polynomials: cells, straight lines, local cubics and splines.

For even u from 0 to 1, the points are low + length (crowding^u - 1) / (crowding - 1). Between them
f(x) = sum of l[i](x) values[i]. `transform` is the Cholesky factor of the Gram matrix of the l[i],
or of a histogram's steps.
"""

from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .basis import Basis, terms


class _Crowded(Basis):
    can_crowd = True
    can_wrap = True

    def reader(self, x: ArrayLike) -> np.ndarray:
        period = self.length if self.periodic else None
        x = np.asarray(x, dtype=float)
        return np.array(
            [np.interp(x, self.points, one, period=period) for one in np.eye(self.size)]
        ).T

    def slopes(self, x: Array) -> tuple[Array, Array]:
        """Lines meet at an angle, so this is the slope of the parabola through three points.

        It lies between the slopes on either side. At an end it is that of the one line there.
        """
        own, gaps = np.arange(self.size), np.diff(self.points)
        if self.periodic:
            before = after = np.full(self.size, 0.5 / gaps[0])
        else:
            inner = gaps[1:] / (gaps[:-1] + gaps[1:])  # The share of the line before a point.
            before = np.r_[0, np.r_[inner, 1] / gaps]
            after = np.r_[np.r_[1, 1 - inner] / gaps, 0]
        indices = np.stack([own - 1, own, own + 1], axis=-1)
        indices = indices % self.size if self.periodic else indices.clip(0, self.size - 1)
        weights = np.stack([-before, before - after, after], axis=-1)
        near, shares = Basis.lottery(self, x)
        point = jnp.where(shares[..., 0] > 0.5, near[..., 0], near[..., 1])
        return jnp.asarray(indices)[point], jnp.asarray(weights)[point]

    def _place(self, u: np.ndarray) -> np.ndarray:
        if self.crowding != 1:
            u = np.expm1(np.log(self.crowding) * u) / (self.crowding - 1)
        return self.bounds[0] + self.length * u

    def _fraction(self, x: Array) -> Array:
        u = (x - self.bounds[0]) / self.length
        if self.crowding == 1:
            return u
        return jnp.log1p(u * (self.crowding - 1)) / np.log(self.crowding)


class Histogram(_Crowded):
    """One value per cell, taken at its middle. Between the middles it is read linearly."""

    @cached_property
    def points(self) -> np.ndarray:
        return self._place((np.arange(self.size) + 0.5) / self.size)

    @cached_property
    def weights(self) -> np.ndarray:
        return np.diff(self._place(np.arange(self.size + 1) / self.size))

    def _knot_below(self, x: Array) -> Array:
        return jnp.floor(self._fraction(x) * self.size - 0.5).astype(jnp.int32)


class Linear(_Crowded):
    """Straight lines between points that include the bounds, so mass can sit on a constraint."""

    @property
    def _intervals(self) -> int:
        return self.size if self.periodic else self.size - 1

    @cached_property
    def points(self) -> np.ndarray:
        points = self._place(np.arange(self.size) / self._intervals)
        if not self.periodic:
            points[-1] = self.bounds[1]
        return points

    @cached_property
    def weights(self) -> np.ndarray:
        if self.periodic:
            return np.full(self.size, self.length / self.size)
        gaps = np.diff(self.points)
        return (np.append(gaps, 0) + np.append(0, gaps)) / 2

    @cached_property
    def transform(self) -> np.ndarray:
        x, weights = self.gauss_rule(4)
        values = self.reader(x)
        return np.linalg.cholesky(values.T @ (weights[:, None] * values)).T

    def _knot_below(self, x: Array) -> Array:
        return jnp.floor(self._fraction(x) * self._intervals).astype(jnp.int32)


class Cubic(Linear):
    """The cubic through the four nearest points, for reading rules and for moving mass alike.

    Splitting mass between two neighbours adds variance, which matters where moves are much
    shorter than a cell. Four shares keep the variance too, but two of them are negative.
    """

    can_wrap = False

    def reader(self, x: ArrayLike) -> np.ndarray:
        return Basis.reader(self, x)

    def slopes(self, x: Array) -> tuple[Array, Array]:
        return Basis.slopes(self, x)

    def lottery(self, x: Array) -> tuple[Array, Array]:
        near, shares = super().lottery(x)
        x = jnp.sum(jnp.asarray(self.points)[near] * shares, axis=-1)  # Now within the bounds.
        first = jnp.clip(near[..., 0] - 1, 0, self.size - 4)
        knots = np.lib.stride_tricks.sliding_window_view(self.points, 4).T
        gaps = [x - jnp.asarray(knot)[first] for knot in knots]
        weights = []
        for own in range(4):
            a, b, c = (other for other in range(4) if other != own)
            scale = 1 / np.prod(knots[own] - knots[[a, b, c]], axis=0)
            weights.append(jnp.asarray(scale)[first] * gaps[a] * gaps[b] * gaps[c])
        return first[..., None] + np.arange(4), terms(weights)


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

    def reader(self, x: ArrayLike) -> np.ndarray:
        x = np.asarray(x, dtype=float)
        return self._cardinal(x if self.periodic else np.clip(x, *self.bounds))

    def slopes(self, x: Array) -> tuple[Array, Array]:
        return Basis.slopes(self, x)

    def stencil(self, x: Array) -> tuple[Array, Array]:
        indices, shares = self.lottery(x)
        piece = indices[..., 0]
        past = (shares[..., 1] * jnp.asarray(np.diff(self.edges))[piece])[..., None]
        a, b, c, d = jnp.asarray(self._cardinal.c)[:, piece]
        return self.over_all_points(d + past * (c + past * (b + past * a)))
