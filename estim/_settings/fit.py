"""The tables that `fit` reads: [sampler] and [results]."""

from typing import Literal, Self

from pydantic import Field, model_validator

from .section import Section


class SamplerSettings(Section):
    """`steps` is the total, warm-up included, also when resuming."""

    method: Literal["auto", "crank_nicolson", "emcee"] = "auto"
    walkers: int | None = Field(default=None, ge=4)
    steps: int = Field(default=2000, ge=1)
    warmup: int | None = Field(default=None, ge=0)
    seed: int = Field(default=0, ge=0)
    move: Literal["independence", "differential_evolution", "stretch"] = "independence"
    start: Literal["prior", "parameters", "mode"] = "prior"
    time_limit: float = Field(default=300, gt=0)
    checkpoint_seconds: float = Field(default=5, ge=0)
    max_memory_gb: float = Field(default=8, gt=0)

    @property
    def emcee_keys(self) -> list[str]:
        """Those given that only emcee has."""
        return sorted(self.model_fields_set & {"move", "start"})

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.method == "crank_nicolson" and self.emcee_keys:
            raise ValueError(f'{self.emcee_keys[0]} needs method = "emcee"')
        if self.warmup is not None and self.warmup >= self.steps:
            raise ValueError(
                f"warmup ({self.warmup}) must be less than steps ({self.steps}), which includes it"
            )
        return self


class ResultsSettings(Section):
    """What `fit` computes once the chain is done. Changing it does not repeat the chain."""

    mode: bool = True
    draws: int = Field(default=100, ge=0, le=10_000)
    horizon: int = Field(default=40, ge=0, le=1000)
    forecast: int = Field(default=12, ge=0, le=1000)
