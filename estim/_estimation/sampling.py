"""From a run to a finished chain: the checks and choices before sampling, and the loop."""

import math
import time
import warnings
from functools import partial
from typing import Any

import numpy as np

from solver import Status

from .._errors import EstimWarning, InputError
from .._run.ranges import check_prior
from .._run.run import Run
from .._store.checkpoints import checkpoints
from .._store.fingerprint import fingerprint
from .._store.resuming import POINTS, Resumption
from .._store.root import Claim
from .._workers.placement import local_capacity
from .._workers.pool import Pool
from .._workers.progress import progress_bar
from .chain import RESERVED, FitStore, discard_results, lay_out_fit
from .coordinates import Coordinates
from .ensemble import Ensemble
from .mode import near_mode
from .posterior import Posterior
from .start import Start, first_positions

# What starting local workers costs, and what each step pays to reach them.
START_SECONDS, DISPATCH_SECONDS = 10.0, 0.015


def sample(
    run: Run, pool: Pool, held: Claim, store: FitStore | None, steps: int, progress: bool
) -> FitStore:
    """Begin a chain, or go on with the one in `store`, until it has `steps` steps."""
    sampler, walkers = run.settings.sampler, walker_count(run)
    # The stored order of the priors, which reordering the run file must not change.
    priors = store.priors if store else run.settings.priors
    posterior = Posterior(Coordinates(priors), pool, sampler.time_limit)
    start = None if store and store.done else _start(run, posterior, walkers)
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
        store = FitStore(held.create(run.portable(), fit_fingerprint(run), lay_out), held.path)
    discard_results(held.path)
    store.make_room(steps)
    chain = store.read(steps)
    ensemble = Ensemble(posterior, chain, start, sampler.move, sampler.seed, store.warmup)
    with (
        checkpoints(held.path, partial(store.commit, chain), sampler.checkpoint_seconds) as tick,
        progress_bar("steps", chain.done, steps, progress) as show,
    ):
        for done in ensemble.steps():
            show(done)
            tick()
    for reason, count in posterior.crashes.most_common(3):
        warnings.warn(f"{count} proposals crashed: {reason}", EstimWarning, 3)
    return store


def check_chain(run: Run, pool: Pool, store: FitStore, resumption: Resumption) -> None:
    """Refuse a chain whose last walkers have other likelihoods now."""
    chain, moved = store.read(), []
    if chain.done:
        posterior = Posterior(store.coordinates, pool, run.settings.sampler.time_limit)
        # The best ones: a walker still far out in the tails says little of the posterior.
        walkers = np.argsort(-chain.log_density[-1], kind="stable")[:POINTS]
        positions, stored = chain.position[-1, walkers], chain.loglik[-1, walkers]
        now, values = posterior(positions), store.coordinates.natural(positions)
        for row, old, new, status in zip(values, stored, now.loglik, now.status, strict=True):
            if resumption.loglik_moved(old, new):
                at = ", ".join(f"{k} = {x:.6g}" for k, x in zip(store.priors, row, strict=True))
                found = f"{new:.10g}" if status == Status.OK else f"lost ({Status(int(status))})"
                moved.append(f"at {at}, loglik was {old:.10g} and is now {found}")
    resumption.judge(moved)
    if resumption.edits:
        discard_results(store.path)  # They show more of the model than its likelihood does.
        resumption.record(run.portable(False))


def check_run(run: Run) -> None:
    """Refuse a run that cannot be fitted."""
    priors, steps = run.settings.priors, run.settings.sampler.steps
    if not priors:
        raise InputError(f"{run.name} has no [priors], so there is nothing to estimate.")
    if run.observations is None:
        raise InputError(f"{run.name} has no [observables], so there is nothing to fit.")
    for name in priors:
        if name in RESERVED or not name.isidentifier() or name.startswith("__"):
            raise InputError(f"{run.name}: a store cannot hold a parameter named '{name}'.")
        check_prior(run, name)
    walkers, fewest = walker_count(run), 2 * len(priors)
    if walkers < fewest:
        raise InputError(
            f"{run.name}: sampler.walkers is {walkers}, and {len(priors)} parameters need "
            f"at least {fewest}."
        )
    # The history, and the copies of it that the summary works on.
    needed = steps * walkers * (4 * len(priors) + 8) * 8 / 1e9
    if needed > run.settings.sampler.max_memory_gb:
        raise InputError(
            f"{run.name}: {walkers:,} walkers over {steps:,} steps would need {needed:,.1f} GB of "
            f"memory. The limit is {run.settings.sampler.max_memory_gb:g} GB; max_memory_gb in "
            "[sampler] raises it."
        )


def walker_count(run: Run) -> int:
    """The run file's number, or four per parameter and at least 32."""
    return run.settings.sampler.walkers or max(32, 4 * len(run.settings.priors))


def fit_fingerprint(run: Run) -> dict[str, Any]:
    """`steps` may change, and `warmup` is checked against the store."""
    chosen = run.settings.sampler.model_dump(include={"seed", "move", "start"})
    return fingerprint(run, True, sampler={"walkers": walker_count(run), **chosen})


def resumed_steps(run: Run, store: FitStore) -> int:
    """The total that a stored chain is to reach."""
    sampler = run.settings.sampler
    if sampler.warmup not in (None, store.warmup):
        raise InputError(
            f"{store.path} holds a different fit: sampler.warmup was {store.warmup} and is now "
            f"{sampler.warmup}. Undo the change to resume it, or choose another --out."
        )
    if max(sampler.steps, store.done) <= store.warmup:
        raise InputError(
            f"sampler.steps ({sampler.steps}) must be more than the {store.warmup} warm-up steps "
            f"that {store.path} was started with."
        )
    if sampler.steps < store.done:
        message = f"{store.path} has {store.done} steps, more than {sampler.steps}; all are kept."
        warnings.warn(message, EstimWarning, 2)
    return max(sampler.steps, store.done)


def fastest_workers(run: Run, steps: int) -> int:
    """The number of local workers that should finish first; 0 is this process."""
    walkers = walker_count(run)
    most = min(local_capacity(), walkers // 2)
    if "time_limit" in run.settings.sampler.model_fields_set:
        return most  # Only a worker can be stopped.
    per_step = walkers * _seconds_per_evaluation(run)
    # A worker with less than this to do per step adds more dispatch than it takes work away.
    workers = min(most, math.floor(per_step / DISPATCH_SECONDS))
    if workers < 2:
        return 0
    saved = steps * (per_step * (1 - 1 / workers) - DISPATCH_SECONDS)
    return workers if saved > START_SECONDS else 0


def _seconds_per_evaluation(run: Run) -> float:
    """Timed a little off the anchor, where the steady state has to be solved again."""
    times: list[float] = []
    for share in (0.02, 0.04, 0.06, 0.08, 0.1):
        values = {
            name: (1 - share) * run.parameters[name] + share * float(prior.quantile(0.25))
            for name, prior in run.settings.priors.items()
        }
        started = time.perf_counter()
        run.evaluate(values)
        times.append(time.perf_counter() - started)
        if len(times) > 1 and min(times) > 0.2:
            break
    return float(np.min(times))


def _start(run: Run, posterior: Posterior, walkers: int) -> Start:
    sampler = run.settings.sampler
    if sampler.start == "mode":
        return near_mode(posterior, walkers, sampler.seed, run.parameters)
    around = run.parameters if sampler.start == "parameters" else None
    return first_positions(posterior, walkers, sampler.seed, around)
