"""The points of a sweep as its store has them, which is how they are known on resuming."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from .._store.arrays import add_array, add_values, array_at, attributes_at, read
from .design import POINT, ROWS_AT_ONCE, Design


def write_points(group: zarr.Group, design: Design) -> None:
    """The coordinates of the group `sweep`."""
    along: dict[str, Any] = {**design.resolutions, **design.grid}
    for name, values in along.items():
        add_values(group, name, values)
    columns = {
        name: add_array(group, name, [POINT], [design.rows], [min(design.rows, ROWS_AT_ONCE)])
        for name in design.drawn
    }
    for name, first, values in design.pieces():
        columns[name][first : first + len(values)] = values
    group.update_attributes(
        {
            "dimensions": list(design.dimensions.items()),
            "resolutions": design.grids(),
            "drawn": design.drawn,
            "gridded": list(design.grid),
        }
    )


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
