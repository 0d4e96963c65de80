"""A run given in Python: a mapping with the run file's keys, as settings and as a run file."""

import datetime
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from .._errors import InputError
from .parsing import validate
from .schema import RunSettings

NAME = "the run"
FILES = ("file", "table", "ratio", "covariance")


def from_mapping(tables: Mapping[str, Any]) -> tuple[str, RunSettings]:
    """The text of a run file that says the same, but for its DataFrames, and the settings."""
    settings = validate(_plain(tables, "", True), NAME)
    return tomli_w.dumps(_plain(tables, "", False)), settings


def _plain(value: Any, key: str, frames: bool) -> Any:
    """As TOML would have given it: None is a key left out, and an array is a list."""
    if isinstance(value, pd.DataFrame | pd.Series) and key.rpartition(".")[2] in FILES:
        return value if frames else f"<{type(value).__name__}>"
    if isinstance(value, Mapping | pd.Series) and (isinstance(value, Mapping) or _is_named(value)):
        return {
            str(name): _plain(entry, f"{key}.{name}".lstrip("."), frames)
            for name, entry in value.items()
            if entry is not None
        }
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, pd.Period):
        return str(value)
    if isinstance(value, datetime.datetime | np.datetime64):
        return pd.Timestamp(value).date()
    if hasattr(value, "__array__") and not isinstance(value, pd.DataFrame):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(entry, key, frames) for entry in value]
    if isinstance(value, str | int | float | datetime.date):
        return value
    raise InputError(f"{NAME}: {key}: a run file could not hold a {type(value).__name__} here.")


def _is_named(series: pd.Series) -> bool:
    """Such as a posterior's means, given as the parameters."""
    return all(isinstance(name, str) for name in series.index)
