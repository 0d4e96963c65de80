"""The store of a sweep. The client alone writes it, a block at a time and the statuses last."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import zarr

from .._store.arrays import array_at, attributes_at, read
from .._store.failures import writing
from .blocks import Blocks


class Field(NamedTuple):
    """An array that every point has, without the sweep's dimensions."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str


# In the order of writing: a point counts as done once its status is there.
ALWAYS = {
    "loglik": Field((), (), "<f8"),
    "concerns": Field((), (), "|u1"),
    "status": Field((), (), "|i1"),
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
                array[region] = records[name].reshape(shape + self.fields[name].shape)
