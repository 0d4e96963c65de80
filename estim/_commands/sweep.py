"""`estim sweep`: map a model over parameter points into a store."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import xarray as xr

from solver import Solution, Status

from .._errors import EstimWarning, InputError
from .._run.run import Run, as_run
from .._settings.sweep import Item, SweepSettings
from .._store.checkpoints import checkpoints
from .._store.fingerprint import fingerprint
from .._store.root import claim, open_tree
from .._sweep.design import Design
from .._sweep.each_point import Recipe
from .._sweep.layout import lay_out_sweep, resumed
from .._sweep.points import Points
from .._sweep.solutions import stored_solution
from .._sweep.store import SweepStore
from .._sweep.summary import cautions, summarise
from .._sweep.sweeping import Stream
from .._workers.job import Job
from .._workers.placement import Placement, local_capacity
from .._workers.pool import Pool
from .._workers.progress import progress_bar

if TYPE_CHECKING:
    from distributed import Client

POINTS_PER_WORKER = 50


def sweep(
    run: Run | str | Path,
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
    settings, save = design.settings, _items(run, design.settings)
    with_data = "loglik" in save
    identity = fingerprint(run, with_data, sweep=_identity(design, save))
    recipe = partial(_recipe, settings, save)
    redo = [Status.PENDING, *[Status.CRASHED] * retry_crashed]

    with claim(out, "sweep") as held, ExitStack() as stack:
        held.check(identity)

        def start(points: int) -> Pool:
            default = min(local_capacity(), -(-points // POINTS_PER_WORKER))
            return stack.enter_context(placement.open(run, lambda: default, with_data))

        pool, root = None, held.root
        if root is None:
            if with_data:
                run.check_data()
            pool, folder = start(design.count), out.resolve().parent
            lay_out = partial(lay_out_sweep, design=design, recipe=recipe, pool=pool, folder=folder)
            root = held.create(run.portable(with_data), identity, lay_out)
        store, points = SweepStore(root, out), Points(root)
        stream = Stream(store, points, redo)
        if stream.left:
            asked = replace(recipe(points), fields=store.fields)
            if pool is None:
                pool = start(stream.left)
                asked = resumed(asked, store, design, pool)
            _compute(store, stream, asked, pool, settings, progress)
    for caution in cautions(summarise(store)):
        warnings.warn(caution, EstimWarning, 2)
    return open_tree(out)


def load_solution(
    store: str | Path, where: Mapping[str, Any] | None = None, /, **at: Any
) -> Solution:
    """The solution that a sweep saved at one point, as in `load_solution(store, beta=0.95)`.

    Nothing is solved, and no model code runs. Names such as "cash.size" go in `where`.
    """
    return stored_solution(Path(store).expanduser(), {**(where or {}), **at})


def _compute(
    store: SweepStore,
    stream: Stream,
    recipe: Recipe,
    pool: Pool,
    settings: SweepSettings,
    progress: bool,
) -> None:
    job = Job(recipe.record, recipe.prepare, settings.time_limit)
    with (
        checkpoints(store.path, stream.commit, settings.checkpoint_seconds) as tick,
        progress_bar("points", store.count - stream.left, store.count, progress) as show,
        closing(pool.stream(job, stream.batches(pool))) as results,
    ):
        for label, done in results:
            stream.receive(label, done)
            show(store.count - stream.left)
            tick()
    for reason, count in stream.crashes.most_common(3):
        warnings.warn(f"Crashed at {count} of the points: {reason}", EstimWarning, 3)


def _items(run: Run, settings: SweepSettings) -> list[str]:
    """What to save, in one fixed order."""
    usual = {"steady_state", "loglik"} if run.observables else {"steady_state"}
    asked = set(settings.save or usual)
    if "loglik" in asked and not run.observables:
        raise InputError(f'{run.name}: sweep.save has "loglik", which needs [observables].')
    return [item for item in get_args(Item) if item in asked]


def _identity(design: Design, save: list[str]) -> dict[str, Any]:
    """The settings that touch a result; limits and intervals may change on resuming."""
    settings = design.settings
    return {
        **design.identity(),
        "save": save,
        "seed": settings.seed if settings.design or "simulation" in save else None,
        "horizon": settings.horizon if "irf" in save else None,
        "periods": settings.periods if "simulation" in save else None,
    }


def _recipe(settings: SweepSettings, save: list[str], points: Points) -> Recipe:
    return Recipe(
        points.names, points.grids, save, settings.horizon, settings.periods, settings.seed
    )
