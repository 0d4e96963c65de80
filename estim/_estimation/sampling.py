"""From a run to a finished chain: the checks and choices before sampling, and the loop."""

import math
import time
import warnings
from contextlib import closing
from functools import partial
from pathlib import Path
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
from .chain import RESERVED, RESULTS, FitStore, discard, lay_out_fit
from .climbers import Climber
from .convergence import posterior_table
from .coordinates import Coordinates
from .crank_nicolson import CrankNicolson
from .earlier_fit import EarlierFit
from .ensemble import Ensemble
from .mixture import Mixture
from .mode import near_mode
from .peaks import find_modes, from_prior
from .posterior import Posterior
from .search_log import SEARCH, SearchLog
from .start import Start, first_positions, from_modes

# What starting local workers costs, and what each step pays to reach them.
START_SECONDS, DISPATCH_SECONDS = 10.0, 0.015
# For the default sampler. R-hat needs long chains more than many.
MOST_WALKERS, LONGEST_WARMUP = 40, 500
FROM_EARLIER, GROWTH, MOST_STEPS = 200, 1.25, 8000


def sample(
    run: Run,
    pool: Pool,
    held: Claim,
    store: FitStore | None,
    steps: int,
    earlier: EarlierFit | None,
    progress: bool,
) -> FitStore:
    """Begin a chain, or go on with the one in `store`, until it has `steps` steps or enough."""
    settings = run.settings.sampler
    # The stored order of the priors, which reordering the run file must not change.
    priors = store.priors if store else run.settings.priors
    posterior = Posterior(Coordinates(priors), pool, settings.time_limit)
    method, walkers, start = method_of(run, store), walker_count(run, store), None
    if method == "emcee" and not (store and store.done):
        start = _start(run, posterior, walkers)
    elif store is None:
        _climbers(run, posterior, earlier)  # If there are none, no store is made.
    if store is None:
        usual = steps // 2 if method == "emcee" else min(steps // 2, LONGEST_WARMUP)
        lay_out = partial(
            lay_out_fit,
            priors=priors,
            walkers=walkers,
            warmup=usual if settings.warmup is None else settings.warmup,
            steps=steps,
            observations=run.observations,
            method=method,
            earlier=earlier.path.name if earlier else None,
        )
        identity = fit_fingerprint(run, None)
        store = FitStore(held.create(run.portable(), identity, lay_out), held.path)
    discard(store.path, RESULTS)
    modes = _modes(run, posterior, store, earlier, progress) if method == "crank_nicolson" else None
    if modes and not store.done:
        start = from_modes(posterior, modes, walkers, settings.seed)
    while store.done < steps:
        store.make_room(steps)
        chain = store.read(steps)
        sampler: CrankNicolson | Ensemble
        if modes:
            sampler = CrankNicolson(posterior, chain, start, modes, settings.seed, store.warmup)
        else:
            sampler = Ensemble(posterior, chain, start, settings.move, settings.seed, store.warmup)
        with (
            checkpoints(
                held.path, partial(store.commit, chain), settings.checkpoint_seconds
            ) as tick,
            progress_bar("steps", chain.done, steps, progress) as show,
            closing(sampler.steps()) as each_step,
        ):
            for done in each_step:
                show(done)
                tick()
        start, steps = None, max(steps, total_steps(run, store))
    for reason, count in posterior.crashes.most_common(3):
        warnings.warn(f"{count} proposals crashed: {reason}", EstimWarning, 3)
    return store


def _modes(
    run: Run, posterior: Posterior, store: FitStore, earlier: EarlierFit | None, progress: bool
) -> Mixture:
    """The store's, which are searched for if it has none yet."""
    if (modes := store.modes()) is None:
        if bool(store.earlier) != bool(earlier):
            began = f"with --from {store.earlier}" if store.earlier else "without --from"
            raise InputError(f"{store.path} began its search {began}; resume it in the same way.")
        log, settings = SearchLog(posterior, store), run.settings.sampler
        with checkpoints(store.path, log.commit, settings.checkpoint_seconds) as log.tick:
            modes = find_modes(log, _climbers(run, log, earlier), progress)
        store.save_modes(modes)
    discard(store.path, SEARCH)
    return modes


def _climbers(run: Run, posterior: Posterior, earlier: EarlierFit | None) -> list[Climber]:
    if earlier:
        return earlier.climbers(posterior)
    return from_prior(posterior, run.parameters, run.settings.sampler.seed)


def earlier_fit(run: Run, path: Path, out: Path) -> EarlierFit:
    """What --from names, if this run can start from it."""
    if method_of(run, None) == "emcee":
        raise InputError("--from needs the default sampler: take method, move and start out.")
    if (path := path.expanduser()).resolve() == out.resolve():
        raise InputError(f"--from and --out are both {out}. To resume a fit, leave --from out.")
    return EarlierFit(path, list(run.settings.priors))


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
    resumption.judge(moved, min(POINTS, store.walkers))
    if resumption.edits:
        for group in (RESULTS, SEARCH):  # They show more of the model than those walkers do.
            discard(store.path, group)
        resumption.record(run.portable(False))


def check_run(run: Run) -> None:
    """Refuse a run that cannot be fitted."""
    priors, steps = run.settings.priors, run.settings.sampler.steps
    if not priors:
        raise InputError(f"{run.name} has no [priors], so there is nothing to estimate.")
    if run.observations is None and not run.estimates:
        raise InputError(f"{run.name} has no [observables] or [targets], so nothing to fit.")
    for name in priors:
        if name in RESERVED or not name.isidentifier() or name.startswith("__"):
            raise InputError(f"{run.name}: a store cannot hold a parameter named '{name}'.")
        check_prior(run, name)
    walkers, fewest = walker_count(run, None), 2 * len(priors)
    if walkers < fewest and method_of(run, None) == "emcee":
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


def method_of(run: Run, store: FitStore | None) -> str:
    """The one that is asked for, by name or by its keys, or else the one that began the store."""
    settings = run.settings.sampler
    if settings.method != "auto":
        return settings.method
    return "emcee" if settings.emcee_keys else store.method if store else "crank_nicolson"


def walker_count(run: Run, store: FitStore | None) -> int:
    """The run file's number, or at least 32. Only an ensemble needs more with each parameter."""
    usual = max(32, 4 * len(run.settings.priors))
    most = usual if method_of(run, store) == "emcee" else MOST_WALKERS
    return run.settings.sampler.walkers or min(usual, most)


def fit_fingerprint(run: Run, store: FitStore | None) -> dict[str, Any]:
    """`steps` may change, and `warmup` is checked against the store."""
    chosen = run.settings.sampler.model_dump(include={"seed", "move", "start"})
    if (method := method_of(run, store)) != "emcee":
        chosen["method"] = method
    return fingerprint(run, True, sampler={"walkers": walker_count(run, store), **chosen})


def total_steps(run: Run, store: FitStore | None, from_earlier: bool = False) -> int:
    """What a chain is to reach. Unless that is given, the default sampler goes on to converge."""
    sampler = run.settings.sampler
    is_open, least = "steps" not in sampler.model_fields_set, sampler.steps
    if is_open and (store.earlier if store else from_earlier):
        least = FROM_EARLIER + (sampler.warmup or 0)
    if store is None:
        return least
    if sampler.warmup not in (None, store.warmup):
        raise InputError(
            f"{store.path} holds a different fit: sampler.warmup was {store.warmup} and is now "
            f"{sampler.warmup}. Undo the change to resume it, or choose another --out."
        )
    if is_open and store.method == "crank_nicolson":
        steps = max(least, store.steps)
        is_short = store.done == steps < MOST_STEPS and not posterior_table(store).converged
        return min(math.ceil(steps * GROWTH), MOST_STEPS) if is_short else steps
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
    walkers = walker_count(run, None)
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
