"""Bases of periodic functions on even points: Fourier series and wavelets (Daubechies 1992).

Fourier     f(x) = sum of c[k] amplitude[k] cos(frequency[k] x - phase[k])
wavelets    f(x) = sum of c[k] phi(x / cell - k),     phi(x) = sum of taps[k] phi(2 x - k)
"""

from functools import cache, cached_property
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import pywt
from jax import Array

from .basis import Basis

#: A scaling function is tabulated at this many points per cell, and read linearly between them.
TABLE_STEPS = 2**12


class _Even(Basis):
    can_wrap = True
    must_wrap = True

    @cached_property
    def points(self) -> np.ndarray:
        return self.bounds[0] + self.length * np.arange(self.size) / self.size

    @cached_property
    def weights(self) -> np.ndarray:
        return np.full(self.size, self.length / self.size)


class Fourier(_Even):
    """Trigonometric polynomials: the constant, then a cosine and a sine for each frequency."""

    @cached_property
    def _waves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each orthonormal function's angular frequency, phase and amplitude."""
        index = np.arange(self.size)
        sine = (index > 0) & (index % 2 == 0)
        amplitude = np.sqrt(np.where(index > 0, 2, 1) / self.length)
        return 2 * np.pi / self.length * ((index + 1) // 2), np.pi / 2 * sine, amplitude

    @cached_property
    def transform(self) -> np.ndarray:
        frequency, phase, amplitude = self._waves
        values = amplitude * np.cos(frequency * (self.points[:, None] - self.bounds[0]) - phase)
        return values.T / np.sum(values**2, axis=0)[:, None]

    def stencil(self, x: Array) -> tuple[Array, Array]:
        frequency, phase, amplitude = self._waves
        values = amplitude * jnp.cos(frequency * (x[..., None] - self.bounds[0]) - phase)
        return self.over_all_points(values @ self.transform)


class _Wavelets(_Even):
    """The span of a scaling function's shifts, one centred on each point."""

    family: ClassVar[str]

    @cached_property
    def _to_shifts(self) -> np.ndarray:
        """From values to the multiples of the shifts that interpolate them.

        For Coiflets this is nearly the identity, which is their one-point quadrature.
        """
        table, centre = _scaling_function(self.family)
        samples = table[centre % TABLE_STEPS :: TABLE_STEPS]
        first = np.zeros(self.size)
        np.add.at(first, (np.arange(len(samples)) - centre // TABLE_STEPS) % self.size, samples)
        index = np.arange(self.size)
        return np.fft.ifft(1 / np.fft.fft(first)).real[index[:, None] - index]

    @cached_property
    def transform(self) -> np.ndarray:
        halvings = (self.size & -self.size).bit_length() - 1
        levels = min(halvings, pywt.dwt_max_level(self.size, self.family))
        finest = np.sqrt(self.length / self.size) * self._to_shifts
        return np.vstack(pywt.wavedec(finest, self.family, "periodization", levels, axis=0))

    def stencil(self, x: Array) -> tuple[Array, Array]:
        table, centre = _scaling_function(self.family)
        place = (x[..., None] - self.bounds[0]) * (self.size / self.length) + centre / TABLE_STEPS
        back = np.arange(len(table) // TABLE_STEPS)
        cell = jnp.floor(place)
        heights = jnp.interp((place - cell + back) * TABLE_STEPS, np.arange(len(table)), table)
        shifts = (cell.astype(jnp.int32) - back) % self.size
        multiples = jnp.sum(heights[..., None] * (shifts[..., None] == np.arange(self.size)), -2)
        return self.over_all_points(multiples @ self._to_shifts)

    def slopes(self, x: Array) -> tuple[Array, Array]:
        """The table has a corner at each point, so take a step of it to either side."""
        step = self.length / self.size / TABLE_STEPS
        above, below = (self.stencil(x + side)[1] for side in (step, -step))
        return self.over_all_points((above - below) / (2 * step))


class Coiflet(_Wavelets):
    """Coiflets with six vanishing moments."""

    family = "coif3"


class Daubechies(_Wavelets):
    """Daubechies wavelets with four vanishing moments."""

    family = "db4"


@cache
def _scaling_function(family: str) -> tuple[np.ndarray, int]:
    """Its exact values at dyadic points, and the index of its centre of mass.

    PyWavelets' own cascade converges to these only to first order.
    """
    taps = np.sqrt(2) * np.array(pywt.Wavelet(family).rec_lo)
    index = np.arange(len(taps))
    # At whole numbers, the equation for phi is a linear system.
    lags = 2 * index[:, None] - index
    refine = np.where((lags >= 0) & (lags < len(taps)), taps[lags % len(taps)], 0)
    values, steps = np.linalg.solve(np.eye(len(taps)) - refine + 1, np.ones(len(taps))), 1
    while steps < TABLE_STEPS:
        finer = np.zeros(2 * len(values) - 1)
        for shift, tap in enumerate(taps):
            finer[shift * steps : shift * steps + len(values)] += tap * values
        values, steps = finer, 2 * steps
    return values, round(index @ taps / 2 * TABLE_STEPS)
