"""Warnings about series that the model, at its starting values, could hardly have produced."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
from numpy.typing import NDArray

from solver import StateSpace, Status
from solver._compile import Compiled
from solver._state_space import stationary_covariance

from .._errors import warn
from .exact import ExactLikelihood
from .measurement import Row, observed_space

# Wide, because starting values are rough: the aim is to catch percentages and forgotten logs.
_STANDARD_ERRORS = 6
_SCALE = 8


def warn_of_misfit(
    likelihood: ExactLikelihood, space: StateSpace, errors: NDArray, exact: bool
) -> None:
    """Name each series whose mean, scale or trend is far from the model's.

    If the run uses the `exact` likelihood, also name a series that makes it singular.
    """
    data = likelihood.data
    means, covariances = autocovariances(space, likelihood.rows, len(data.values))
    for i, name in enumerate(data.names):
        own = covariances[:, i].copy()
        own[0] += errors[i] ** 2
        if data.sampling is not None:
            own[0] += data.sampling[~np.isnan(data.values[:, i]), i, i].mean()
        if faults := _faults(data.values[:, i], means[i], own):
            warn(
                f"{name} is far from the model at its starting values: {'; '.join(faults)}. "
                "Check its transform, its measure and its units."
            )
    if exact and likelihood(space, errors)[1] == Status.SINGULAR_LIKELIHOOD:
        warn(explain_singularity(likelihood, space, errors))


def explain_singularity(likelihood: ExactLikelihood, space: StateSpace, errors: NDArray) -> str:
    """Name the first series that adds nothing to those before it."""
    data = likelihood.data
    for last in range(len(data.names)):
        values = np.where(np.arange(len(data.names)) <= last, data.values, np.nan)
        fewer = ExactLikelihood(likelihood.rows, replace(data, values=values))
        if fewer(space, errors)[1] == Status.SINGULAR_LIKELIHOOD:
            break
    others = f" and {', '.join(data.names[:last])}" if last else ""
    return (
        f"The likelihood is singular: in the model, {data.names[last]} follows exactly from its "
        f"own past{others}. Give it an error, or leave it out."
    )


@partial(Compiled, static=(1, 2))
def _autocovariances(space: StateSpace, rows: tuple[Row, ...], lags: int) -> tuple:
    T, R, Z, D, mean = observed_space(space, rows)
    P = stationary_covariance(T, R)
    variance = (Z @ P * Z).sum(axis=1) + (D * D).sum(axis=1)
    _, later = jax.lax.scan(
        lambda cross, _: (cross @ T.T, (cross * Z).sum(axis=1)),
        Z @ P @ T.T + D @ R.T,
        length=lags - 1,
    )
    return mean, variance, later


def autocovariances(space: StateSpace, rows: tuple[Row, ...], lags: int) -> tuple[NDArray, NDArray]:
    """Each observable's mean, and its covariance with itself at lags 0 to `lags` - 1."""
    mean, variance, later = _autocovariances(space, rows, lags)
    return np.asarray(mean), np.vstack([variance, later])


def _variance(weights: NDArray, covariances: NDArray) -> float:
    """Of a weighted sum over time."""
    overlap = np.fft.irfft(np.abs(np.fft.rfft(weights, 2 * len(weights))) ** 2)[: len(weights)]
    return max(2 * overlap @ covariances - overlap[0] * covariances[0], 0.0)


def _faults(series: NDArray, mean: float, covariances: NDArray) -> list[str]:
    seen = ~np.isnan(series)
    count, values = seen.sum(), series[seen]
    of_mean = _variance(seen / count, covariances)
    spread = np.sqrt(max(covariances[0] - of_mean, 0))  # What a sample of this length shows.
    faults = []
    stretch = max(values.std() / spread, 1) if spread > 0 else 1
    if abs(values.mean() - mean) > _STANDARD_ERRORS * np.sqrt(of_mean) * min(stretch, _SCALE):
        faults.append(f"its mean is {values.mean():.3g}, and the model's {mean:.3g}")
    if count < 8:
        return faults
    if not spread / _SCALE <= values.std() <= spread * _SCALE:
        faults.append(
            f"its scale (standard deviation) is {values.std():.3g}, and the model's {spread:.3g}"
        )
    time = np.where(seen, np.arange(len(series)) - np.flatnonzero(seen).mean(), 0)
    slope = time[seen] @ values / (time @ time)
    unlikely = abs(slope) > _STANDARD_ERRORS * np.sqrt(_variance(time / (time @ time), covariances))
    if unlikely and slope**2 * (time @ time) > count * values.var() / 2:
        faults.append(f"it has a trend of {slope:.3g} a period, and the model has none")
    return faults
