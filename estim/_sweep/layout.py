"""Laying out the store of a new sweep."""

import math
import shutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from solver import Status

from .._errors import EstimWarning, InputError
from .._settings.sweep import SweepSettings
from .._store.arrays import (
    Groups,
    add_array,
    add_group,
    add_values,
    concern_attributes,
    mark_coordinates,
    status_attributes,
)
from .._workers.pool import Job, Pool
from .design import ROWS_AT_ONCE, Design, gigabytes
from .each_point import LAG, PERIOD, TIME, Description, EachPoint
from .store import ALWAYS, POINT, Blocks, Field, Points, share_files

Descriptions = Sequence[Description | None]


def each_point(design: Design, points: Points) -> EachPoint:
    """What the workers are to keep of each point."""
    asked = design.settings
    return EachPoint(
        points.names, points.grids, design.save, asked.horizon, asked.periods, asked.seed
    )


def lay_out_sweep(root: zarr.Group, design: Design, pool: Pool, folder: Path) -> None:
    """The group `sweep`, with every point pending."""
    group = add_group(root, "sweep")
    _write_points(group, design)
    points = Points(root)
    asked = each_point(design, points)
    described = describe(design, points, asked, pool) if asked.solves else []
    fields = _widest(described)
    _check_names(design, fields)
    fields |= ALWAYS
    each = sum(field.bytes for field in fields.values())
    _check_size(design.count, each, design.settings, folder)

    groups = Groups(group)
    for item in asked.save:
        if item != "loglik":
            _add_item(groups[item], item, fields, design, described)
    blocks, files = Blocks.choose(list(design.dimensions.values()), each), share_files(fields)
    flags = {"status": status_attributes(), "concerns": concern_attributes()}
    for path, field in fields.items():
        parent, _, name = path.rpartition("/")
        shards = blocks.shards(files[path])
        add_array(
            groups[parent],
            name,
            [*design.dimensions, *field.dimensions],
            blocks.shape + field.shape,
            blocks.chunks + field.shape,
            field.dtype,
            int(Status.PENDING) if path == "status" else None,
            flags.get(path),
            shards and shards + field.shape,
        )
    group.update_attributes({"arrays": list(fields), "save": list(asked.save)})
    mark_coordinates(group, design.drawn)


def describe(design: Design, points: Points, asked: EachPoint, pool: Pool) -> Descriptions:
    """Ask at the run's own parameters; if they fail, at the sweep's points until one solves."""
    job = Job(asked.describe, asked.prepare, design.settings.time_limit)
    anchor = [design.run.parameters[name] for name in points.names]
    found = pool.map(job, [[number, *anchor] for number in range(len(points.grids))])
    for number, result in enumerate(found):
        if not isinstance(result, Description):
            with closing(pool.stream(job, _candidates(points, number))) as stream:
                results = (result for _, done in stream for result in done.results)
                found[number] = next((r for r in results if isinstance(r, Description)), None)
    return found


def _candidates(points: Points, number: int) -> Iterator[tuple[int, list[list[float]]]]:
    """Every point once, in an order that soon has looked everywhere."""
    count = points.per_resolution
    stride = next(
        s for s in range(int(0.618 * count) + 1, 2 * count + 1) if math.gcd(s, count) == 1
    )
    first = 0
    while first < count:
        last = min(first + min(first + 1, 256), count)
        flat = [number * count + i * stride % count for i in range(first, last)]
        yield first, points.at(flat).tolist()
        first = last


def _widest(described: Descriptions) -> dict[str, Field]:
    """Fields that hold the results at every resolution."""
    fields: dict[str, Field] = {}
    lengths: dict[str, int] = {}
    for description in filter(None, described):
        fields |= description.fields
        for field in description.fields.values():
            for name, length in zip(field.dimensions, field.shape, strict=True):
                lengths[name] = max(length, lengths.get(name, 0))
    return {
        path: field._replace(shape=tuple(lengths[name] for name in field.dimensions))
        for path, field in fields.items()
    }


def _check_names(design: Design, fields: dict[str, Field]) -> None:
    """The store's own names and the model's share one space."""
    swept = [*design.drawn, *design.grid]
    taken = {*ALWAYS, *(path.partition("/")[0] for path in fields), *[POINT] * bool(design.drawn)}
    clashes = [name for name in swept if name in taken or not name.isidentifier()]
    for path, field in fields.items():
        name = path.partition("/")[2]
        names = [*{*swept, *design.dimensions}, *field.dimensions, name]
        clashes += [name for name in names if names.count(name) > 1]
    if clashes:
        raise InputError(
            f"A sweep's store needs the name '{clashes[0]}' for itself; rename it in the model."
        )


def _add_item(
    group: zarr.Group, item: str, fields: dict[str, Field], design: Design, described: Descriptions
) -> None:
    """An item's coordinates, and what is needed to load a solution back."""
    known = [description for description in described if description]
    own = [field for path, field in fields.items() if path.startswith(f"{item}/")]
    lengths = {d: n for field in own for d, n in zip(field.dimensions, field.shape, strict=True)}
    for name, length in lengths.items():
        if name in (PERIOD, TIME, LAG) and name not in design.run.model.axes:
            add_values(group, name, np.arange(length) + (name == LAG))
        elif name in known[0].labels:
            if any(description.labels[name] != known[0].labels[name] for description in known):
                raise InputError(f"The grids differ in their {name}s, so {item} cannot be saved.")
            add_values(group, name, known[0].labels[name])
        elif name in known[0].grids:
            _add_axis(group, name, length, design, described)
    if item == "solution":
        group.update_attributes({"layouts": [solution_layout(d) for d in described]})


def _add_axis(
    group: zarr.Group, axis: str, length: int, design: Design, described: Descriptions
) -> None:
    """A coordinate if the axis has one grid, and else its points by resolution."""
    grids = [description.grids[axis] if description else [] for description in described]
    if not any(key.startswith(f"{axis}.") for key in design.resolutions):
        add_values(group, axis, max(grids, key=len))
        return
    padded = np.array([[*grid, *[np.nan] * (length - len(grid))] for grid in grids])
    shape = [*map(len, design.resolutions.values()), length]
    add_values(group, f"{axis}.points", padded.reshape(shape), [*design.resolutions, axis])


def solution_layout(description: Description | None) -> dict[str, Any] | None:
    """What is needed, besides its arrays, to load a solution back."""
    if description is None:
        return None
    shapes = {
        path: list(field.shape)
        for path, field in description.fields.items()
        if path.startswith("solution/")
    }
    return {"layout": description.layout, "shapes": shapes}


def _check_size(points: int, bytes_each: int, settings: SweepSettings, folder: Path) -> None:
    """Refuse results that are too large, for one point or for all."""
    smaller = "Save less, or shorten horizon or periods."
    if bytes_each > settings.max_point_gb * 1e9:
        raise InputError(
            f"The results of one point would need {gigabytes(bytes_each)} of memory. The limit "
            f"is {settings.max_point_gb:g} GB; max_point_gb in [sweep] raises it. {smaller}"
        )
    total = points * bytes_each
    if total > settings.max_store_gb * 1e9:
        raise InputError(
            f"The results of {points:,} points would need {gigabytes(total)}, in memory or on "
            f"disk before compression. The limit is {settings.max_store_gb:g} GB; max_store_gb "
            f"in [sweep] raises it. {smaller}"
        )
    if total > (free := shutil.disk_usage(folder).free):
        message = f"The sweep may need {gigabytes(total)}; the disk has {gigabytes(free)} free."
        warnings.warn(message, EstimWarning, 2)


def _write_points(group: zarr.Group, design: Design) -> None:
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
