"""The table that the likelihood sees: each series transformed, and all side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError, warn
from .._settings.data import DataSettings, Frame, Source
from .._settings.observable import Observable
from .cells import listed
from .files import Files
from .micro import Survey, covariance, read_survey
from .periods import FREQUENCIES, MONTHS, label, period_index, sample_months
from .series import Series, read_series


@dataclass(frozen=True)
class Observations:
    """A row per period of the model, from `first` on, and a column per observable.

    `spans` has the model periods that each series' value covers; the value stands in the last of
    them. `sampling` is the covariance of the sampling errors in each period, for micro data.
    """

    names: list[str]
    values: NDArray[np.float64]
    first: int
    frequency: str
    spans: list[int]
    sampling: NDArray[np.float64] | None = None

    @property
    def dates(self) -> list[str]:
        return [label(self.first + t, MONTHS[self.frequency]) for t in range(len(self.values))]

    @property
    def table(self) -> pd.DataFrame:
        index = period_index(self.first + np.arange(len(self.values)), MONTHS[self.frequency])
        return pd.DataFrame(self.values, index=index, columns=self.names)

    def portable(self) -> dict[str, Any]:
        """Strict JSON data, with None for a gap."""
        values = [[None if np.isnan(v) else v for v in row] for row in self.values.tolist()]
        sampling = None if self.sampling is None else self.sampling.tolist()
        return vars(self) | {"values": values, "sampling": sampling}

    @staticmethod
    def from_portable(portable: Mapping[str, Any]) -> "Observations":
        arrays = {
            key: np.array(portable[key], dtype=float)
            for key in ("values", "sampling")
            if portable[key] is not None
        }
        return Observations(**{**portable, **arrays})


def read_observations(
    settings: DataSettings, observables: Mapping[str, Observable], folder: Path
) -> Observations:
    """Aggregate each series to the model's period, cut it to the sample, and transform it."""
    if settings.prepared:  # The other keys describe the files that it stands in for.
        kept = ("file", "frequency", "sample", "prepared", "max_memory_gb")
        settings = DataSettings.model_validate({key: getattr(settings, key) for key in kept})
    files, period = Files(settings, folder), MONTHS[settings.frequency]
    columns, spans, grace = {}, {}, {}
    surveys: dict[str, tuple[Survey, pd.Series]] = {}
    for name, observable in observables.items():
        if settings.prepared:
            observable = _as_prepared(observable, name)
        file = observable.file or (settings.file if len(observables) == 1 else None)
        if isinstance(file, Frame) and file.column and observable.column in (None, name):
            observable = observable.model_copy(update={"column": file.column})
        lost = sum(step.word == "difference" for step in observable.transform)
        files.reach, grace[name] = (lost, 0) if settings.reach_back else (0, lost)
        survey = read_survey(files, observable, name) if observable.micro else None
        series = (
            survey.series
            if survey
            else read_series(files, observable, name, observable.aggregation)
        )
        spans[name] = span_in_periods(series.span, settings.frequency, observable, name)
        values, slope = transformed(series, observable, files, name)
        columns[name] = values.dropna().set_axis((values.dropna().index + 1) * spans[name] - 1)
        if survey:
            surveys[name] = survey, slope[values.notna()]
    first = min(column.index[0] - spans[name] + 1 for name, column in columns.items())
    last = max(column.index[-1] for column in columns.values())
    table = pd.DataFrame(columns).reindex(range(first, last + 1))
    _report_short_sample(settings, first, last, period)
    for name, column in columns.items() if settings.sample else ():
        _report_short_series(name, column, spans[name], grace[name], table.index, period)
    sampling = _sampling(surveys, spans, first, len(table)) if surveys else None
    return Observations(
        list(columns),
        table.to_numpy(float),
        int(first),
        settings.frequency,
        [*spans.values()],
        sampling,
    )


def span_in_periods(months: int, frequency: str, observable: Observable, name: str) -> int:
    """The model periods under each value; a slower series has to say how they add up."""
    span = max(months // MONTHS[frequency], 1)
    if span > 1 and observable.aggregation is None:
        raise InputError(
            f"observables.{name} is {FREQUENCIES[months]} and the model is {frequency}. Say how "
            'its periods make up a value: aggregation = "mean", "sum" or "last". If the value '
            f'belongs to the one period it is dated in, set frequency = "{frequency}" for it.'
        )
    return span


def _as_prepared(observable: Observable, name: str) -> Observable:
    kept = observable.model_dump(include={"aggregation"})
    if observable.aggregation and observable.frequency:
        kept["frequency"] = observable.frequency
    return Observable.model_validate(kept | {"column": name})


def _report_short_sample(settings: DataSettings, first: int, last: int, period: int) -> None:
    sample = sample_months(settings)
    # One period's grace, which a difference takes.
    if sample and (first > sample[0] // period + 1 or last < sample[1] // period):
        warn(
            f"The data cover only {label(first, period)} to {label(last, period)} of the sample, "
            f"{label(sample[0] // period, period)} to {label(sample[1] // period, period)}."
        )


def _report_short_series(
    name: str, column: pd.Series, span: int, grace: int, rows: pd.Index, period: int
) -> None:
    """Differences may take `grace` of its values, and its own periods need not fit the sample."""
    first, last = column.index[0] - span + 1, column.index[-1]
    if first - rows[0] >= (grace + 1) * span or rows[-1] - last >= span:
        warn(
            f"{name} covers only {label(first, period)} to {label(last, period)} of the sample. "
            "The rest is left as a gap."
        )


def _sampling(
    surveys: Mapping[str, tuple[Survey, pd.Series]], spans: Mapping[str, int], first: int, rows: int
) -> NDArray[np.float64]:
    names = list(spans)
    result = np.zeros((rows, len(names), len(names)))
    for (a, (one, slope)), (b, (other, other_slope)) in product(surveys.items(), repeat=2):
        for wave in slope.index:
            entry = covariance(one, other, wave) * slope[wave] * other_slope.get(wave, 0)
            result[(wave + 1) * spans[a] - 1 - first, names.index(a), names.index(b)] = entry
    return result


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
    """The other series, from the observable's own file and rows unless it names others."""
    if source.file is None:
        # Whether a divisor is added up over a list of groups, as people are and prices are not,
        # is the user's to say.
        where = {column: values for column, values in observable.where.items() if len(values) == 1}
        inherited = dict(observable.over(files.settings), where=where)
        source = source.model_copy(
            update={k: v for k, v in inherited.items() if not getattr(source, k)}
        )
    if isinstance(source.file, Frame) and source.column is None:
        source = source.model_copy(update={"column": source.file.column})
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
        warn(f"{title} is missing in {listed(lost)}, which is left as a gap.")
    return divisor
