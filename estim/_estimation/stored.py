"""The group `results` of a fit's store. It arrives whole, by one rename, or not at all."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr
import zarr

from .._settings.results import ResultsSettings
from .._store.arrays import add_values
from .._store.disk import drafting
from .._store.failures import writing
from .chain import FitStore

GROUP = "results"


def stored_notes(path: Path) -> dict[str, Any]:
    """The group's attributes; none if it is not there."""
    try:
        return dict(json.loads((path / GROUP / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError):
        return {}


def is_due(store: FitStore, settings: ResultsSettings) -> bool:
    """Whether the store lacks the results that its chain and these settings call for."""
    if not (settings.mode or settings.draws):
        return False
    notes = stored_notes(store.path)
    return (notes.get("steps"), notes.get("settings")) != (store.done, settings.model_dump())


def discard(path: Path) -> None:
    """Remove the results, before the chain outgrows them, and what a killed writer left."""
    with writing(path):
        shutil.rmtree(_draft(path), ignore_errors=True)
        if (path / GROUP).exists():
            (path / GROUP).rename(_draft(path))
            shutil.rmtree(_draft(path))


def write(path: Path, groups: Mapping[str, xr.Dataset], notes: Mapping[str, Any]) -> None:
    """Replace the results."""
    discard(path)
    with writing(path), drafting(_draft(path)) as store:
        root = zarr.create_group(store, attributes=dict(notes))
        for name, dataset in groups.items():
            group = root.create_group(name, attributes=dataset.attrs)
            for key, variable in dataset.variables.items():
                dimensions = list(map(str, variable.dims))
                if dimensions:
                    add_values(group, str(key), variable.values, dimensions)
                else:
                    group.create_array(
                        str(key), data=variable.values, dimension_names=(), fill_value=0.0
                    )
        _draft(path).rename(path / GROUP)


def _draft(path: Path) -> Path:
    """Outside the store, where no reader looks."""
    target = path.resolve()
    return target.with_name(f".{target.name}.estim-results")
