"""The tables of a run file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .data import DataSettings
from .fit import ResultsSettings, SamplerSettings
from .observable import Observable, spelled_out
from .priors import Prior
from .section import Section
from .sweep import SweepSettings
from .target import Target, named_targets

# Strict, so that `true` and "0.9" are not taken for numbers.
Number = Annotated[float, Field(strict=True)]


class GridSettings(Section):
    """One entry of [grids]. What is left out stays as the model has it."""

    basis: str | None = None
    size: int | None = Field(default=None, ge=2)
    bounds: tuple[Number, Number] | None = None
    crowding: Number | None = None

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.bounds and self.bounds[0] >= self.bounds[1]:
            raise ValueError("bounds must be [low, high] with low below high")
        return self


class SolverSettings(Section):
    """The [solver] table."""

    method: Literal["auto", "schur", "doubling", "reduced"] = "auto"
    tolerance: float | None = Field(default=None, gt=0, lt=1)


class LikelihoodSettings(Section):
    """The [likelihood] table."""

    method: Literal["exact", "simulated"] = "exact"
    presample: int = Field(default=0, ge=0, strict=True)
    start: Literal["stationary", "diffuse"] = "stationary"
    replications: int = Field(default=200, ge=20, le=100_000)
    lags: int = Field(default=1, ge=0)
    burn_in: int = Field(default=500, ge=0, le=100_000)
    seed: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _has_no_idle_keys(self) -> Self:
        idle = sorted(self.model_fields_set - {"method", "presample", "start"})
        if self.method == "exact" and idle:
            raise ValueError(f'{idle[0]} needs method = "simulated"')
        if self.method == "simulated" and (self.presample or self.start == "diffuse"):
            raise ValueError(
                f'{"presample" if self.presample else "a diffuse start"} needs method = "exact": '
                "the simulated likelihood scores summaries of a whole, stationary sample"
            )
        return self


class RunSettings(Section):
    """A whole run file. Only `model` is required."""

    model: str
    parameters: dict[str, Number] = Field(default_factory=dict)
    grids: dict[str, GridSettings] = Field(default_factory=dict)
    solver: SolverSettings = Field(default_factory=SolverSettings)
    data: DataSettings | None = None
    observables: dict[str, Observable] = Field(default_factory=dict)
    targets: dict[str, Target] = Field(default_factory=dict)
    likelihood: LikelihoodSettings = Field(default_factory=LikelihoodSettings)
    priors: dict[str, Prior] = Field(default_factory=dict)
    sampler: SamplerSettings = Field(default_factory=lambda: SamplerSettings.model_validate({}))
    results: ResultsSettings = Field(default_factory=ResultsSettings)
    sweep: SweepSettings | None = None

    @model_validator(mode="after")
    def _observables_have_a_period(self) -> Self:
        if spelled_out(self.observables) and self.data is None:
            raise ValueError(
                "[observables] needs a [data] table with frequency, the model's period"
            )
        return self

    @model_validator(mode="after")
    def _targets_have_names(self) -> Self:
        named_targets(self.targets)
        return self
