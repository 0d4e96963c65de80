"""The stage of a fit that follows its chain.

It is a function of the chain and the settings alone, so after a kill it is simply done again.
"""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from solver import Status

from .._errors import InputError
from .._estimation import stored
from .._estimation.chain import FitStore
from .._estimation.coordinates import Floats
from .._estimation.history import Chain
from .._estimation.marginal_likelihood import harmonic_mean
from .._estimation.mode import mode_from_draws
from .._estimation.posterior import Target
from .._store.checkpoints import checkpoints
from .._workers.job import Crash, Job
from .._workers.pool import Pool
from .._workers.progress import progress_bar
from .bands import Tally
from .each_draw import RUN_UPS, Recipe
from .smoother import RANDOM_PATHS

if TYPE_CHECKING:
    from .._run.run import Run

#: Draws that each worker has in hand at a time; the client holds their functions whole.
AT_ONCE, MOST_AT_ONCE = 10, 200
#: A harmonic mean with a larger error rests on a few draws, and so does that error.
NOISY = 0.3


def check_size(run: "Run") -> None:
    """Refuse, before sampling, results that would not fit in memory."""
    wanted, (periods, series) = run.settings.results, run.data.values.shape
    rows = series + len(run.counterparts.model.scalars)
    columns = run.engine.dynamics.innovations.columns.independent
    each = (periods + wanted.forecast) * (rows + columns) * (1 + RANDOM_PATHS)
    each += rows * len(run.model.shocks) * (periods + wanted.horizon)
    needed, limit = 3 * 8 * each * wanted.draws / 1e9, run.settings.sampler.max_memory_gb
    if needed > limit:
        raise InputError(
            f"{run.name}: results.draws = {wanted.draws:,} would need {needed:,.1f} GB of memory. "
            f"The limit is {limit:g} GB; max_memory_gb in [sampler] raises it."
        )


def add_results(run: "Run", pool: Pool, store: FitStore, progress: bool) -> None:
    """Compute what [results] asks for from a finished chain, and put it in the store."""
    wanted, chain, kept = run.settings.results, store.read(), slice(store.warmup, None)
    target = Target(store.coordinates, pool, run.settings.sampler.time_limit)
    positions = chain.position[kept].reshape(-1, len(store.priors))
    cautions: list[str] = []
    with checkpoints(store.path, lambda: None, np.inf):
        groups = {"evidence": _evidence(target, chain, kept, run.settings.sampler.seed, cautions)}
        if wanted.mode:
            found = mode_from_draws(target, positions, chain.log_density[kept].ravel())
            groups["mode"] = found.table
            cautions += found.table.attrs["cautions"]
        tally = _tally(run, pool, store, positions, progress, cautions)
        if tally.count:
            groups |= tally.groups(run)
        notes = {"steps": store.done, "settings": wanted.model_dump(), "draws": tally.count}
        stored.write(store.path, groups, notes | {"cautions": cautions})


def _evidence(
    target: Target, chain: Chain, kept: slice, seed: int, cautions: list[str]
) -> xr.Dataset:
    def has_density(positions: Floats) -> Floats:
        return np.isfinite(target(positions).log_density).astype(float)

    has_failed = np.delete(chain.proposals[kept], Status.OK, axis=1).any()
    probe = has_density if has_failed else None
    value, error = harmonic_mean(chain.position[kept], chain.log_density[kept], probe, seed)
    if error > NOISY:
        cautions.append("The harmonic mean rests on few draws, and may be far off; add steps.")
    return xr.Dataset({"harmonic_mean": value, "mcse": error})


def _tally(
    run: "Run", pool: Pool, store: FitStore, positions: Floats, progress: bool, cautions: list[str]
) -> Tally:
    wanted, sampler, tally = run.settings.results, run.settings.sampler, Tally()
    count = min(wanted.draws, len(positions))
    if not count:
        return tally
    chosen = np.random.default_rng([sampler.seed, 6]).choice(len(positions), count, replace=False)
    values = store.coordinates.natural(positions[chosen])
    points = np.column_stack([np.arange(count), values]).tolist()
    recipe = Recipe(tuple(store.priors), wanted.horizon, wanted.forecast, sampler.seed)
    job = Job(recipe.compute, recipe.prepare, sampler.time_limit)
    failures: Counter[str] = Counter()
    with progress_bar("draws of results", 0, count, progress) as show:
        while (done := tally.count + failures.total()) < count:
            batch = points[done : done + min(AT_ONCE * pool.size, MOST_AT_ONCE)]
            for result in pool.map(job, batch):
                if isinstance(result, Crash):
                    failures[result.reason] += 1
                else:
                    tally.add(result)
            show(done + len(batch))
    if failures:
        cautions.append(
            f"The results leave out {failures.total()} of {count} draws, which failed: "
            f"{failures.most_common(1)[0][0]}"
        )
    if tally.remembering:
        cautions.append(
            f"At {tally.remembering} of {count} draws, shocks from more than {RUN_UPS[-1]} periods "
            "before the sample still matter, and the smoothed functions leave them out."
        )
    return tally
