"""History again: the smoothed shocks, replayed under other parameters or without some shocks.

The new model is linear, so with e the smoothed innovations and x the smoothed variables,

    y'[t] = its steady state + its path from x[start - 1] without shocks + its responses to e.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from solver import Concern, Solution, StateSpace, Status
from solver._inheritance import Inheritance, Regime

from .._errors import InputError, NoSolutionError
from .._likelihood.measurement import Row
from .._run.run import Run
from .._types import Floats
from .._workers.pool import Crash, Job, Pool
from .bands import STATISTICS, by_row, in_order, path_bands
from .smoother import RANDOM_PATHS, RUN_UPS, deviations, given_data, joint_space, run_up

#: Steady states that differ by less than this share, plus this much, are the same.
SAME, NOISE = 1e-6, 1e-8
PATHS = ("history", "counterfactual", "difference")


class Replayed(NamedTuple):
    """Paths are [period, row, path], as the smoother has them. `steady` is [before or after, name].

    `moved` names what has another steady state under the change, functions too. `remembers` says
    that the inherited density lacks shocks from before the longest run-up.
    """

    history: Floats
    counterfactual: Floats
    steady: Floats
    moved: list[str]
    concerns: Concern
    remembers: bool


class Failed(NamedTuple):
    """`reason` is a status, and whether it came before or under the change."""

    reason: str
    message: str


@dataclass(frozen=True)
class Replay:
    """A point is a draw's number, then its values for `names`. `start` counts periods from 0."""

    names: tuple[str, ...]
    changes: Mapping[str, float]
    without: tuple[str, ...]
    start: int
    seed: int

    def prepare(self, run: Run, points: Sequence[Any]) -> None:
        """Find the anchor, outside any draw's time limit."""
        with suppress(Exception):  # The draw itself will say what is wrong.
            _ = run.engine.tuned

    def compute(self, run: Run, point: Sequence[float]) -> Replayed | Failed:
        """Both paths at one draw."""
        values = run.parameters | dict(zip(self.names, point[1:], strict=True))
        changed = values | dict(self.changes)
        old = _regime(run, values)
        new = old if changed == values or not old.parts else _regime(run, changed)
        if not new.parts:
            when = "before the change" if new is old else "under the change"
            return Failed(f"{new.solution.status} {when}", new.solution.message)

        rows, spaces = run.exact.rows, [each.solution.state_space for each in (old, new)]
        before, after = (joint_space(space, rows) for space in spaces)
        # Only the reduced state lacks part of a density, which is then built up from the past.
        lead, remembers = run_up(before) if old.solution.method == "reduced" else (1, False)
        errors = np.array(run.counterparts.errors(values), float)
        random = np.random.default_rng([self.seed, 3, int(point[0])])
        paths = given_data(before, run.exact, errors, lead, 0, random)
        history = deviations(before, paths.first, paths.innovations) + before.mean[:, None]

        state, (past, later) = paths.first, np.split(paths.innovations, [self.start])
        for innovations in past:
            state = before.transition @ state + before.impact @ innovations
        for shock in self.without:
            later[:, old.solution.innovations[shock]] = 0
        replayed = np.asarray(after.mean)[:, None]
        if new is not old:
            own, lags = len(spaces[0].transition), state[len(spaces[0].transition) :]
            past, heir = np.concatenate([paths.earlier, past]), _inheritance(run)
            inherited = heir.left_by(old, paths.earliest[:own], past)
            spare = run_up(after)[0] if new.solution.method == "reduced" else 0
            free = heir.path(new, inherited, len(later) + spare)[: len(later)]
            replayed = replayed + _with_observables(free, spaces[1], rows)
            # What is left of the state is the observables' own lags.
            state = np.pad(lags, ((len(spaces[1].transition), 0), (0, 0)))
        replayed = replayed + deviations(after, state, later)
        if not np.isfinite(replayed).all():
            cause = "as when an observable is the log of what has no positive steady state"
            return Failed(f"{Status.NONFINITE} under the change", f"A path is not finite, {cause}.")
        return Replayed(
            history,
            np.concatenate([history[: self.start], replayed]),
            *_steady_states(run, old.solution, new.solution),
            old.solution.concerns | new.solution.concerns,
            remembers and new is not old,
        )


@lru_cache(maxsize=2)
def _inheritance(run: Run) -> Inheritance:
    return Inheritance(run.engine)


def _regime(run: Run, values: Mapping[str, float]) -> Regime:
    with run.source.blame():
        return _inheritance(run).regime({name: values[name] for name in run.model.parameters})


def _with_observables(scalars: Floats, space: StateSpace, rows: tuple[Row, ...]) -> Floats:
    """Deviations of the scalars, [period, scalar, path], after those of the observables."""
    observed = [
        lfilter(row.weights, 1, scalars[:, row.scalar], axis=0)
        / ((space.mean[row.scalar] or np.nan) if row.relative else 1)
        for row in rows
    ]
    return np.concatenate([np.stack(observed, axis=1), scalars], axis=1)


def _steady_names(run: Run) -> list[str]:
    return [*run.engine.model.scalars, *run.model.calibrated]


def _steady_states(run: Run, old: Solution, new: Solution) -> tuple[Floats, list[str]]:
    before, after, names = old.steady_state, new.steady_state, _steady_names(run)
    moved = [
        name
        for name in [*names, *run.model.functions]
        if np.abs(after[name] - before[name]).max() > SAME * np.abs(before[name]).max() + NOISE
    ]
    return np.array([[each[name] for name in names] for each in (before, after)]), moved


def at_a_point(run: Run, replay: Replay) -> xr.DataTree:
    """The expected paths at the run's own parameters."""
    if isinstance(found := replay.compute(run, [0]), Failed):
        raise NoSolutionError(f"{found.reason}: {found.message}")
    return _labelled(run, replay, [found], Counter(), False)


def over_draws(
    run: Run, replay: Replay, pool: Pool, points: Sequence[Sequence[float]], progress: bool
) -> xr.DataTree:
    """Bands over the draws that have a solution both before and after the change."""
    job = Job(replay.compute, replay.prepare, run.settings.sampler.time_limit)
    found, failed = [], []
    for result in in_order(pool, job, points, "draws", progress):
        if isinstance(result, Replayed):
            found.append(result)
        else:
            is_crash = isinstance(result, Crash)
            failed.append(Failed(f"crashed ({result.reason})", "") if is_crash else result)
    failures = Counter(each.reason for each in failed)
    if not found:
        raise NoSolutionError(f"Every draw fails: {_counted(failures)}. {failed[0].message}")
    return _labelled(run, replay, found, failures, True)


def check_memory(run: Run, draws: int) -> None:
    """Refuse so many draws that their paths would not fit."""
    periods, series = run.data.values.shape
    each = periods * (series + len(run.counterparts.model.scalars)) * (1 + RANDOM_PATHS)
    needed, limit = 5 * 8 * each * draws / 1e9, run.settings.sampler.max_memory_gb
    if needed > limit:
        raise InputError(
            f"{draws:,} draws would need {needed:,.1f} GB of memory, and the limit is {limit:g} GB."
        )


def _counted(failures: Counter[str]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in failures.most_common())


def _labelled(
    run: Run, replay: Replay, found: Sequence[Replayed], failures: Counter[str], bands: bool
) -> xr.DataTree:
    dates, groups = run.data.dates, {}
    for name in PATHS:
        paths = [
            each.counterfactual - each.history if name == "difference" else getattr(each, name)
            for each in found
        ]
        statistics = path_bands(paths) if bands else paths[0][None, ..., 0]
        leading = {"statistic": STATISTICS[: len(statistics)]}
        group = by_row(run, statistics[..., None], leading, date=dates)
        groups[name] = group if bands else group.squeeze("statistic", drop=True)
    data = xr.DataArray(run.data.values.T, {"observable": run.data.names, "date": dates})
    groups["data"] = data.to_dataset(name="observables")
    before, after = np.mean([each.steady for each in found], axis=0)
    groups["steady_state"] = xr.Dataset(
        {"before": ("variable", before), "after": ("variable", after)},
        {"variable": _steady_names(run)},
    )
    moved = list(dict.fromkeys(name for each in found for name in each.moved))
    groups["/"] = xr.Dataset(
        attrs={
            "model": run.model.name,
            "changes": dict(replay.changes),
            "without": list(replay.without),
            "start": dates[replay.start],
            "draws": len(found) if bands else 0,
            "failed": dict(failures),
            "steady_state_moves": moved,
            "assumptions": list(_assumptions(run, replay, moved)),
            "warnings": list(_warnings(run, found, failures, moved)),
        }
    )
    return xr.DataTree.from_dict(groups)


def _assumptions(run: Run, replay: Replay, moved: Sequence[str]) -> Iterator[str]:
    date = run.data.dates[replay.start]
    if replay.changes:
        yield (
            f"The change comes as a surprise in {date}, and is believed to last. The economy "
            "inherits the state that the old parameters left. Shocks are replayed in standard "
            "deviations, so a new standard deviation rescales them."
        )
    if moved:
        again = ", ".join(name for name in run.model.calibrated if name in moved)
        calibrated = f" The model calibrates {again} anew." if again else ""
        yield (
            "The steady state moves. The counterfactual is the new one plus deviations from it, "
            "which start as the old economy's deviations from its own. `estim transition --change` "
            f"gives the transition between the two, which is left out here.{calibrated}"
        )
    if replay.without:
        yield (
            f"From {date} on there are no innovations to {', '.join(replay.without)}. Earlier ones "
            "still play out."
        )


def _warnings(
    run: Run, found: Sequence[Replayed], failures: Counter[str], moved: Sequence[str]
) -> Iterator[str]:
    if moved:
        yield (
            f"The change moves the steady state (of {', '.join(moved)}). Levels jump to it at "
            "once: the transition is left out."
        )
    if failures:
        yield (
            f"{failures.total()} of {failures.total() + len(found)} draws fail "
            f"({_counted(failures)}). All the bands leave them out, history's too, so they are "
            "conditional on a solution."
        )
    if any(each.remembers for each in found):
        yield (
            f"Shocks from more than {RUN_UPS[-1]} periods before the sample still matter, and the "
            "inherited distribution leaves them out."
        )
    if doubts := [each.concerns for each in found if each.concerns]:
        where = f" at {len(doubts)} of {len(found)} draws" * (len(found) > 1)
        every = Concern(int(np.bitwise_or.reduce(doubts)))
        yield f"Before or after the change{where}, {every.describe()}. See `estim check`."
