"""xarray's engine "estim": its engine for Zarr, with each array and group in its true place.

Zarr reads a variable from the folder of its name, so no layout shows it both `C` and `c` in one
group. xarray imports this file to choose an engine for any path: keep it quick.
"""

import inspect
import os
import posixpath
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import xarray as xr
from xarray.backends import ZarrBackendEntrypoint

from .files import attributes_in
from .names import NAMES, folder_of, subgroups_of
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
        options = _for_zarr(filename_or_obj, options)
        opened, group = partial(super().open_dataset, filename_or_obj), options.pop("group", None)
        return _restored(
            opened(group=group, **options),
            lambda subgroup: opened(group=posixpath.join(group or "", subgroup), **options),
            options.get("drop_variables"),
        )

    def open_groups_as_dict(self, filename_or_obj: Any, **options: Any) -> dict[str, xr.Dataset]:
        found = super().open_groups_as_dict(filename_or_obj, **_for_zarr(filename_or_obj, options))
        groups = {PurePosixPath(path): group for path, group in found.items()}
        lifted = {path / sub for path, group in groups.items() for sub in subgroups_of(group.attrs)}

        def named(path: PurePosixPath) -> PurePosixPath:
            if path == path.parent:
                return path
            owner = path.parent.parent if path.parent in lifted else path.parent
            names = groups[owner].attrs.get(NAMES, {})
            return named(owner) / names.get(str(path.relative_to(owner)), path.name)

        def restored(path: PurePosixPath) -> xr.Dataset:
            dropped = options.get("drop_variables")
            return _restored(groups[path], lambda subgroup: groups[path / subgroup], dropped)

        tree = {str(named(path)): restored(path) for path in groups if path not in lifted}
        if "/posterior" in tree and "/" in tree:
            priors = tree["/"].attrs.get("fingerprint", {}).get("priors", ())
            tree["/posterior"] = _in_order(tree["/posterior"], priors)
        return tree


def _in_order(group: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Zarr lists arrays in an order that changes, and ArviZ pairs panels and values by position."""
    known = {name: group.variables[name] for name in names if name in group.data_vars}
    ordered = group.drop_vars(known).assign(known)
    ordered.set_close(group.close)
    return ordered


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


def _restored(
    stored: xr.Dataset, subgroup: Callable[[str], xr.Dataset], dropped: str | Iterable[str] | None
) -> xr.Dataset:
    """A group with its subgroups' variables, and all under their names.

    Dimensions have their names already, and xarray makes the indexes afterwards.
    """
    if not (names := stored.attrs.get(NAMES)):
        return stored
    parts = {"": stored} | {f"{name}/": subgroup(name) for name in subgroups_of(stored.attrs)}
    unwanted = [dropped] if isinstance(dropped, str) else list(dropped or ())
    variables: dict[str, xr.Variable] = {}
    coordinates: dict[str, xr.Variable] = {}
    for prefix, part in parts.items():
        for folder, variable in part.variables.items():
            if (name := names.get(f"{prefix}{folder}", str(folder))) not in unwanted:
                is_coordinate = folder in part.coords or variable.dims == (name,)
                (coordinates if is_coordinate else variables)[name] = variable

    attributes = {key: value for key, value in stored.attrs.items() if key != NAMES}
    result = xr.Dataset(variables, xr.Coordinates(coordinates, indexes={}), attributes)
    result.encoding = stored.encoding
    result.set_close(partial(_close, list(parts.values())))
    return result


def _close(parts: Iterable[xr.Dataset]) -> None:
    for part in parts:
        part.close()
