"""Warnings about series that the model, at its starting values, could hardly have produced."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from solver import StateSpace, Status
from solver._arrays import on_host
from solver._state_space import long_run

from .._errors import warn
from .._settings.observable import Observable
from .exact import ExactLikelihood
from .measurement import Row, has_log, observed_space

# Wide, because starting values are rough: the aim is to catch percentages and forgotten logs.
_STANDARD_ERRORS = 6
_SCALE = 8


def warn_of_misfit(
    likelihood: ExactLikelihood,
    observables: Mapping[str, Observable],
    space: StateSpace,
    errors: NDArray,
    exact: bool,
) -> None:
    """Name each series that is far from the model's, or whose transform contradicts its measure.

    If the run uses the `exact` likelihood, also name a series that makes it singular.
    """
    data, space = likelihood.data, on_host(space)
    means, covariances = autocovariances(space, likelihood.rows, len(data.values))
    for i, name in enumerate(data.names):
        own = covariances[:, i].copy()  # NaN if it has a trend, and then it has no usual range.
        own[0] += errors[i] ** 2
        if data.sampling is not None:
            own[0] += data.sampling[~np.isnan(data.values[:, i]), i, i].mean()
        row = likelihood.rows[i]
        steady = float(space.mean[row.scalar]) if has_log(space, row.scalar) else 0.0
        as_stated = partial(_persists_as_stated, data.values[:, i], own, data.spans[i])
        if fault := _contradiction(observables[name], steady, as_stated):
            warn(f"observables.{name}: {fault}.")
        if not np.isnan(own[0]) and (faults := _faults(data.values[:, i], means[i], own)):
            warn(
                f"{name} is far from the model at its starting values: {'; '.join(faults)}. "
                "Check its transform, its measure and its units."
            )
    if exact and likelihood.in_numpy(space, errors)[1] == Status.SINGULAR_LIKELIHOOD:
        warn(explain_singularity(likelihood, space, errors))


def _contradiction(
    observable: Observable, steady: float, as_stated: Callable[[int], bool]
) -> str | None:
    """What the transform does and the measure does not. `steady` is 0 if it has no log.

    None of this is certain, since the variable may itself be a log or a rate of growth.
    """
    steps = {step.name for step in observable.transform}
    measure, variable = observable.measure, observable.variable
    stated, logged = f'measure is "{measure}"', "log" in steps and not observable.of_log
    of_changes = measure in ("growth", "change")
    if "difference" in steps and not of_changes and not as_stated(1):
        better = "growth" if steady and (logged or measure == "log_deviation") else "change"
        return (
            f"the transform takes a difference, but {stated}. Unless '{variable}' is itself a "
            f'rate of change, set measure = "{better}"'
        )
    if of_changes and logged and "difference" not in steps and not as_stated(-1):
        return (
            f"{stated}, but the transform takes a log and no difference. Unless the data are "
            'gross rates of growth, add "difference" to it'
        )
    # Near a steady state of 1, a deviation and a log deviation are the same.
    in_units = measure in (
        ("change",) if "difference" in steps else ("deviation", "level", "change")
    )
    if logged and in_units and steady and abs(steady - 1) > 0.05:
        return (
            f"the transform takes a log, but {stated}. Unless '{variable}' is itself a log or a "
            f'rate, set measure = "{"growth" if of_changes else "log_deviation"}"'
        )
    if measure == "level" and steady and steps & {"demean", "detrend"} and "shift" not in steps:
        return f'the transform removes the mean, but {stated}. Set measure = "deviation"'
    return None


def _persists_as_stated(series: NDArray, covariances: NDArray, span: int, order: int) -> bool:
    """Whether the series' autocorrelation is clearly the model's, and not that with one
    difference more (`order` 1) or less (-1).
    """
    pairs = np.array([series[span:], series[:-span]])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if pairs.shape[1] < 30 or not pairs.std(axis=1).all() or not covariances[span] < covariances[0]:
        return False
    seen = np.corrcoef(pairs)[0, 1]
    first, second = covariances[[span, 2 * span]] / covariances[0]
    rival = (2 * first - 1 - second) / (2 - 2 * first) if order == 1 else 1.0
    return bool(abs(seen - first) < abs(seen - rival) / 2)


def explain_singularity(likelihood: ExactLikelihood, space: StateSpace, errors: NDArray) -> str:
    """Name the first series that adds nothing to those before it."""
    data = likelihood.data
    for last in range(len(data.names)):
        values = np.where(np.arange(len(data.names)) <= last, data.values, np.nan)
        fewer = ExactLikelihood(
            likelihood.rows, replace(data, values=values), diffuse=likelihood.diffuse
        )
        if fewer.in_numpy(space, errors)[1] == Status.SINGULAR_LIKELIHOOD:
            break
    others = f" and {', '.join(data.names[:last])}" if last else ""
    return (
        f"The likelihood is singular: in the model, {data.names[last]} follows exactly from its "
        f"own past{others}. Give it an error, or leave it out."
    )


def autocovariances(space: StateSpace, rows: tuple[Row, ...], lags: int) -> tuple[NDArray, NDArray]:
    """Each observable's mean, and its covariance with itself at lags 0 to `lags` - 1."""
    observed = observed_space(on_host(space), rows)
    (T, R, Z, D, mean), (trend, P, wanders) = map(np.asarray, observed), long_run(observed)
    found = [np.where(wanders, np.nan, (Z @ P * Z).sum(axis=1) + (D * D).sum(axis=1))]
    cross = Z @ P @ T.T + D @ (R - trend @ R).T
    for _ in range(1, lags):
        found.append((cross * Z).sum(axis=1))
        cross = cross @ T.T
    return mean, np.array(found)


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
    usual = _STANDARD_ERRORS * np.sqrt(of_mean) * min(stretch, _SCALE)
    # A model may all but fix a growth rate's mean, and a small gap is then no mistake in units.
    if abs(values.mean() - mean) > max(usual, values.std() / 4):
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
