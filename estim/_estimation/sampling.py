"""From a run to a finished chain: its store, its search for modes, and the loop."""

import warnings
from contextlib import closing
from functools import partial

import numpy as np

from solver import Status

from .._errors import EstimWarning, InputError
from .._run.run import Run
from .._store.checkpoints import checkpoints
from .._store.resuming import POINTS, Resumption
from .._store.root import Claim
from .._workers.pool import Pool
from .._workers.progress import progress_bar
from .adaptation import Adaptation
from .chain import RESULTS, FitStore, discard, lay_out_fit
from .climbers import Climber
from .convergence import MAX_MISSED
from .coordinates import Coordinates
from .crank_nicolson import CrankNicolson
from .earlier_fit import EarlierFit
from .ensemble import Ensemble
from .mixture import Mixture
from .mode import is_stated, near_mode
from .peaks import find_modes, from_prior, missed_share
from .plan import fit_fingerprint, method_of, total_steps, walker_count, warmup_steps
from .posterior import Posterior
from .search_log import SEARCH, SearchLog
from .start import Start, first_positions, from_modes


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
    log = SearchLog(pool)
    if method == "emcee" and not (store and store.done):
        start = _start(run, posterior, walkers)
    elif store is None:
        _climbers(run, posterior.on(log), earlier)  # If there are none, no store is made.
        if earlier and not earlier.is_near(posterior.on(log)):
            steps = total_steps(run, None, from_earlier=True, is_far=True)
    if store is None:
        lay_out = partial(
            lay_out_fit,
            priors=priors,
            walkers=walkers,
            warmup=warmup_steps(run, method, steps),
            steps=steps,
            observations=run.observations,
            method=method,
            earlier=earlier.path.name if earlier else None,
        )
        identity = fit_fingerprint(run, None)
        store = FitStore(held.create(run.portable(), identity, lay_out), held.path)
    discard(store.path, RESULTS)
    modes = None if method == "emcee" else _modes(run, posterior, log, store, earlier, progress)
    carried = store.carried()
    adaptation = Adaptation(modes, store.warmup, carried) if modes else None
    if modes and not store.done:
        start = from_modes(posterior, modes, walkers, settings.seed, carried)
    while store.done < steps:
        store.make_room(steps)
        chain = store.read(steps)
        sampler: CrankNicolson | Ensemble
        if adaptation:
            sampler = CrankNicolson(posterior, chain, start, adaptation, settings.seed)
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
    run: Run,
    posterior: Posterior,
    log: SearchLog,
    store: FitStore,
    earlier: EarlierFit | None,
    progress: bool,
) -> Mixture:
    """The store's, which are searched for if it has none yet."""
    if (modes := store.modes()) is None:
        if bool(store.earlier) != bool(earlier):
            began = f"with --from {store.earlier}" if store.earlier else "without --from"
            raise InputError(f"{store.path} began its search {began}; resume it in the same way.")
        logged, settings = posterior.on(log), run.settings.sampler
        log.keep_in(store)
        with checkpoints(store.path, log.commit, settings.checkpoint_seconds) as log.tick:
            modes = earlier.modes(logged) if earlier else None
            modes = modes or find_modes(logged, _climbers(run, logged, earlier), progress)
            carried = earlier.carried(logged) if earlier and earlier.is_near(logged) else None
        # Draws that lack a mode would keep the proposal from it.
        is_whole = carried and missed_share(modes, carried.position) < MAX_MISSED
        store.save_start(modes, carried if is_whole else None)
    discard(store.path, SEARCH)
    return modes


def _climbers(run: Run, posterior: Posterior, earlier: EarlierFit | None) -> list[Climber]:
    known = earlier.climbers(posterior) if earlier else []
    return known + from_prior(posterior, run.parameters, run.settings.sampler.seed, not known)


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


def _start(run: Run, posterior: Posterior, walkers: int) -> Start:
    sampler = run.settings.sampler
    if sampler.start == "mode":
        return near_mode(posterior, walkers, sampler.seed, run.parameters, is_stated(run))
    around = run.parameters if sampler.start == "parameters" else None
    return first_positions(posterior, walkers, sampler.seed, around)
