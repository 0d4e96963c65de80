"""Going on with a sweep: its results must fit the store, and a few stored ones must recur."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from solver import Solution, Status

from .._errors import InputError
from .._store.arrays import attributes_at, member_at, read
from .._store.resuming import POINTS, STRICT, Resumption
from .._workers.pool import Crash, Job, Pool
from .design import Design
from .each_point import Description, EachPoint
from .layout import describe, solution_layout
from .store import ALWAYS, Points, SweepStore

#: An array this much smaller than the largest of its kind may be nothing but rounding.
NEGLIGIBLE = 1e-4


def resumed(
    store: SweepStore, asked: EachPoint, design: Design, pool: Pool, resumption: Resumption
) -> EachPoint:
    """What to ask of the workers, if their results fit the store and agree with those in it."""
    points, layouts = Points(store.root), _layouts(store)
    # Solutions keep the store's method, which another version may have chosen.
    methods = {number: each["layout"]["method"] for number, each in enumerate(layouts) if each}
    asked = replace(asked, methods=methods)
    if layouts or (resumption.edits and asked.solves):
        described = describe(design, points, asked, pool)
        if resumption.edits and (found := [s for d in described if d for s in _misfits(store, d)]):
            resumption.judge(found)
        for old, new in zip(layouts, map(solution_layout, described), strict=False):
            if new and (not old or _meaning(old) != _meaning(new)):
                raise InputError(
                    f"{store.path} cannot be resumed: the solution is now arranged otherwise, "
                    "by an edit of the model or by this version of estim. The points that are "
                    "done still load. Finish it as it was begun, or sweep into a new store."
                )
    job = Job(asked.record, asked.prepare, design.settings.time_limit)
    _check_points(store, points, partial(pool.map, job), resumption)
    if resumption.edits:
        resumption.record(design.run.portable(False))
    return asked


def _layouts(store: SweepStore) -> list[Any]:
    """Of the saved solutions, by resolution."""
    saved = "solution" in store.notes["save"]
    return list(attributes_at(store.root, "sweep/solution")["layouts"]) if saved else []


def _meaning(described: Any) -> list[Any]:
    """What decides how a solution's arrays are read back. Some are numbered, so order counts."""
    layout = described["layout"]
    named = (layout[key] for key in ("method", "scalars", "parameters", "operators"))
    return [*named, list(layout["dimensions"].items()), described["shapes"]]


def _check_points(
    store: SweepStore, points: Points, compute: Callable[[list], list], resumption: Resumption
) -> None:
    stored = _stored(store, Status.OK, POINTS)
    if resumption.tolerance is STRICT:  # The same solver must also fail alike.
        for status in set(Status) - {Status.OK, Status.PENDING, Status.CRASHED}:
            stored |= _stored(store, status, 1)
    places = [points.at([flat])[0].tolist() for flat in stored]
    moved: list[str] = []
    for place, old, result in zip(places, stored.values(), compute(places), strict=True):
        at = ", ".join(f"{name} = {x:.6g}" for name, x in zip(points.names, place[1:], strict=True))
        if isinstance(result, Crash):
            said = [f"the solve now crashes ({result.reason})"]
        else:
            new = np.frombuffer(result, store.record)[0]
            said = list(_differences(store, int(place[0]), old, new, resumption))
        moved += [f"at {at or 'a stored point'}, {phrase}" for phrase in said[:1]]
    resumption.judge(moved, len(places))


def _misfits(store: SweepStore, now: Description) -> Iterator[str]:
    """Results that the store has no place for, or would label wrongly."""
    stored = {name: field for name, field in store.fields.items() if name not in ALWAYS}
    for name in sorted(stored.keys() ^ now.fields.keys()):
        yield f"{name} is {'no longer' if name in stored else 'now'} among the results"
    for name in stored.keys() & now.fields.keys():
        old, new = stored[name].shape, now.fields[name].shape
        if len(old) != len(new) or any(np.greater(new, old)):
            yield f"{name} had the shape {old}, and now has {new}"
    for item in store.notes["save"]:
        for name, labels in (now.labels | now.grids).items():
            array: Any = member_at(store.root, f"sweep/{item}/{name}")
            if array is not None and not _same(read(array), np.asarray(labels)):
                yield f"the coordinate {name} of {item} has changed"


def _same(old: np.ndarray, new: np.ndarray) -> bool:
    if old.shape == new.shape and new.dtype.kind == "f":
        return np.allclose(old, new, rtol=1e-9, atol=1e-12)
    return old.tolist() == new.tolist()


def _stored(store: SweepStore, status: Status, most: int) -> dict[int, np.void]:
    """By flat index, records with this status, from the first to the last."""
    blocks = range(len(store.blocks))
    counts = np.array([np.count_nonzero(store.column("status", b) == status) for b in blocks])
    ends, found = counts.cumsum(), {}
    for rank in np.unique(np.linspace(0, ends[-1] - 1, min(most, ends[-1])).round().astype(int)):
        block = int(np.searchsorted(ends, rank, side="right"))
        records = store.read(block)
        place = np.flatnonzero(records["status"] == status)[rank - ends[block] + counts[block]]
        found[store.blocks.first(block) + int(place)] = records[place].copy()
    return found


def _differences(
    store: SweepStore, resolution: int, old: np.void, new: np.void, resumption: Resumption
) -> Iterator[str]:
    if old["status"] != new["status"]:
        yield f"the status was {Status(int(old['status']))} and is now {Status(int(new['status']))}"
    if not old["status"] == new["status"] == Status.OK:
        return
    if "loglik" in store.notes["save"] and resumption.loglik_moved(old["loglik"], new["loglik"]):
        yield f"loglik was {old['loglik']:.10g} and is now {new['loglik']:.10g}"
    before, after = (_arrays(store, resolution, record) for record in (old, new))
    peaks = {name: np.abs(np.nan_to_num(array)).max(initial=0) for name, array in before.items()}
    for name, array in before.items():
        kind = name.rpartition("/")[0]
        floor = NEGLIGIBLE * max(peak for key, peak in peaks.items() if key.startswith(kind))
        gaps = np.abs(np.nan_to_num(after[name]) - np.nan_to_num(array))
        if gaps.max(initial=0) > resumption.tolerance.of_array * max(peaks[name], floor):
            worst = np.unravel_index(gaps.argmax(), gaps.shape)
            yield f"{name} was {array[worst]:.8g} and is now {after[name][worst]:.8g}"


def _arrays(store: SweepStore, resolution: int, record: np.void) -> Mapping[str, np.ndarray]:
    """A solution counts by its steady state and responses: its own arrays are in any basis."""
    arrays = {name: np.asarray(record[name]) for name in store.fields if name not in ALWAYS}
    if not (layouts := _layouts(store)):
        return arrays
    stored = layouts[resolution]
    own = {
        name.removeprefix("solution/"): np.asarray(arrays[name][tuple(map(slice, shape))])
        for name, shape in stored["shapes"].items()
    }
    solution = Solution.from_arrays(stored["layout"], own)
    arrays = {name: array for name, array in arrays.items() if not name.startswith("solution/")}
    arrays |= {f"solution/steady_state/{k}": x for k, x in solution.steady_state.items()}
    for shock, paths in solution.impulse_responses().items():
        arrays |= {f"solution/irf/{shock}/{name}": path for name, path in paths.items()}
    return arrays
