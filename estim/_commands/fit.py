"""`estim fit`: sample the posterior into a store."""

import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from .._analysis import stage
from .._errors import EstimWarning
from .._estimation import sampling as plan
from .._estimation import stored
from .._estimation.chain import FitStore, lay_out_fit
from .._estimation.coordinates import Coordinates
from .._estimation.ensemble import Ensemble, first_state, last_state
from .._estimation.near_mode import near_mode
from .._estimation.posterior import Target
from .._estimation.start import first_positions
from .._estimation.summary import cautions, summarise
from .._run.run import Run, as_run
from .._store.checkpoints import checkpoints
from .._store.root import Claim, claim, open_tree
from .._workers.placement import Placement
from .._workers.pool import Pool
from .._workers.progress import progress_bar

if TYPE_CHECKING:
    from distributed import Client


def fit(
    run: Run | str | Path,
    out: str | Path,
    *,
    parameters: Mapping[str, float] | None = None,
    workers: int | None = None,
    scheduler: str | Path | None = None,
    client: "Client | None" = None,
    progress: bool = True,
) -> xr.DataTree:
    """Sample the posterior into the store `out`, or resume the chain that is there.

    The work is done by `workers` local processes (0 is this one), by the workers of a
    `scheduler` or of a Dask `client`, or by default wherever on this machine it is fastest.
    Once the chain is done, what [results] asks for is added to the store.
    Returns the store's groups, and the posterior table as the group `summary`.
    """
    run, out = as_run(run, parameters), Path(out).expanduser()
    placement = Placement(workers, scheduler, client)
    plan.check_run(run)
    with claim(out, "fit") as held:
        held.check(plan.fit_fingerprint(run))
        store = None if held.root is None else FitStore(held.root, out)
        steps = plan.resumed_steps(run, store) if store else run.settings.sampler.steps
        left = steps - (store.done if store else 0)
        if store and not left:
            store.make_room(steps)
        if left or store is None or stored.is_due(store, run.settings.results):
            run.check_data()
            stage.check_size(run)
            with placement.open(run, partial(plan.fastest_workers, run, left)) as pool:
                if left or store is None:
                    store = _sample(run, pool, held, store, steps, progress)
                if stored.is_due(store, run.settings.results):
                    stage.add_results(run, pool, store, progress)
        summary = summarise(store)
        tree = open_tree(out).load()
    for caution in [*cautions(summary), *stored.stored_notes(out).get("cautions", [])]:
        warnings.warn(caution, EstimWarning, 2)
    tree["summary"] = summary
    return tree


def _sample(
    run: Run, pool: Pool, held: Claim, store: FitStore | None, steps: int, progress: bool
) -> FitStore:
    sampler, walkers = run.settings.sampler, plan.walker_count(run)
    # The stored order of the priors, which reordering the run file must not change.
    priors = store.priors if store else run.settings.priors
    target = Target(Coordinates(priors), pool, sampler.time_limit)
    state = None
    if not (store and store.done) and sampler.start == "mode":
        state = first_state(*near_mode(target, walkers, sampler.seed, run.parameters))
    elif not (store and store.done):
        around = run.parameters if sampler.start == "parameters" else None
        state = first_state(*first_positions(target, walkers, sampler.seed, around))
    if store is None:
        warmup = steps // 2 if sampler.warmup is None else sampler.warmup
        lay_out = partial(
            lay_out_fit,
            priors=priors,
            walkers=walkers,
            warmup=warmup,
            steps=steps,
            observations=run.data.table,
        )
        store = FitStore(held.create(run.portable(), plan.fit_fingerprint(run), lay_out), held.path)
    stored.discard(held.path)
    store.make_room(steps)
    chain = store.read(steps)
    state = last_state(chain) if state is None else state
    ensemble = Ensemble(target, chain, state, sampler.move, sampler.seed, store.warmup)
    with (
        checkpoints(held.path, partial(store.commit, chain), sampler.checkpoint_seconds) as tick,
        progress_bar("steps", chain.done, steps, progress) as show,
    ):
        for done in ensemble.steps():
            show(done)
            tick()
    for reason, count in target.crashes.most_common(3):
        warnings.warn(f"{count} proposals crashed: {reason}", EstimWarning, 3)
    return store
