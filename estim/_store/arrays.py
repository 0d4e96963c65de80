"""The arrays of a store: adding them, and reading them with damage reported by name.

Callers use true names, and need not know which folders hold them. Statuses and concerns travel
with their names, so that reading them needs no solver.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._errors import InputError
from .disk import local_folder
from .files import patiently
from .names import NAMES, choose_folder, folder_of
from .shards import shard_codec

if TYPE_CHECKING:
    import xarray as xr


def _new_folder(group: zarr.Group, name: str) -> str:
    """The folder for a new member, noted in the group unless it is the name itself."""
    present, noted = [path.name for path in local_folder(group).iterdir()], _attributes(group)
    names = noted.get(NAMES, {})
    if name in {names.get(folder, folder) for folder in present} - {"zarr.json"}:
        raise InputError(f"A store needs the name '{name}' for itself; rename it.")
    if (folder := choose_folder(name, present)) != name:
        group.update_attributes({NAMES: names | {folder: name}})
    return folder


def _attributes(node: zarr.Group | zarr.Array) -> dict[str, Any]:
    return dict(node.attrs)


def add_group(
    group: zarr.Group, name: str, attributes: Mapping[str, Any] | None = None
) -> zarr.Group:
    """A new group. Add its members through this one object, which holds their names."""
    return group.create_group(_new_folder(group, name), attributes=dict(attributes or {}))


def add_array(
    group: zarr.Group,
    name: str,
    dimensions: Sequence[str],
    shape: Sequence[int],
    chunks: Sequence[int],
    dtype: DTypeLike = float,
    fill: Any = None,
    attributes: Mapping[str, Any] | None = None,
    shards: Sequence[int] | None = None,
) -> zarr.Array:
    """An array that reads as NaN (or 0, if it has no NaN) until it is written."""
    if fill is None and np.dtype(dtype).kind in "fc":
        fill = np.nan
    inner, files = (tuple(max(size, 1) for size in part) for part in (chunks, shards or chunks))
    return group.create_array(
        _new_folder(group, name),
        shape=tuple(shape),
        chunks=files,
        serializer=shard_codec(inner) if shards else "auto",
        compressors=None if shards else "auto",
        # By default a chunk has a folder for each dimension, and quotas count those too.
        chunk_key_encoding={"name": "default", "separator": "."},
        dtype=str if dtype is str else np.dtype(dtype),
        fill_value=fill,
        dimension_names=tuple(dimensions),
        attributes=dict(attributes or {}),
    )


def add_values(
    group: zarr.Group,
    name: str,
    values: ArrayLike,
    dimensions: Sequence[str] | None = None,
    attributes: Mapping[str, Any] | None = None,
) -> None:
    """An array that is written once; by default the coordinate of the dimension `name`."""
    array = np.asarray(values)
    is_text = array.dtype.kind in "UOT"
    add_array(
        group,
        name,
        [name] if dimensions is None else dimensions,
        array.shape,
        [min(size, 2**17) for size in array.shape],
        str if is_text else array.dtype,
        attributes=attributes,
    )[...] = array.astype(object) if is_text else array


def mark_coordinates(group: zarr.Group, names: Sequence[str]) -> None:
    """By xarray's convention for coordinates that are not dimensions."""
    if names:
        folders = (folder_of(name, group.attrs) for name in names)
        group.update_attributes({"coordinates": " ".join(folders)})


def add_datasets(root: zarr.Group, datasets: Mapping[str, "xr.Dataset"]) -> None:
    """Datasets by their paths under `root`."""
    groups = Groups(root)
    for path, dataset in datasets.items():
        group = groups[path.strip("/")]
        group.update_attributes(_plain(dataset.attrs))
        for key in (*dataset.coords, *dataset.data_vars):
            variable = dataset.variables[key]
            dimensions = list(map(str, variable.dims))
            add_values(group, str(key), variable.values, dimensions, _plain(variable.attrs))
        mark_coordinates(group, [str(key) for key in dataset.coords if key not in dataset.dims])


class Groups(dict[str, zarr.Group]):
    """The groups under a new one, by path. Each is added when it is first asked for."""

    def __init__(self, root: zarr.Group) -> None:
        super().__init__({"": root})

    def __missing__(self, path: str) -> zarr.Group:
        parent, _, name = path.rpartition("/")
        return self.setdefault(path, add_group(self[parent], name))


def _plain(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        key: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for key, value in attributes.items()
    }


def member_at(group: zarr.Group, path: str) -> zarr.Group | zarr.Array | None:
    """A group or an array, if it is there."""
    found: zarr.Group | zarr.Array | None = group
    for name in path.split("/"):
        if not isinstance(found, zarr.Group):
            return None
        found = patiently(partial(found.get, folder_of(name, found.attrs)))
    return found


def array_at(group: zarr.Group, path: str) -> zarr.Array:
    """An array that the format promises."""
    found = member_at(group, path)
    if not isinstance(found, zarr.Array):
        raise InputError(f"The store is damaged: it lacks the array '{path}'.")
    return found


def attributes_at(group: zarr.Group, path: str) -> dict[str, Any]:
    """The attributes of a group or array that the format promises."""
    found = member_at(group, path)
    if found is None:
        raise InputError(f"The store is damaged: it lacks '{path}'.")
    return _attributes(found)


def read(array: zarr.Array, selection: Any = ...) -> np.ndarray:
    """Part of an array; a chunk that was cut short or altered is reported by name."""
    with suppress(RuntimeError, ValueError, OSError):
        return np.asarray(array[selection])
    try:  # A running writer may have replaced the file just then.
        return np.asarray(patiently(lambda: array[selection]))
    except (RuntimeError, ValueError, OSError) as error:
        raise InputError(
            f"The store is damaged: '{array.path}' cannot be read ({error})."
        ) from error


def status_attributes() -> dict[str, Any]:
    """The CF attributes of an array of statuses."""
    from solver import Status

    return {
        "flag_values": [int(status) for status in Status],
        "flag_meanings": " ".join(str(status) for status in Status),
    }


def concern_attributes() -> dict[str, Any]:
    """The CF attributes of an array of concerns, which are bits."""
    from solver import Concern

    return {
        "flag_masks": [int(concern) for concern in Concern],
        "flag_meanings": " ".join(str(concern.name).lower() for concern in Concern),
    }


def count_concerns(bits: NDArray[Any], attributes: Mapping[str, Any]) -> dict[str, int]:
    """How many entries have each concern."""
    pairs = zip(attributes["flag_meanings"].split(), attributes["flag_masks"], strict=True)
    return {name: int(np.count_nonzero(bits & mask)) for name, mask in pairs}
