"""The arrays of a store: adding them, and reading them with damage reported by name.

Statuses and concerns travel with their names, so that reading them needs no solver.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._errors import InputError


def add_array(
    group: zarr.Group,
    name: str,
    dimensions: Sequence[str],
    shape: Sequence[int],
    chunks: Sequence[int],
    dtype: DTypeLike = float,
    fill: Any = None,
    attributes: Mapping[str, Any] | None = None,
) -> zarr.Array:
    """An array that reads as NaN (or 0, if it has no NaN) until it is written."""
    if fill is None:
        fill = np.nan if np.dtype(dtype).kind in "fc" else 0
    return group.create_array(
        name,
        shape=tuple(shape),
        chunks=tuple(max(size, 1) for size in chunks),
        dtype=np.dtype(dtype),
        fill_value=fill,
        dimension_names=tuple(dimensions),
        attributes=dict(attributes or {}),
    )


def add_values(
    group: zarr.Group, name: str, values: ArrayLike, dimensions: Sequence[str] | None = None
) -> None:
    """An array that is written once; by default the coordinate of the dimension `name`."""
    array = np.asarray(values)
    is_text = array.dtype.kind in "UOT"
    group.create_array(
        name,
        shape=array.shape,
        chunks=tuple(min(max(size, 1), 2**17) for size in array.shape),
        dtype=str if is_text else array.dtype,
        dimension_names=tuple(dimensions or [name]),
    )[...] = array.astype(object) if is_text else array


def array_at(group: zarr.Group, path: str) -> zarr.Array:
    """An array that the format promises."""
    found = group.get(path)
    if not isinstance(found, zarr.Array):
        raise InputError(f"The store is damaged: it lacks the array '{path}'.")
    return found


def attributes_at(group: zarr.Group, path: str) -> dict[str, Any]:
    """The attributes of a group or array that the format promises."""
    found = group.get(path)
    if found is None:
        raise InputError(f"The store is damaged: it lacks '{path}'.")
    return dict(found.attrs)


def read(array: zarr.Array, selection: Any = ...) -> np.ndarray:
    """Part of an array; a chunk that was cut short or altered is reported by name."""
    try:
        return np.asarray(array[selection])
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
