"""The [results] table."""

from pydantic import Field

from .section import Section


class ResultsSettings(Section):
    """What `fit` computes once the chain is done. Changing it does not repeat the chain."""

    mode: bool = True
    draws: int = Field(default=100, ge=0, le=10_000)
    horizon: int = Field(default=40, ge=0, le=1000)
    forecast: int = Field(default=12, ge=0, le=1000)
