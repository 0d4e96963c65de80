"""The store of a sweep. The client alone writes it, a block at a time and the statuses last."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from .._store.arrays import array_at, attributes_at, count_concerns, read
from .._store.files import writing
from .._store.names import refuse_merged
from .._store.shards import put_chunk

POINT = "point"
MOST_POINTS, MOST_BYTES = 16384, 8e6
#: For the results of a sweep of any size. Clusters set quotas on the number of files.
MOST_FILES = 6000


@dataclass(frozen=True)
class Blocks:
    """The points cut into blocks, each one chunk of every array and one run of flat indices.

    `chunks` is 1 on the leading dimensions and whole on the trailing ones.
    """

    shape: tuple[int, ...]
    chunks: tuple[int, ...]

    @staticmethod
    def choose(shape: Sequence[int], bytes_per_point: int) -> "Blocks":
        """The largest blocks that are cheap to hold and to write again."""
        return Blocks._of(shape, max(1, min(MOST_POINTS, int(MOST_BYTES / bytes_per_point))))

    @staticmethod
    def _of(shape: Sequence[int], room: int) -> "Blocks":
        chunks = []
        for length in reversed(shape):
            chunks.append(math.ceil(length / math.ceil(length / room)))
            room = room // length or 1
        return Blocks(tuple(shape), tuple(reversed(chunks)))

    @cached_property
    def _counts(self) -> tuple[int, ...]:
        return tuple(math.ceil(n / c) for n, c in zip(self.shape, self.chunks, strict=True))

    def __len__(self) -> int:
        return math.prod(self._counts)

    def shards(self, files: int) -> tuple[int, ...] | None:
        """The shape of runs of blocks that make at most `files` files; None if blocks do."""
        if len(self) <= files:
            return None
        room = math.ceil(len(self) / files)
        while len(runs := Blocks._of(self._counts, room)) > files:
            room += 1 + room // 10
        return tuple(n * chunk for n, chunk in zip(runs.chunks, self.chunks, strict=True))

    def region(self, block: int) -> tuple[slice, ...]:
        """Where a block lies in the arrays."""
        place = map(int, np.unravel_index(block, self._counts))
        return tuple(
            slice(i * chunk, min((i + 1) * chunk, length))
            for i, chunk, length in zip(place, self.chunks, self.shape, strict=True)
        )

    def first(self, block: int) -> int:
        """The flat index of a block's first point."""
        return int(np.ravel_multi_index([part.start for part in self.region(block)], self.shape))


class Field(NamedTuple):
    """An array that every point has, without the sweep's dimensions."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str

    @property
    def bytes(self) -> int:
        """At one point."""
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


# In the order of writing: a point counts as done once its status is there.
ALWAYS = {
    "loglik": Field((), (), "<f8"),
    "concerns": Field((), (), "|u1"),
    "status": Field((), (), "|i1"),
}


def share_files(fields: Mapping[str, Field]) -> dict[str, int]:
    """How many files each array may have: half of them are shared equally, and half by size."""
    total = sum(field.bytes for field in fields.values())
    return {
        path: max(1, int(MOST_FILES / 2 * (1 / len(fields) + field.bytes / total)))
        for path, field in fields.items()
    }


def record_type(fields: Mapping[str, Field]) -> np.dtype:
    """One point's results as a NumPy record."""
    return np.dtype([(path, field.dtype, field.shape) for path, field in fields.items()])


def blank_record(dtype: np.dtype) -> np.ndarray:
    """A record with NaN wherever there can be one."""
    record = np.zeros((), dtype)
    for name in dtype.names or ():
        if dtype[name].base.kind in "fc":
            record[name] = np.nan
    return record


class SweepStore:
    """Reads and writes blocks of records."""

    def __init__(self, root: zarr.Group, path: Path) -> None:
        self.root, self.path = root, path
        self.notes = attributes_at(root, "sweep")
        self.arrays = {name: array_at(root, f"sweep/{name}") for name in self.notes["arrays"]}
        refuse_merged(path, (array.path for array in self.arrays.values()))
        status = self.arrays["status"]
        self.blocks, self.count = Blocks(status.shape, status.chunks), math.prod(status.shape)
        self.fields = {
            name: Field((), array.shape[status.ndim :], array.dtype.str)
            for name, array in self.arrays.items()
        }
        self.record = record_type(self.fields)
        flags = attributes_at(root, "sweep/status")
        self.codes = dict(zip(flags["flag_meanings"].split(), flags["flag_values"], strict=True))

    def column(self, name: str, block: int) -> np.ndarray:
        """One array's entries in a block, by point."""
        values = read(self.arrays[name], self.blocks.region(block))
        points = math.prod(values.shape[: len(self.blocks.shape)])
        return values.reshape(points, *self.fields[name].shape)

    def read(self, block: int) -> np.ndarray:
        """A block's records; those not done yet are blank and pending."""
        status = self.column("status", block)
        records = np.full(len(status), blank_record(self.record))
        records["status"] = status
        if (done := status != self.codes["pending"]).any():
            for name in self.arrays:
                records[name][done] = self.column(name, block)[done]
        return records

    def write(self, block: int, records: np.ndarray) -> None:
        """Replace a block. The points done before are written again, unchanged."""
        region = self.blocks.region(block)
        shape = tuple(part.stop - part.start for part in region)
        with writing(self.path):
            for name, array in self.arrays.items():
                own = self.fields[name].shape
                values = records[name].reshape(shape + own)
                if array.shards:
                    put_chunk(array, [*(part.start for part in region), *[0] * len(own)], values)
                else:
                    array[region] = values


class Points:
    """Turns flat indices into points: a resolution's number, then a value for each of `names`."""

    def __init__(self, root: zarr.Group) -> None:
        notes = attributes_at(root, "sweep")
        self.dimensions: dict[str, int] = dict(notes["dimensions"])
        self.grids = notes["resolutions"]
        self.names: list[str] = [*notes["drawn"], *notes["gridded"]]
        self.per_resolution = math.prod(self.dimensions.values()) // len(self.grids)
        self._drawn = [array_at(root, f"sweep/{name}") for name in notes["drawn"]]
        self._gridded = {name: read(array_at(root, f"sweep/{name}")) for name in notes["gridded"]}

    def at(self, flat: NDArray[np.int64] | Sequence[int]) -> NDArray[np.float64]:
        """One row per index."""
        flat = np.asarray(flat)
        indices = np.unravel_index(flat, list(self.dimensions.values()))
        index = dict(zip(self.dimensions, indices, strict=True))
        columns = [flat // self.per_resolution]
        for array in self._drawn:
            low, high = index[POINT].min(), index[POINT].max()
            columns.append(read(array, slice(low, high + 1))[index[POINT] - low])
        columns += [values[index[name]] for name, values in self._gridded.items()]
        return np.column_stack(columns).astype(float)


def count_points(store: SweepStore) -> xr.Dataset:
    """Points by status, and solved points by concern."""
    counts = np.zeros(max(store.codes.values()) + 1, int)
    concerns: Counter[str] = Counter()
    statuses = store.arrays["status"]
    files = Blocks(statuses.shape, statuses.shards or statuses.chunks)
    for region in map(files.region, range(len(files))):
        status = read(statuses, region)
        counts += np.bincount(status.ravel(), minlength=len(counts))
        bits = read(store.arrays["concerns"], region)[status == store.codes["ok"]]
        concerns.update(count_concerns(bits, store.arrays["concerns"].attrs))
    return xr.Dataset(
        {
            "points": ("status", counts[list(store.codes.values())]),
            "concerns": ("concern", list(concerns.values())),
        },
        coords={"status": list(store.codes), "concern": list(concerns)},
        attrs={
            "kind": "sweep",
            "done": store.count - int(counts[store.codes["pending"]]),
            "total": store.count,
            "dimensions": [f"{name} ({length})" for name, length in store.notes["dimensions"]],
            "save": store.notes["save"],
        },
    )


def sweep_cautions(summary: xr.Dataset) -> list[str]:
    """Reasons not to take the results at their word."""
    said = [
        f"{count} solved points have the grid concern {name}; the variable `concerns` marks them. "
        "Widen or refine [grids]."
        for name, count in zip(summary.concern.values, summary.concerns.values, strict=True)
        if count
    ]
    if crashed := int(summary.points.sel(status="crashed")):
        said.append(f"{crashed} of the points crashed; --retry-crashed tries those again.")
    if summary.attrs["done"] == summary.attrs["total"] and not summary.points.sel(status="ok"):
        said.append("No point of the sweep has the status ok.")
    return said
