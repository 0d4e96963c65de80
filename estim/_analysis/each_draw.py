"""What a worker computes from one draw of the parameters."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from solver import Solution

from .._errors import NoSolutionError
from .._likelihood.exact import ExactLikelihood
from .._run.run import Run
from .._types import Floats
from .decompositions import history, variance_shares
from .smoother import deviations, given_data, joint_space, run_up


class Labels(NamedTuple):
    """The same at every draw."""

    impulses: list[str]
    shocks: dict[str, slice]
    grids: dict[str, Floats]
    weights: dict[str, Floats]
    axes: dict[str, tuple[str, ...]]


class Drawn(NamedTuple):
    """Rows of `scalars` are the observables and then the model's scalars, where both apply.

    `functions` has, by function and result, the value and an unbiased guess at its variance.
    `remembers` says that the longest run-up was too short. `targets` has the model's figures.
    """

    labels: Labels
    scalars: dict[str, Floats]
    functions: dict[tuple[str, str], Floats]
    remembers: bool
    targets: dict[str, Floats]


class SteadyOnly(NamedTuple):
    """A draw whose likelihood needs no dynamics, and which has none."""

    reason: str
    targets: dict[str, Floats]


@dataclass(frozen=True)
class EachDraw:
    """A point is a draw's number, then its values for `names`."""

    names: tuple[str, ...]
    horizon: int
    forecast: int
    seed: int

    def prepare(self, run: Run, points: Sequence[Any]) -> None:
        """Compile, outside any draw's time limit."""
        if not _prepared(run, self):
            _prepared(run, self).append(True)
            with suppress(Exception):  # The draw itself will say what is wrong with it.
                self.compute(run, points[0])

    def compute(self, run: Run, point: Sequence[float]) -> Drawn | SteadyOnly:
        """Everything at one draw."""
        values = run.parameters | dict(zip(self.names, point[1:], strict=True))
        solution = run.solve(values)
        targets = run.joint.target_figures(values, solution)
        if not solution.ok:
            reason = f"{solution.status}: {solution.message}"
            if run.joint.needs_dynamics or not all(np.isfinite(x).all() for x in targets.values()):
                raise NoSolutionError(reason)
            return SteadyOnly(reason, targets)
        responses, steady = solution.impulse_responses(self.horizon), solution.steady_state
        likelihood, shocks = run.likelihood if run.observables else None, solution.innovations
        joint = joint_space(solution.state_space, likelihood.rows if likelihood else ())
        by_variable = [[r[n] for n in run.counterparts.model.scalars] for r in responses.values()]
        scalars, functions = dict[str, Floats](), {}
        if shocks:
            scalars["responses"] = np.array(by_variable)
            scalars["variance"] = variance_shares(joint, shocks)
        for name in run.model.functions:
            functions[name, "steady_state"] = _known(steady[name])
            if shocks:
                paths = np.array([response[name] for response in responses.values()])
                functions[name, "response"] = _known(paths)

        remembers = False
        if isinstance(likelihood, ExactLikelihood):
            before, remembers = run_up(joint) if functions else (0, False)
            random = np.random.default_rng([self.seed, 3, int(point[0])])
            errors = np.array(run.counterparts.errors(values), float)
            first, innovations, earlier, earliest = given_data(
                joint, likelihood, errors, before, self.forecast, random
            )
            sample = innovations[: len(likelihood.data.values)]
            scalars["shocks"] = sample
            scalars["paths"] = deviations(joint, first, innovations) + joint.mean[:, None]
            scalars["history"] = history(joint, shocks, first[:, 0], sample[..., 0])
            if functions:
                functions |= _smoothed(solution, run.model.functions, earliest, earlier, sample)
        axes = {name: solution.dimensions[name] for name in run.model.functions}
        labels = Labels(list(responses), shocks, solution.grids, solution.weights, axes)
        return Drawn(labels, scalars, functions, remembers, targets)


@lru_cache(maxsize=2)
def _prepared(run: Run, each: EachDraw) -> list[bool]:
    return []


def _known(value: Floats) -> Floats:
    return np.stack([value, np.zeros(value.shape)])


def _smoothed(
    solution: Solution, names: Sequence[str], earliest: Floats, earlier: Floats, sample: Floats
) -> dict[tuple[str, str], Floats]:
    """The state may hold only part of a density, so functions are built up from innovations."""
    starts = earliest[: len(solution.state_space.transition)]
    expected, drawn = (
        solution.propagate(np.vstack([earlier[..., i], sample[..., i]]), starts[:, i])
        for i in range(2)
    )
    found, steady = {}, solution.steady_state
    for name in names:
        mean, other = expected[name][len(earlier) :], drawn[name][len(earlier) :]
        found[name, "smoothed"] = np.stack([steady[name] + mean, (other - mean) ** 2])
    return found
