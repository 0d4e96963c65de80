"""xarray's engine "estim": its engine for Zarr, with each array and group under its true name.

Zarr reads a variable from the folder of its name, so no layout shows it both `C` and `c` without
two such folders. xarray imports this file to choose an engine for any path: keep it quick.
"""

import inspect
import os
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import Any

import xarray as xr
from xarray.backends import ZarrBackendEntrypoint

from .files import attributes_in
from .names import NAMES, folder_of
from .whole import is_whole


class EstimEngine(ZarrBackendEntrypoint):
    """`open_datatree` is inherited: it builds on `open_groups_as_dict`."""

    description = "Open the fits, sweeps and saved results of estim"
    url = ""
    open_dataset_parameters = tuple(
        inspect.signature(ZarrBackendEntrypoint.open_dataset).parameters
    )[1:]

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if (folder := _local(filename_or_obj)) is None:
            return False
        return bool(attributes_in(folder).keys() & {"estim_format", NAMES}) or is_whole(folder)

    def open_dataset(self, filename_or_obj: Any, **options: Any) -> xr.Dataset:
        stored = super().open_dataset(filename_or_obj, **_for_zarr(filename_or_obj, options))
        return _renamed(stored, options.get("drop_variables"))

    def open_groups_as_dict(self, filename_or_obj: Any, **options: Any) -> dict[str, xr.Dataset]:
        groups = super().open_groups_as_dict(filename_or_obj, **_for_zarr(filename_or_obj, options))
        names = {PurePosixPath(path): group.attrs.get(NAMES, {}) for path, group in groups.items()}

        def named(path: PurePosixPath) -> PurePosixPath:
            if path == path.parent:
                return path
            return named(path.parent) / names[path.parent].get(path.name, path.name)

        return {
            str(named(path)): _renamed(group, options.get("drop_variables"))
            for path, group in zip(names, groups.values(), strict=True)
        }


def _local(store: Any) -> Path | None:
    return Path(os.path.expanduser(store)) if isinstance(store, str | os.PathLike) else None


def _for_zarr(store: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with `group` as its folder, and with no search for consolidated metadata."""
    options = options | {"consolidated": options.get("consolidated") or False}
    if not options.get("group") or (root := _local(store)) is None:
        return options
    folders: list[str] = []
    for name in options["group"].split("/"):
        folders.append(folder_of(name, attributes_in(root.joinpath(*folders))))
    return options | {"group": "/".join(folders)}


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
