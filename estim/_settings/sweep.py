"""The [sweep] table."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from .data import File
from .section import Section

Item = Literal["steady_state", "loglik", "irf", "moments", "solution", "simulation"]


class Span(Section):
    """Evenly spaced values, both ends included."""

    start: float
    stop: float
    points: int = Field(ge=2)
    spacing: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.start == self.stop:
            raise ValueError("start and stop must differ")
        if self.spacing == "log" and min(self.start, self.stop) <= 0:
            raise ValueError("log spacing needs a positive start and stop")
        return self


def _form(values: Any) -> str:
    if isinstance(values, dict | Span):
        return "span"
    is_words = isinstance(values, list) and values and all(isinstance(v, str) for v in values)
    return "words" if is_words else "numbers"


Values = Annotated[
    Annotated[Span, Tag("span")]
    | Annotated[list[float], Field(min_length=1), Tag("numbers")]
    | Annotated[list[str], Tag("words")],
    Discriminator(_form),
]


class SweepSettings(Section):
    """The points are those of `grid`, crossed with those of a `design` or a `table`."""

    save: list[Item] | None = Field(default=None, min_length=1)
    grid: dict[str, Values] = Field(default_factory=dict)
    design: Literal["sobol", "latin_hypercube", "prior"] | None = None
    ranges: dict[str, tuple[float, float]] = Field(default_factory=dict)
    points: int | None = Field(default=None, ge=1)
    table: File = None
    seed: int = Field(default=0, ge=0)
    horizon: int = Field(default=40, ge=0)
    periods: int = Field(default=200, ge=1)
    time_limit: float = Field(default=300, gt=0)
    checkpoint_seconds: float = Field(default=5, ge=0)
    max_points: int = Field(default=20_000_000, ge=1)
    max_point_gb: float = Field(default=0.5, gt=0, le=2)
    max_store_gb: float = Field(default=100, gt=0)

    @field_validator("grid", mode="before")
    @classmethod
    def _join_dotted_keys(cls, grid: Any) -> Any:
        """TOML reads an unquoted `cash.size = [...]` as a table named cash."""
        if not isinstance(grid, dict):
            return grid
        joined: dict[str, Any] = {}
        for name, values in grid.items():
            if isinstance(values, dict) and values and set(values) <= {"size", "basis"}:
                joined |= {f"{name}.{key}": entry for key, entry in values.items()}
            else:
                joined[name] = values
        return joined

    @model_validator(mode="after")
    def _is_one_design(self) -> Self:
        fills_ranges = self.design in ("sobol", "latin_hypercube")
        if self.design and self.table:
            raise ValueError("give either design or table, not both")
        if self.design and self.points is None:
            raise ValueError(f'design = "{self.design}" needs points, the number to draw')
        if self.points is not None and not self.design:
            raise ValueError('points needs a design: "sobol", "latin_hypercube" or "prior"')
        if fills_ranges and not self.ranges:
            raise ValueError(f'design = "{self.design}" needs [sweep.ranges]: name = [low, high]')
        if self.ranges and not fills_ranges:
            raise ValueError('[sweep.ranges] needs design = "sobol" or "latin_hypercube"')
        for name, (low, high) in self.ranges.items():
            if low >= high:
                raise ValueError(f"the range of {name} must be [low, high] with low below high")
        for name, values in self.grid.items():
            if isinstance(values, list) and len(set(values)) < len(values):
                raise ValueError(f"the grid of {name} repeats a value")
        return self
