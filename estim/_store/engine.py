"""xarray's engine for Zarr, which here also gives back the names that folders cannot have.

Zarr names an array by its folder, so no layout shows xarray both `C` and `c` from a disk that
ignores case. Installing estim therefore registers this class as the engine "zarr". It changes
nothing in a group without the attribute `estim_names`, and must stay quick to import.
"""

import inspect
import json
import os
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import Any

import xarray as xr
from xarray.backends import ZarrBackendEntrypoint

from .names import NAMES, folder_of


class ZarrEngine(ZarrBackendEntrypoint):
    """`open_datatree` is inherited: it builds on `open_groups_as_dict`."""

    open_dataset_parameters = tuple(
        inspect.signature(ZarrBackendEntrypoint.open_dataset).parameters
    )[1:]

    def open_dataset(self, filename_or_obj: Any, **options: Any) -> xr.Dataset:
        stored = super().open_dataset(filename_or_obj, **_by_folder(filename_or_obj, options))
        return _renamed(stored, options.get("drop_variables"))

    def open_groups_as_dict(self, filename_or_obj: Any, **options: Any) -> dict[str, xr.Dataset]:
        groups = super().open_groups_as_dict(
            filename_or_obj, **_by_folder(filename_or_obj, options)
        )
        if not any(NAMES in group.attrs for group in groups.values()):
            return groups
        names = {PurePosixPath(path): group.attrs.get(NAMES, {}) for path, group in groups.items()}

        def named(path: PurePosixPath) -> PurePosixPath:
            if path == path.parent:
                return path
            return named(path.parent) / names[path.parent].get(path.name, path.name)

        return {
            str(named(path)): _renamed(group, options.get("drop_variables"))
            for path, group in zip(names, groups.values(), strict=True)
        }


def _by_folder(store: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with `group` as the path of its folder."""
    if not options.get("group") or not isinstance(store, str | os.PathLike):
        return options
    names, folders = str(options["group"]).strip("/").split("/"), list[str]()
    for name in names:
        folders.append(folder_of(name, _our_attributes(Path(os.path.expanduser(store), *folders))))
    return options if folders == names else options | {"group": "/".join(folders)}


def _our_attributes(folder: Path) -> dict[str, Any]:
    try:
        text = (folder / "zarr.json").read_bytes()
        return dict(json.loads(text)["attributes"]) if NAMES.encode() in text else {}
    except (OSError, ValueError, KeyError):
        return {}  # Zarr says what is wrong, if anything is.


def _renamed(stored: xr.Dataset, dropped: str | Iterable[str] | None) -> xr.Dataset:
    """Dimensions have their names already, and xarray makes the indexes afterwards."""
    if not (names := stored.attrs.get(NAMES)):
        return stored
    unwanted = [dropped] if isinstance(dropped, str) else list(dropped or ())
    variables: dict[str, xr.Variable] = {}
    coordinates: dict[str, xr.Variable] = {}
    for folder, variable in stored.variables.items():
        if (name := names.get(folder, str(folder))) not in unwanted:
            is_coordinate = folder in stored.coords or variable.dims == (name,)
            (coordinates if is_coordinate else variables)[name] = variable
    attributes = {key: value for key, value in stored.attrs.items() if key != NAMES}
    result = xr.Dataset(variables, xr.Coordinates(coordinates, indexes={}), attributes)
    result.encoding = stored.encoding
    result.set_close(stored.close)
    return result
