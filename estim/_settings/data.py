"""The parts of a run file that say where the data are and how to prepare them."""

import codecs
import datetime
import os
import re
import sys
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    field_validator,
    model_validator,
)

from solver._errors import unknown

from .section import Section, keyword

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


def _is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # Slow to import, and a caller with a frame has done so.
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


class Frame:
    """A pandas DataFrame or Series in place of a file, as it was when it was given.

    Two with the same content are equal, as two names of one file are.
    """

    def __init__(self, given: Any) -> None:
        if not _is_pandas(given):
            raise ValueError(f"expected a file's name or a DataFrame, not {given!r:.60}")
        self.column: str | None = None  # A Series' only one.
        if given.ndim == 1:
            self.column = "value" if given.name is None else str(given.name)
            given = given.to_frame(self.column)
        self.table = given.copy(deep=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frame) and (other is self or self.table.equals(other.table))

    def __hash__(self) -> int:
        return hash(self.table.shape)

    def __repr__(self) -> str:
        return "the DataFrame" if self.column is None else "the Series"


def _file(value: Any) -> str | Frame | None:
    if value is None or isinstance(value, Frame):
        return value
    if not isinstance(value, str | os.PathLike):
        return Frame(value)
    if re.search(r"[\b\t\n\f\r]", name := os.fsdecode(value)):
        raise ValueError(f"{name!r} has an escape in it. Write paths with / or in 'single quotes'")
    return name


File = Annotated[
    str | Frame | None, PlainValidator(_file), PlainSerializer(lambda file: file and str(file))
]


class TableSettings(Section):
    """A file, and whatever its content leaves open."""

    file: File = None
    sheet: Text | None = None
    skip: Texts | None = None
    decimal: Literal[".", ","] | None = None
    gaps: Texts | None = None
    flags: Texts | None = None
    encoding: str | None = None

    @field_validator("skip")
    @classmethod
    def _has_ranges(cls, skip: list[str] | None) -> list[str] | None:
        for entry in skip or ():
            found = re.fullmatch(r"(\d+)(?:-(\d*))?|([A-Z]{1,3})(?:-([A-Z]{0,3}))?", entry)
            first, last = (found[1] or found[3], found[2] or found[4]) if found else ("", "")
            if not found or (last and (len(last), last) < (len(first), first)):
                raise ValueError(
                    f'expected rows, as in 7, "7-12" or "40-", or columns, as in "C" or "C-F", '
                    f"not '{entry}'"
                )
        return skip

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str) -> str:
        try:
            b"a".decode(codecs.lookup(encoding).name, "ignore")
        except LookupError:
            raise ValueError(f'\'{encoding}\' is no encoding; try "cp1250" or "utf-8"') from None
        return encoding


class FileSettings(TableSettings):
    """A file whose rows are periods."""

    date: Annotated[Texts, Field(max_length=3)] | None = None
    date_order: Literal["day_first", "month_first", "newest_first"] | None = None
    split_years: Literal["first", "second"] | None = None
    start: Text | None = None

    def over(self, defaults: "FileSettings") -> "FileSettings":
        """These settings, with the missing ones taken from `defaults`."""
        mine, theirs = dict(self), dict(defaults)
        if self.file not in (None, defaults.file):
            # These describe the layout of the default file alone.
            theirs |= {"sheet": None, "skip": None, "date": None}
        return FileSettings.model_construct(
            **{key: mine[key] or theirs[key] for key in FileSettings.model_fields}
        )


MEMORY_GB = 8


class DataSettings(FileSettings):
    """The [data] table."""

    frequency: Frequency
    sample: tuple[Text, Text] | None = None
    reach_back: bool = False
    prepared: bool = False
    max_memory_gb: float = Field(MEMORY_GB, gt=0)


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
            step = step if keyword(step) not in WORDS else keyword(step)
            if step in examples:
                raise ValueError(f"write it with its argument: {{ {step} = {examples[step]} }}")
            if step not in WORDS:
                raise ValueError(unknown("transform", step, [*WORDS, *examples]))
            return {"word": step}
        if isinstance(step, dict) and isinstance(step.get("ratio"), str):
            return step | {"ratio": {"column": step["ratio"]}}
        if isinstance(step, dict) and _is_pandas(step.get("ratio")):
            return step | {"ratio": {"file": step["ratio"]}}
        return step

    @model_validator(mode="after")
    def _is_one_step(self) -> Self:
        if sum(value is not None for _, value in self) != 1 or self.word not in (None, *WORDS):
            raise ValueError("each step is one word, or a table with one of scale, shift and ratio")
        if self.scale == 0:
            raise ValueError("a scale of 0 would erase the series")
        if self.ratio and not (self.ratio.column or getattr(self.ratio.file, "column", None)):
            raise ValueError("ratio needs the column to divide by")
        return self

    @property
    def name(self) -> str:
        return self.word or next(key for key, value in self if value is not None)


Transforms = Annotated[list[Transform], BeforeValidator(_as_list)]
