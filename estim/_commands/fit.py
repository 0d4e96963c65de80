"""`estim fit`: sample the posterior into a store."""

import math
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from .._analysis.bands import check_memory, posterior_bands
from .._errors import EstimWarning
from .._estimation import plan, sampling
from .._estimation.chain import FitStore, write_results
from .._estimation.convergence import chain_cautions, posterior_table
from .._estimation.marginal_likelihood import marginal_likelihood
from .._estimation.mode import mode_from_draws
from .._estimation.peaks import find_modes, from_prior, missed_share
from .._estimation.posterior import Posterior
from .._run.loading import RunLike, as_run
from .._run.run import Run
from .._store.checkpoints import checkpoints
from .._store.resuming import Resumption
from .._store.root import claim, open_tree
from .._workers.placement import Placement
from .._workers.pool import Pool

if TYPE_CHECKING:
    from distributed import Client


def fit(
    run: RunLike,
    out: str | Path,
    *,
    parameters: Mapping[str, float] | None = None,
    workers: int | None = None,
    scheduler: str | Path | None = None,
    client: "Client | None" = None,
    progress: bool = True,
    start_from: str | Path | None = None,
) -> xr.DataTree:
    """Sample the posterior into the store `out`, or resume the chain that is there.

    The work is done by `workers` local processes (0 is this one), by the workers of a
    `scheduler` or of a Dask `client`, or by default wherever on this machine it is fastest.
    `start_from` is the store of an earlier fit, with less data say, whose shape saves the warm-up.
    Once the chain is done, what [results] asks for is added to the store.
    Returns the store's groups, and the posterior table as the group `summary`.
    """
    run, out = as_run(run, parameters), Path(out).expanduser()
    placement, wanted = Placement(workers, scheduler, client), run.settings.results
    plan.check_run(run)
    earlier = None if start_from is None else plan.earlier_fit(run, Path(start_from), out)
    with claim(out, "fit") as held:
        store = None if held.root is None else FitStore(held.root, out)
        resumption = Resumption(held, plan.fit_fingerprint(run, store)) if store else None
        steps = plan.total_steps(run, store, bool(earlier))
        left = steps - (store.done if store else 0)
        if store and not left:
            store.make_room(steps)
        edited = resumption and resumption.edits
        if left or store is None or edited or store.lacks_results(wanted):
            run.check_data()
            check_memory(run)
            with placement.open(run, partial(plan.fastest_workers, run, left)) as pool:
                if store and resumption:
                    sampling.check_chain(run, pool, store, resumption)
                if left or store is None:
                    store = sampling.sample(run, pool, held, store, steps, earlier, progress)
                if store.lacks_results(wanted):
                    _add_results(run, pool, store, progress)
        summary = posterior_table(store)
        tree = open_tree(out).load()
    for caution in [*chain_cautions(summary), *store.results_notes().get("cautions", [])]:
        warnings.warn(caution, EstimWarning, 2)
    tree["summary"] = summary
    return tree


def _add_results(run: Run, pool: Pool, store: FitStore, progress: bool) -> None:
    """They depend on the chain and [results] alone, so after a kill they are simply made again."""
    wanted, sampler = run.settings.results, run.settings.sampler
    kept = store.read().after(store.warmup)
    posterior = Posterior(store.coordinates, pool, sampler.time_limit)
    positions = kept.position.reshape(-1, len(store.priors))
    cautions: list[str] = []
    with checkpoints(store.path, lambda: None, math.inf):
        modes, missed = store.modes(), 0.0
        if wanted.mode and not modes and posterior_table(store).converged:
            # An ensemble can lose a mode, and nothing in its own draws shows that.
            modes = find_modes(
                posterior, from_prior(posterior, run.parameters, sampler.seed), progress
            )
            missed = missed_share(modes, positions[:: 1 + len(positions) // 20_000])
        groups = {"evidence": marginal_likelihood(posterior, kept, modes, sampler.seed, cautions)}
        if wanted.mode:
            groups["mode"] = mode_from_draws(posterior, positions, kept.log_density.ravel()).table
            cautions += groups["mode"].attrs["cautions"]
        draws = store.coordinates.natural(positions)
        bands = posterior_bands(run, pool, list(store.priors), draws, progress, cautions)
        notes = {"steps": store.done, "settings": wanted.model_dump(), "draws": bands.count}
        notes |= {"missed_share": missed, "cautions": cautions}
        write_results(store.path, groups | bands.groups(run), notes)
