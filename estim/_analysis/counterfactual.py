"""History again: the smoothed shocks, replayed under other parameters or without some shocks.

With s the smoothed state before the change, M its `inheritance`, and e the smoothed innovations,

    s'[t] = T' s'[t-1] + R' e[t],     y'[t] = mean' + Z' s'[t-1] + D' e[t],     from s' = M s.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from solver import Concern, Status
from solver._inheritance import Regime, inheritance, regime

from .._errors import InputError, NoSolutionError
from .._run.run import Run
from .._types import Floats
from .._workers.pool import Crash, Job, Pool
from .bands import STATISTICS, by_row, in_order, path_bands
from .smoother import RANDOM_PATHS, deviations, given_data, joint_space

#: Steady states that differ by less than this share, plus this much, are the same.
SAME, NOISE = 1e-6, 1e-8
PATHS = ("history", "counterfactual", "difference")


class Replayed(NamedTuple):
    """Paths are [period, row, path], as the smoother has them. `steady` is [before or after, name].

    `moved` names what has another steady state under the change, functions too.
    """

    history: Floats
    counterfactual: Floats
    steady: Floats
    moved: list[str]
    concerns: Concern


@dataclass(frozen=True)
class Replay:
    """A point is a draw's number, then its values for `names`. `start` counts periods from 0."""

    names: tuple[str, ...]
    changes: Mapping[str, float]
    without: tuple[str, ...]
    start: int
    seed: int

    def values(self, run: Run, point: Sequence[float]) -> dict[str, float]:
        return run.parameters | dict(zip(self.names, point[1:], strict=True))

    def prepare(self, run: Run, points: Sequence[Any]) -> None:
        """Find the anchor, outside any draw's time limit."""
        with suppress(Exception):  # The draw itself will say what is wrong.
            _ = run.engine.tuned

    def compute(self, run: Run, point: Sequence[float]) -> Replayed | Status:
        """The status alone if the changed model has no solution."""
        values = self.values(run, point)
        if isinstance(old := _regime(run, values), Status):
            raise NoSolutionError(f"{old} before the change")
        changed = values | dict(self.changes)
        if isinstance(new := old if changed == values else _regime(run, changed), Status):
            return new
        before, after = (joint_space(each.space, run.exact.rows) for each in (old, new))
        errors = np.array(run.counterparts.errors(values), float)
        random = np.random.default_rng([self.seed, 3, int(point[0])])
        state, innovations, _ = given_data(before, run.exact, errors, 0, 0, random)
        history = deviations(before, state, innovations) + before.mean[:, None]

        for innovation in innovations[: self.start]:
            state = before.transition @ state + before.impact @ innovation
        if new is not old:  # The observables' own lags follow the model's state, and are kept.
            own, lags = np.split(state, [len(old.space.transition)])
            state = np.vstack([inheritance(old, new) @ own, lags])
        later = innovations[self.start :].copy()
        for shock in self.without:
            later[:, slice(*run.engine.dynamics.innovations.columns.spans[shock])] = 0
        replayed = deviations(after, state, later) + after.mean[:, None]
        if not np.isfinite(replayed).all():
            return Status.NONFINITE
        paths = history, np.concatenate([history[: self.start], replayed])
        return Replayed(*paths, *_steady_states(run, old, new), old.concerns | new.concerns)


def _regime(run: Run, values: Mapping[str, float]) -> Regime | Status:
    with run.source.blame():
        return regime(run.engine, {name: values[name] for name in run.model.parameters})


def _steady_names(run: Run) -> list[str]:
    return [*run.engine.model.scalars, *run.model.calibrated]


def _steady_states(run: Run, old: Regime, new: Regime) -> tuple[Floats, list[str]]:
    scalars = run.engine.model.scalars
    before, after = (
        dict(zip(scalars, each.space.mean, strict=True)) | each.steady for each in (old, new)
    )
    limits = {name: SAME * np.abs(value).max() + NOISE for name, value in before.items()}
    moved = [name for name in before if np.abs(after[name] - before[name]).max() > limits[name]]
    return np.array([[each[n] for n in _steady_names(run)] for each in (before, after)]), moved


def at_a_point(run: Run, replay: Replay) -> xr.DataTree:
    """The expected paths at the run's own parameters."""
    if isinstance(_regime(run, run.parameters), Status):
        raise _failure(run, run.parameters, "There is no history to replay")
    if isinstance(found := replay.compute(run, [0]), Status):
        raise _failure(run, run.parameters | dict(replay.changes), "Under the change")
    return _labelled(run, replay, [found], Counter(), False)


def over_draws(
    run: Run, replay: Replay, pool: Pool, points: Sequence[Sequence[float]], progress: bool
) -> xr.DataTree:
    """Bands over the draws that have a solution both before and after the change."""
    job = Job(replay.compute, replay.prepare, run.settings.sampler.time_limit)
    found, failures = [], Counter[str]()
    for result in in_order(pool, job, points, "draws", progress):
        if isinstance(result, Replayed):
            found.append(result)
        else:
            failures[
                f"crashed ({result.reason})" if isinstance(result, Crash) else str(result)
            ] += 1
    if not found:
        lead = f"All {len(points)} draws fail ({_counted(failures)}). The first, under the change"
        raise _failure(run, replay.values(run, points[0]) | dict(replay.changes), lead)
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


def _failure(run: Run, values: Mapping[str, float], lead: str) -> NoSolutionError:
    if (solution := run.solve(values)).ok:
        return NoSolutionError(
            f"{lead}: a path is not finite, as when an observable is the log of what has no "
            "positive steady state."
        )
    return NoSolutionError(f"{lead}: {solution.status}: {solution.message}")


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
            "assumptions": list(_assumptions(run, replay)),
            "warnings": list(_warnings(run, found, failures, moved)),
        }
    )
    return xr.DataTree.from_dict(groups)


def _assumptions(run: Run, replay: Replay) -> Iterator[str]:
    date = run.data.dates[replay.start]
    if replay.changes:
        yield (
            f"The change comes as a surprise in {date}, and is believed to last. The economy "
            "inherits the state that the old parameters left. Shocks are replayed in standard "
            "deviations, so a new standard deviation rescales them."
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
        again = [name for name in run.model.calibrated if name in moved]
        yield (
            f"The change moves the steady state (of {', '.join(moved)}). The counterfactual is the "
            "new steady state plus deviations from it, which start as the old economy's deviations "
            "from its own. So it jumps to the new level at once, and leaves out the transition, "
            "which `estim transition --change` gives."
            + f" The model calibrates {', '.join(again)} anew."
            * bool(again)
        )
    if failures:
        yield (
            f"{failures.total()} of {failures.total() + len(found)} draws fail "
            f"({_counted(failures)}). All the bands leave them out, history's too, so they are "
            "conditional on a solution."
        )
    if doubts := [each.concerns for each in found if each.concerns]:
        where = f" at {len(doubts)} of {len(found)} draws" * (len(found) > 1)
        every = Concern(int(np.bitwise_or.reduce(doubts)))
        yield f"Before or after the change{where}, {every.describe()}. See `estim check`."
