"""The parts of a run file that say where the data are and how to prepare them."""

import codecs
import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from solver._errors import unknown

from .section import Section

Frequency = Literal["annual", "quarterly", "monthly"]
Aggregation = Literal["mean", "sum", "last"]


def _as_text(value: Any) -> Any:
    """TOML has its own dates and numbers; 1960 and 1960-01-01 need no quotes."""
    is_plain = isinstance(value, int | datetime.date) and not isinstance(value, bool)
    return str(value) if is_plain else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[list[Text], BeforeValidator(_as_list), Field(min_length=1)]


class FileSettings(Section):
    """A file, and whatever its content leaves open."""

    file: str | None = None
    sheet: Text | None = None
    date: Annotated[Texts, Field(max_length=2)] | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    start: Text | None = None
    decimal: Literal[".", ","] | None = None
    gaps: Texts | None = None
    encoding: str | None = None

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str) -> str:
        try:
            b"a".decode(codecs.lookup(encoding).name, "ignore")
        except LookupError:
            raise ValueError(f'\'{encoding}\' is no encoding; try "cp1250" or "utf-8"') from None
        return encoding

    def over(self, defaults: "FileSettings") -> "FileSettings":
        """These settings, with the missing ones taken from `defaults`."""
        mine, theirs = dict(self), dict(defaults)
        if self.file not in (None, defaults.file):
            # These two describe the layout of the default file alone.
            theirs |= {"sheet": None, "date": None}
        return FileSettings.model_construct(
            **{key: mine[key] or theirs[key] for key in FileSettings.model_fields}
        )


class DataSettings(FileSettings):
    """The [data] table."""

    frequency: Frequency
    sample: tuple[Text, Text] | None = None
    prepared: bool = False
    max_memory_gb: float = Field(8, gt=0)


class Source(FileSettings):
    """One series in a file. `where` picks its rows from a long table; a list is added up."""

    column: Text | None = None
    where: dict[str, Texts] = Field(default_factory=dict)
    frequency: Frequency | None = None


WORDS = ("log", "difference", "demean", "detrend")


class Transform(Section):
    """One step: a word such as "log", or a table such as { scale = 100 }."""

    word: str | None = None
    scale: float | None = None
    shift: float | None = None
    ratio: Source | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_short_forms(cls, step: Any) -> Any:
        examples = {"scale": "100", "shift": "1", "ratio": '"population"'}
        if isinstance(step, str):
            if step in examples:
                raise ValueError(f"write it with its argument: {{ {step} = {examples[step]} }}")
            if step not in WORDS:
                raise ValueError(unknown("transform", step, [*WORDS, *examples]))
            return {"word": step}
        if isinstance(step, dict) and isinstance(step.get("ratio"), str):
            return step | {"ratio": {"column": step["ratio"]}}
        return step

    @model_validator(mode="after")
    def _is_one_step(self) -> Self:
        if sum(value is not None for _, value in self) != 1 or self.word not in (None, *WORDS):
            raise ValueError("each step is one word, or a table with one of scale, shift and ratio")
        if self.scale == 0:
            raise ValueError("a scale of 0 would erase the series")
        if self.ratio is not None and self.ratio.column is None:
            raise ValueError("ratio needs the column to divide by")
        return self

    @property
    def name(self) -> str:
        return self.word or next(key for key, value in self if value is not None)


Transforms = Annotated[list[Transform], BeforeValidator(_as_list)]
