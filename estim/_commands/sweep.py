"""`estim sweep`: map a model over parameter points into a store."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from solver import Solution, Status

from .._errors import EstimWarning
from .._run.loading import RunLike, as_run
from .._store.resuming import Resumption
from .._store.root import claim, open_tree
from .._sweep.agreement import moved_points
from .._sweep.design import Design
from .._sweep.layout import each_point, lay_out_sweep, resumed
from .._sweep.solutions import stored_solution
from .._sweep.store import Points, SweepStore, count_points, sweep_cautions
from .._sweep.sweeping import Stream, compute
from .._workers.placement import Placement, local_capacity
from .._workers.pool import Pool

if TYPE_CHECKING:
    from distributed import Client

POINTS_PER_WORKER = 50


def sweep(
    run: RunLike,
    out: str | Path,
    *,
    parameters: Mapping[str, float] | None = None,
    workers: int | None = None,
    scheduler: str | Path | None = None,
    client: "Client | None" = None,
    retry_crashed: bool = False,
    progress: bool = True,
) -> xr.DataTree:
    """Compute the points of [sweep] into the store `out`, or those that it still lacks.

    The work is done by `workers` local processes (0 is this one; by default up to one per
    core), or by the workers of a `scheduler` or of a Dask `client`. Returns the store, whose
    arrays are read when they are used.
    """
    run, out = as_run(run, parameters), Path(out).expanduser()
    placement, design = Placement(workers, scheduler, client), Design(run)
    with_data, identity = "loglik" in design.save, design.fingerprint()
    redo = [Status.PENDING, *[Status.CRASHED] * retry_crashed]

    with claim(out, "sweep") as held, ExitStack() as stack:
        resumption = None if held.root is None else Resumption(held, identity)

        def start(points: int) -> Pool:
            default = min(local_capacity(), -(-points // POINTS_PER_WORKER))
            return stack.enter_context(placement.open(run, lambda: default, with_data))

        pool, root = None, held.root
        if root is None:
            if with_data:
                run.check_data()
            pool, folder = start(design.count), out.resolve().parent
            lay_out = partial(lay_out_sweep, design=design, pool=pool, folder=folder)
            root = held.create(run.portable(with_data), identity, lay_out)
        store, points = SweepStore(root, out), Points(root)
        stream = Stream(store, points, redo)
        asked = replace(each_point(design, points), fields=store.fields)
        if resumption and (stream.left or resumption.edits):
            pool = start(stream.left)
            asked = resumed(asked, store, design, pool)
            resumption.judge(moved_points(store, asked, design, pool, resumption))
            if resumption.edits:
                resumption.record(run.portable(False))
        if pool and stream.left:
            compute(store, stream, asked, pool, design.settings, progress)
    for caution in sweep_cautions(count_points(store)):
        warnings.warn(caution, EstimWarning, 2)
    return open_tree(out)


def load_solution(
    store: str | Path, where: Mapping[str, Any] | None = None, /, **at: Any
) -> Solution:
    """The solution that a sweep saved at one point, as in `load_solution(store, beta=0.95)`.

    Nothing is solved, and no model code runs. Names such as "cash.size" go in `where`.
    """
    return stored_solution(Path(store).expanduser(), {**(where or {}), **at})
