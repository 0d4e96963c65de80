"""Stores that are written whole, over nothing but an earlier one from the same `source`."""

import json
import os
import shutil
import warnings
from pathlib import Path

import xarray as xr

from .._errors import InputError
from .files import writing


def check_target(out: Path, source: str) -> None:
    """Refuse, before any work is done, a path that holds anything else."""
    if out.suffix.lower() != ".zarr" or ":/" in str(out)[2:]:
        raise InputError(f"{out} must be a local path that ends in .zarr.")
    with writing(out):
        if out.exists() and not (
            out.is_dir() and (_is_ours(out, source) or not any(out.iterdir()))
        ):
            raise InputError(f"{out} exists and is not a saved solution; choose another name.")


def _is_ours(store: Path, source: str) -> bool:
    """Whether `source` wrote the store, and nothing has been put in it since."""
    try:
        header = json.loads((store / "zarr.json").read_bytes())["attributes"]
        return header["source"] == source and _entries(store) <= set(header["entries"])
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _entries(store: Path) -> set[str]:
    return {path.name for path in store.iterdir()} - {"zarr.json", ".DS_Store"}


def write(result: xr.DataTree, out: Path) -> None:
    """Build the store beside its place and move it there, so that it is never half made."""
    from .disk import drafting  # Zarr is slow to import.

    check_target(out, result.attrs["source"])
    target = out.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    stored = result.copy()
    stored.attrs = result.attrs | {"entries": [*result.children, *result.coords]}
    with writing(out), drafting(draft) as store:
        # Zarr warns of writing consolidated metadata, and xarray of reading without it.
        with warnings.catch_warnings(action="ignore"):
            stored.to_zarr(store, mode="w", consolidated=True)
        if target.exists():
            shutil.rmtree(target)
        draft.rename(target)
