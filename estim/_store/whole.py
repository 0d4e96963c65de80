"""Stores that are written whole, over nothing but an earlier one from the same `source`."""

import warnings
from pathlib import Path

import xarray as xr

from .._errors import InputError
from .files import attributes_in, beside, is_remote, replace_folder, writing

#: What file browsers leave in any folder that they show.
_LITTER = {".DS_Store", "desktop.ini", "Thumbs.db"}


def check_target(out: Path, source: str) -> None:
    """Refuse, before any work is done, a path that holds anything else."""
    if out.suffix.lower() != ".zarr" or is_remote(out):
        raise InputError(f"{out} must be a local path that ends in .zarr.")
    with writing(out):
        if out.exists() and not (out.is_dir() and _is_replaceable(out, source)):
            raise InputError(
                f"{out} exists and is not a result of `{source}`; choose another name."
            )


def is_whole(store: Path) -> bool:
    """Whether one of our commands saved its result here."""
    return str(attributes_in(store).get("source")).startswith("estim ")


def _is_replaceable(store: Path, source: str) -> bool:
    """Whether it is empty, or `source` wrote it and nothing has been put in it since."""
    header, entries = attributes_in(store), _entries(store)
    if header.get("source") != source:
        return not entries and not (store / "zarr.json").exists()
    if "entries" in header:
        return entries <= set(header["entries"])
    # Simulations once listed none.
    return all((store / entry / "zarr.json").is_file() for entry in entries)


def _entries(store: Path) -> set[str]:
    names = {path.name for path in store.iterdir() if not path.name.startswith("._")}
    return names - {"zarr.json", *_LITTER}


def write(result: xr.DataTree | xr.Dataset, out: Path) -> None:
    """Build the store beside its place and move it there, so that it is never half made."""
    import zarr  # Slow to import.

    from .arrays import add_datasets
    from .disk import drafting
    from .lock import locked

    groups: dict[str, xr.Dataset]
    if isinstance(result, xr.DataTree):
        groups = {node.path: node.to_dataset(inherit=False) for node in result.subtree}
    else:
        groups = {"": result}
    draft = beside(out, "draft")
    with locked(out), writing(out), drafting(draft) as store:
        root = zarr.create_group(store)
        add_datasets(root, groups)
        root.update_attributes({"entries": sorted(_entries(draft))})
        # Zarr warns of writing consolidated metadata, and xarray of reading without it.
        with warnings.catch_warnings(action="ignore"):
            zarr.consolidate_metadata(store)
        check_target(out, result.attrs["source"])
        replace_folder(out.resolve(), draft, beside(out, "old"))
