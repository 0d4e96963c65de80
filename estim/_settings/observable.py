"""An [observables.NAME] table: a series, and its counterpart in the model."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from .data import Aggregation, Source, Transforms
from .section import Section

Measure = Literal["deviation", "log_deviation", "level", "growth", "change"]
Statistic = Literal[
    "mean", "variance", "sd", "skewness", "kurtosis", "quantile", "bin_share", "group_share", "gini"
]

_ARGUMENTS = {
    "quantile": ("rank", "0.5"),
    "bin_share": ("bin", "[0, 2]"),
    "group_share": ("ranks", "[0.9, 1]"),
}


def is_number(value: Any) -> bool:
    """Finite, and not true or false."""
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _error(value: Any) -> float | str:
    if is_number(value) and value >= 0:
        return float(value)
    if isinstance(value, str) and value:
        return value
    raise ValueError("expected a standard deviation (0 or more), or a name from [priors]")


def _point(value: Any) -> float | dict[str, float]:
    if is_number(value):
        return float(value)
    if isinstance(value, dict) and value and all(map(is_number, value.values())):
        return {axis: float(coordinate) for axis, coordinate in value.items()}
    raise ValueError("expected a number, or one for each axis, as in { skill = 0, assets = 2.5 }")


Point = Annotated[float | dict[str, float], PlainValidator(_point)]
Edge = Annotated[float, Field(allow_inf_nan=True)]


class Quantity(Section):
    """A scalar of the model, a statistic of one of its functions, or a function at a point."""

    variable: str | None = None
    statistic: Statistic | None = None
    rank: float | None = Field(None, gt=0, lt=1)
    ranks: tuple[float, float] | None = None
    bin: tuple[Edge, Edge] | None = None
    of_log: bool = False
    density: str | None = None
    at: Point | None = None

    @model_validator(mode="after")
    def _statistic_is_complete(self) -> Self:
        for statistic, (key, example) in _ARGUMENTS.items():
            if self.statistic == statistic and getattr(self, key) is None:
                raise ValueError(f'statistic = "{statistic}" needs {key}, as in {key} = {example}')
            if self.statistic != statistic and getattr(self, key) is not None:
                raise ValueError(f'{key} needs statistic = "{statistic}"')
        for key in ("of_log", "density"):
            if getattr(self, key) and self.statistic is None:
                raise ValueError(f'{key} needs a statistic, as in statistic = "mean"')
        if self.ranks and not (0 <= self.ranks[0] < self.ranks[1] <= 1 and self.ranks != (0, 1)):
            raise ValueError("ranks must be a part of [0, 1]; the top tenth is [0.9, 1]")
        if self.bin and not self.bin[0] < self.bin[1]:
            raise ValueError("bin must be [low, high] with low below high; inf is allowed")
        if self.of_log and self.statistic in ("gini", "group_share"):
            raise ValueError(f"of_log does not apply to the {self.statistic}")
        return self


class Observable(Source, Quantity):
    """`column` and `variable` default to the observable's name."""

    transform: Transforms = Field(default_factory=list)
    aggregation: Aggregation | None = None
    measure: Measure = "deviation"
    error: Annotated[float | str, PlainValidator(_error)] = 0.0
    points: dict[str, Point] | None = Field(None, min_length=1)

    micro: bool = False
    weight: str | None = None
    cluster: str | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.micro and self.statistic is None:
            raise ValueError('micro needs a statistic, as in statistic = "mean"')
        if sum(key is not None for key in (self.statistic, self.at, self.points)) > 1:
            raise ValueError("give only one of statistic, at and points")
        if self.points and self.column:
            raise ValueError("points names its own columns; leave column out")
        if (self.weight or self.cluster) and not self.micro:
            raise ValueError("weight and cluster need micro = true")
        if self.micro and any(step.name == "difference" for step in self.transform):
            raise ValueError(
                "the difference of a micro statistic has sampling errors that overlap in time; "
                'use its level, with "demean" if need be'
            )
        if self.micro and self.measure in ("growth", "change"):
            raise ValueError(f'a micro statistic cannot have measure = "{self.measure}"')
        return self


def spelled_out(observables: dict[str, Observable]) -> dict[str, Observable]:
    """One entry per series, with `column` and `variable` filled in and `points` expanded."""
    series: dict[str, Observable] = {}
    for name, observable in observables.items():
        filled = {"column": observable.column or name, "variable": observable.variable or name}
        entries: dict[str, dict[str, Any]] = {name: filled}
        if observable.points:
            entries = {
                f"{name}_{column}": filled | {"column": column, "at": point, "points": None}
                for column, point in observable.points.items()
            }
        for label, entry in entries.items():
            if label in series:
                raise ValueError(f"two observables are named '{label}'")
            if not label.strip() or "/" in label or label.strip().lower() == "date":
                raise ValueError(f"an observable cannot be named '{label}'")
            series[label] = observable.model_copy(update=entry)
    return series
