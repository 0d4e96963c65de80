"""What a fit will do, and whether it can: its method, walkers, steps and workers."""

import math
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import EstimWarning, InputError
from .._run.ranges import check_prior
from .._run.run import Run
from .._store.fingerprint import fingerprint
from .._workers.placement import local_capacity
from .chain import RESERVED, FitStore
from .convergence import posterior_table
from .earlier_fit import FEW, EarlierFit

# What starting local workers costs, and what each step pays to reach them.
START_SECONDS, DISPATCH_SECONDS = 10.0, 0.015
# For the default sampler. R-hat needs long chains more than many.
MOST_WALKERS, LONGEST_WARMUP = 40, 500
GROWTH, MOST_STEPS = 1.25, 8000
# With many parameters the climbs cost as much as these steps, so the chain is judged sooner.
FIRST_STEPS = 1000
# The first steps from an earlier fit, and more for each parameter if the posterior has moved far.
FROM_EARLIER, WHEN_FAR = 150, 25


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


def warmup_steps(run: Run, method: str, steps: int) -> int:
    """Of a new chain."""
    usual = steps // 2 if method == "emcee" else min(steps // 2, LONGEST_WARMUP)
    return usual if run.settings.sampler.warmup is None else run.settings.sampler.warmup


def earlier_fit(run: Run, path: Path, out: Path) -> EarlierFit:
    """What --from names, if this run can start from it."""
    if method_of(run, None) == "emcee":
        raise InputError("--from needs the default sampler: take method, move and start out.")
    if (path := path.expanduser()).resolve() == out.resolve():
        raise InputError(f"--from and --out are both {out}. To resume a fit, leave --from out.")
    return EarlierFit(path, list(run.settings.priors))


def fit_fingerprint(run: Run, store: FitStore | None) -> dict[str, Any]:
    """`steps` may change, and `warmup` is checked against the store."""
    chosen = run.settings.sampler.model_dump(include={"seed", "move", "start"})
    if (method := method_of(run, store)) != "emcee":
        chosen["method"] = method
    return fingerprint(run, True, sampler={"walkers": walker_count(run, store), **chosen})


def total_steps(
    run: Run, store: FitStore | None, from_earlier: bool = False, is_far: bool = False
) -> int:
    """What a chain is to reach. Unless that is given, the default sampler goes on to converge."""
    sampler = run.settings.sampler
    is_open, least = "steps" not in sampler.model_fields_set, sampler.steps
    if is_open and (store.earlier if store else from_earlier):
        more = WHEN_FAR * len(run.settings.priors) if is_far else 0
        least = min(FROM_EARLIER + more, FIRST_STEPS) + (sampler.warmup or 0)
    elif is_open and method_of(run, store) == "crank_nicolson" and len(run.settings.priors) > FEW:
        least = min(least, max(FIRST_STEPS, 2 * (sampler.warmup or 0)))
    if store is None:
        return least
    if sampler.warmup not in (None, store.warmup):
        raise InputError(
            f"{store.path} holds a different fit: sampler.warmup was {store.warmup} and is now "
            f"{sampler.warmup}. Undo the change to resume it, or name another store."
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
