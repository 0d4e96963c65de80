"""The steps of `transform`."""

import numpy as np
import pandas as pd

from .._errors import InputError
from .._settings.data import Source
from .._settings.observable import Observable
from .cells import listed, tell
from .files import Files
from .periods import FREQUENCIES, label
from .series import Series, read_series


def transformed(
    series: Series, observable: Observable, files: Files, name: str
) -> tuple[pd.Series, pd.Series]:
    """The values after each step in turn, and the factor that this puts on a sampling error."""
    values, span = series.values, series.span
    slope = pd.Series(1.0, index=values.index)
    for step in observable.transform:
        if step.scale is not None:
            values, slope = values * step.scale, slope * step.scale
        elif step.shift is not None:
            values = values + step.shift
        elif step.ratio is not None:
            divisor = _divisor(Series(values, span), step.ratio, observable, files, name)
            values, slope = values / divisor, slope / divisor
        elif step.word == "log":
            for period, value in values[values <= 0].head(1).items():
                raise InputError(
                    f"observables.{name}: cannot take the log of {value:g} in "
                    f"{label(int(str(period)), span)}. The steps of transform apply in order."
                )
            values, slope = values.apply(np.log), slope / values
        elif step.word == "difference":
            values = values.diff()
        elif step.word == "demean":
            _need(values, 2, "demean", name)
            values = values - values.mean()
        else:
            _need(values, 3, "detrend", name)
            time = np.arange(len(values), dtype=float)
            seen = values.notna().to_numpy()
            values = values - np.polynomial.Polynomial.fit(time[seen], values[seen], 1)(time)
        if values.isna().all():
            raise InputError(f"observables.{name}: no value is left after the step '{step.name}'.")
        if np.isinf(values).any():
            raise InputError(f"observables.{name}: the step '{step.name}' overflows.")
    return values, slope


def _need(values: pd.Series, count: int, step: str, name: str) -> None:
    if values.count() < count:
        raise InputError(f"observables.{name}: '{step}' needs at least {count} values.")


def _divisor(
    series: Series, source: Source, observable: Observable, files: Files, name: str
) -> pd.Series:
    """The other series, from the observable's own file unless it names one."""
    if source.file is None:
        inherited = dict(observable.over(files.settings))
        source = source.model_copy(
            update={k: v for k, v in inherited.items() if not getattr(source, k)}
        )
    title = f"{name}'s divisor {source.column}"
    how = "last" if observable.aggregation == "last" else None
    other = read_series(files, source, title, how, series.span)
    if other.span != series.span:
        raise InputError(
            f"observables.{name} is {FREQUENCIES[series.span]}, and cannot be divided by "
            f"'{source.column}', which is {FREQUENCIES[other.span]}."
        )
    divisor = other.values.reindex(series.values.index)
    seen = series.values.notna()
    if zeros := [label(p, series.span) for p in divisor.index[seen & (divisor == 0)]]:
        raise InputError(f"observables.{name}: '{source.column}' is 0 in {listed(zeros)}.")
    if lost := [label(p, series.span) for p in divisor.index[seen & divisor.isna()]]:
        tell(f"{title} is missing in {listed(lost)}, which is left as a gap.")
    return divisor
