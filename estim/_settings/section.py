"""The base of every table in a run file."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, model_validator


def keyword(text: str) -> str:
    """A word of the run file's own, however it was typed: "Log deviation." is log_deviation."""
    plain = unicodedata.normalize("NFKC", text).casefold().strip().rstrip(".")
    return re.sub(r"[\s-]+", "_", plain)


def _choices(annotation: Any) -> Iterator[str]:
    for argument in get_args(annotation):
        yield from [argument] if isinstance(argument, str) else _choices(argument)


class Section(BaseModel):
    """Unknown keys and numbers that are not finite are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _read_keywords(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        words = {key: keyword(value) for key, value in table.items() if isinstance(value, str)}
        fields = cls.model_fields
        known = (k for k in words if k in fields and words[k] in _choices(fields[k].annotation))
        return {**table, **{key: words[key] for key in known}}
