"""A triangular map that makes a posterior nearly normal.

Coordinates are standardised, and ordered so that those which bend the others come first. Then

    y = bend(x),     v = (A y + B g(y) + a) exp(C h(y) + c),     z = bend(v).

A is lower triangular, and B and C strictly so. g is like y^2 and h like y near zero, but far out
g is linear and h constant. A bend changes each entry's skew e and tail t, as Jones and Pewsey do:

    bend(x) = exp(-t) (2 sinh(exp(t) asinh(x / 2) - e) + 2.2 e).

The map is fitted so that its log density follows the posterior's, which is known at every draw.
That takes far fewer draws than to learn the shape from where they lie.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._types import Floats
from .draws import Draws
from .mixture import covariance_of

#: The mean of 2 cosh(asinh(x / 2)) for a normal x. With it, a skew leaves the mean where it was.
CENTRE = 2.2
#: Penalties on the squares and the sizes of the coefficients that bend, beside a sum over draws.
RIDGE, LASSO = 10.0, 5.0
#: The weight of the draws' own likelihood, which keeps the mass from going where there are none.
LIKELIHOOD = 0.05
#: Errors in the log density count by their squares up to this size, and then by their sizes.
ROBUST = 2.0
MOST_BEND = 1.0


class _Bend:
    """`out`, and the sum of the logarithms of its slopes, by row."""

    def __init__(self, x: Floats, shape: Floats) -> None:
        skew, self._power = shape[0], np.exp(shape[1])
        self._x, self._root = x, np.sqrt(4 + x * x)
        self._angle = np.copysign(np.log((np.abs(x) + self._root) / 2), x)
        rise = np.exp(self._power * self._angle - skew)
        self._sinh, self._cosh = rise - 1 / rise, rise + 1 / rise  # Twice each.
        self.out = (self._sinh + CENTRE * skew) / self._power
        self.log_slope = np.log(self._cosh / self._root).sum(axis=1)

    def pull_back(self, by_out: Floats, by_slope: Floats) -> tuple[Floats, Floats]:
        """From a loss's derivatives in the two results to those in x and in the shape."""
        inner = by_out * self._cosh / self._power + by_slope * self._sinh / self._cosh
        by_skew = CENTRE * by_out.sum(axis=0) / self._power - inner.sum(axis=0)
        inner *= self._power
        by_tail = (inner * self._angle - by_out * self.out).sum(axis=0)
        by_x = (inner - by_slope * self._x / self._root) / self._root
        return by_x, np.array([by_skew, by_tail])


def _unbend(y: Floats, shape: Floats) -> Floats:
    skew, power = shape[0], np.exp(shape[1])
    return 2 * np.sinh((np.arcsinh((power * y - CENTRE * skew) / 2) + skew) / power)


def _features(y: Floats) -> tuple[Floats, Floats]:
    """g and h."""
    root = np.sqrt(4 + y * y)
    return 4 * (root - CENTRE), y / root


class Transport(NamedTuple):
    """`coefficients` has rows for the bends, a, c, and the triangles. Zeros only whiten."""

    mean: Floats
    sd: Floats
    order: np.ndarray
    whiten: Floats
    coefficients: Floats

    @staticmethod
    def identity(count: int) -> "Transport":
        """z = x."""
        zeros = np.zeros((6 + 3 * count, count))
        return Transport(np.zeros(count), np.ones(count), np.arange(count), np.eye(count), zeros)

    @staticmethod
    def whitening(points: Floats) -> "Transport":
        """Where a fit to these points begins."""
        mean, sd = points.mean(axis=0), np.sqrt(np.diag(covariance_of(points)))
        order = _order(x := (points - mean) / sd)
        whiten = np.tril(np.linalg.inv(np.linalg.cholesky(covariance_of(x[:, order]))))
        return Transport(mean, sd, order, whiten, Transport.identity(len(mean)).coefficients)

    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        """z, and log |dz / dx|, by row."""
        found = _Pass(self, self.standardised(x))
        return found.last.out, found.log_slope + np.log(np.diag(self.whiten) / self.sd).sum()

    def inverse(self, z: Floats) -> Floats:
        """x, which is found one coordinate after another."""
        first, last, a, c, A, B, C = self.parts()
        v = _unbend(z, last).T
        y, g, h = np.zeros((3, *v.shape))
        for i in range(len(v)):
            y[i] = (v[i] * np.exp(-C[i] @ h - c[i]) - A[i] @ y - B[i] @ g - a[i]) / A[i, i]
            g[i], h[i] = _features(y[i])
        return self.mean + self.sd * _unbend(y.T, first)[:, np.argsort(self.order)]

    def standardised(self, x: Floats) -> Floats:
        """In the map's own order."""
        return np.ascontiguousarray(((x - self.mean) / self.sd)[:, self.order])

    def parts(self) -> tuple[Floats, ...]:
        """The two bends' shapes, a, c, A, B and C."""
        rows, count = self.coefficients, len(self.mean)
        mixing, B, C = np.tril(rows[6:].reshape(3, count, count), -1)
        return rows[:2], rows[2:4], rows[4], rows[5], self.whiten + mixing @ self.whiten, B, C

    def fitted(self, draws: Draws, degrees: float, iterations: int) -> "Transport":
        """Improved, so that z has a standard Student distribution with these degrees of freedom."""
        shape = self.coefficients.shape
        limits = np.full(shape, np.inf)
        limits[:4] = MOST_BEND
        found = minimize(
            Misfit(self, draws, degrees),
            self.coefficients.ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([-limits.ravel(), limits.ravel()]),
            options={"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-5},
        )
        return self._replace(coefficients=found.x.reshape(shape))


class _Pass:
    """The map's stages at standardised points, in their precision."""

    def __init__(self, transport: Transport, x: Floats) -> None:
        first, last, a, c, *self._matrices = (part.astype(x.dtype) for part in transport.parts())
        (A, B, C), self._whiten = self._matrices, transport.whiten
        self.first = _Bend(x, first)
        self._g, self._h = _features(self.first.out)
        log_scale = self._h @ C.T + c
        self._scale = np.exp(log_scale)
        self._v = (self.first.out @ A.T + self._g @ B.T + a) * self._scale
        self.last = _Bend(self._v, last)
        self.log_slope = self.first.log_slope + log_scale.sum(axis=1) + self.last.log_slope

    def pull_back(self, by_z: Floats, by_slope: Floats) -> Floats:
        """From a loss's derivatives in z and in `log_slope` to those in the coefficients."""
        (A, B, C), y, g, h = self._matrices, self.first.out, self._g, self._h
        by_v, by_last = self.last.pull_back(by_z, by_slope)
        by_sum, by_log = by_v * self._scale, by_v * self._v + by_slope
        by_y = by_sum @ A + 4 * h * (by_sum @ B) + (by_log @ C) * (1 - h * h) / (g / 4 + CENTRE)
        by_first = self.first.pull_back(by_y, by_slope)[1]
        triangles = np.tril([by_sum.T @ y @ self._whiten.T, by_sum.T @ g, by_log.T @ h], -1)
        return np.vstack([by_first, by_last, by_sum.sum(axis=0), by_log.sum(axis=0), *triangles])


class Misfit:
    """Of coefficients, with its gradient: mostly the spread of log(posterior / q) over draws."""

    def __init__(self, start: Transport, draws: Draws, degrees: float) -> None:
        # Single precision is three times as fast, and any map is a valid one.
        self._x: np.ndarray = start.standardised(draws.position).astype(np.float32)
        self._start = start
        self._heights, self._degrees = draws.log_density - draws.log_density.max(), degrees
        # A long stay marks a place that q neglects, but tells its density only once.
        self._weights = np.sqrt(draws.weight) / np.sqrt(draws.weight).sum()

    def __call__(self, flat: Floats) -> tuple[float, Floats]:
        (size, count), weights = self._x.shape, self._weights
        rows = flat.reshape(-1, count)
        with np.errstate(all="ignore"):
            found = _Pass(self._start._replace(coefficients=rows), self._x)
            z, power = found.last.out, self._degrees + count
            spread = self._degrees + np.einsum("ni,ni->n", z, z).astype(float)
            errors = self._heights - found.log_slope + power / 2 * np.log(spread / self._degrees)
            level = weights @ errors
            sizes = np.hypot(ROBUST, errors - level)
            pulls = ROBUST * (errors - level) / sizes
            pulls = weights * (pulls - weights @ pulls + LIKELIHOOD)
            by_z, by_slope = np.array([pulls * power / spread, -pulls], z.dtype)[..., None]
            gradient = found.pull_back(by_z * z, by_slope)
        value = ROBUST * weights @ sizes + LIKELIHOOD * level
        if not np.isfinite(value + gradient.sum()):
            return 1e30, np.zeros_like(flat)
        bends = rows[6 + count :]
        rounded = np.hypot(bends, 0.01)
        gradient[6 + count :] += (2 * RIDGE * bends + LASSO * bends / rounded) / size
        return value + (RIDGE * bends**2 + LASSO * (rounded - 0.01)).sum() / size, gradient.ravel()


def _order(x: Floats) -> np.ndarray:
    """First those whose squares move the others' residuals most, or that change their spread."""
    precision = np.linalg.inv(covariance_of(x))
    residuals = x @ precision / np.sqrt(np.diag(precision))
    g = _features(x)[0]
    g -= g.mean(axis=0) + x * (g * x).mean(axis=0)
    effects = (g.T @ residuals) ** 2 / (g.var(axis=0)[:, None] + 1e-12)
    effects += (x.T @ (residuals**2 - 1)) ** 2 / 2
    return np.argsort(np.diag(effects) - effects.sum(axis=1), kind="stable")
