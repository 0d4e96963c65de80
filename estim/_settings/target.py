"""A [targets.NAME] table: a steady-state figure or an estimated response, known with error."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from .data import TableSettings, Text
from .observable import Quantity, is_number
from .section import Section

LAST_HORIZON = 1000
Horizon = Annotated[int, Field(ge=0, le=LAST_HORIZON, strict=True)]


def _numbers(value: Any) -> float | list[float]:
    if is_number(value):
        return float(value)
    if isinstance(value, list) and value and all(map(is_number, value)):
        return [float(entry) for entry in value]
    raise ValueError(f"expected a finite number, or a list with one per horizon, not {value!r:.60}")


def _sd(value: Any) -> float | list[float] | str:
    if isinstance(value, str) and value:
        return value
    if isinstance(found := _numbers(value), float) and found <= 0:
        raise ValueError(
            f"a standard deviation must be above zero, and it is {found:g}. A target is known "
            "with error; to meet a figure exactly, use m.calibrated and m.target in the model"
        )
    return found


def _not_zero(value: float) -> float:
    if value == 0:
        raise ValueError("0 would erase the model's figure")
    return value


Factor = Annotated[float, AfterValidator(_not_zero)]


class Units(Section):
    """How the model's figure is put in the units of the target."""

    measure: Literal["deviation", "log_deviation", "percent"] = "deviation"
    over: str | None = None
    scale: Factor = 1.0

    @property
    def factor(self) -> float:
        return self.scale * (100 if self.measure == "percent" else 1)

    def divisor(self, own: str) -> str | None:
        """The variable by whose steady state the figure of `own` is divided."""
        return self.over or (None if self.measure == "deviation" else own)

    def in_words(self, own: str) -> str:
        """As a caption goes on after the figure's name; empty for the model's own units."""
        words, divisor = [], self.divisor(own)
        if divisor:
            share = "in percent of" if self.measure == "percent" else "over"
            words.append(f"{share} {'its steady state' if divisor == own else f'steady {divisor}'}")
        if self.scale != 1:
            words.append(f"times {self.scale:g}")
        return "".join(f", {word}" for word in words)


class Impact(Units):
    """The shock is as large as it takes to move `variable` by `value` at `horizon`."""

    variable: str
    value: Factor
    horizon: Horizon = 0


class Covariance(TableSettings):
    """A square matrix: a file, or its rows."""

    rows: list[list[float]] | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_short_forms(cls, given: Any) -> Any:
        if isinstance(given, Mapping | Covariance):
            return given
        return {"rows" if isinstance(given, list) else "file": given}

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.rows is None):
            raise ValueError("give either file or rows")
        return self


class Target(TableSettings, Quantity, Units):
    """With `shock` it is a response. `column` and `variable` default to the target's name."""

    value: Annotated[float | list[float], PlainValidator(_numbers)] | None = None
    sd: Annotated[float | list[float] | str, PlainValidator(_sd)] | None = None

    shock: str | None = None
    size: Factor = 1.0
    impact: Impact | None = None
    cumulative: bool = False
    horizons: tuple[Horizon, Horizon] | None = None
    covariance: Covariance | None = None

    column: Text | None = None
    where: dict[str, Text] = Field(default_factory=dict)
    horizon_column: Text | None = None
    counts_from: int = Field(default=0, ge=0, strict=True)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.statistic and self.at is not None:
            raise ValueError("give only one of statistic and at")
        if self.shock is None:
            self._check_steady_state()
        else:
            self._check_response()
        return self

    def _check_steady_state(self) -> None:
        own = {*Quantity.model_fields, "value", "sd", "over", "scale"}
        if idle := sorted(self.model_fields_set - own):
            raise ValueError(f'{idle[0]} is for a response, which needs shock = "NAME"')
        if isinstance(self.value, list):
            raise ValueError('a list of values is a response, which needs shock = "NAME"')
        if self.value is None or not isinstance(self.sd, float):
            raise ValueError("a steady-state figure needs two numbers, as in value = 3.2, sd = 0.1")

    def _check_response(self) -> None:
        if (self.file is None) == (self.value is None):
            raise ValueError("a response needs either file and column, or a list as its value")
        of_file = {*TableSettings.model_fields, "column", "where", "horizon_column", "counts_from"}
        if self.file is None and (idle := sorted(self.model_fields_set & of_file)):
            raise ValueError(f"{idle[0]} needs a file")
        if self.file is None and isinstance(self.sd, str):
            raise ValueError(f'sd = "{self.sd}" names a column, which needs a file')
        if (self.sd is None) == (self.covariance is None):
            raise ValueError("a response needs either sd, a column or a number, or covariance")
        if self.impact and "size" in self.model_fields_set:
            raise ValueError("size and impact both say how large the shock is; give one")
        if self.horizons and self.horizons[0] > self.horizons[1]:
            raise ValueError("horizons must be [first, last], with first at most last")

    def caption(self) -> str:
        """What the figures are, units included."""
        own = str(self.variable)
        name = f"log {own}" if self.of_log else own
        if self.statistic:
            argument = self.rank or list(self.ranks or self.bin or ()) or None
            name = f"{self.statistic}{f' {argument}' if argument else ''} of {name}"
        elif self.at is not None:
            name = f"{name} at {self.at}"
        if self.shock is None:
            return f"steady state of {name}{self.in_words(own)}"
        size = f"{self.size:g} sd"
        if impact := self.impact:
            size = f"{impact.variable} moves by {impact.value:g}{impact.in_words(impact.variable)}"
            size += f", at horizon {impact.horizon}" * bool(impact.horizon)
        kind = "cumulative response" if self.cumulative else "response"
        return f"{kind} of {name} to {self.shock} ({size}){self.in_words(own)}"


def named_targets(targets: Mapping[str, Target]) -> dict[str, Target]:
    """With `variable` filled in."""
    for name in targets:
        if not name.strip() or "/" in name:
            raise ValueError(f"a target cannot be named '{name}'")
    return {
        name: target.model_copy(update={"variable": target.variable or name})
        for name, target in targets.items()
    }
