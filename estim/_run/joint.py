"""The likelihood of observables and targets together. It solves no more than it reads."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

import solver
from solver import Status
from solver._arrays import on_host
from solver._steady_scalars import SteadyScalars

from .._likelihood.counterparts import Counterparts
from .._likelihood.exact import ExactLikelihood
from .._likelihood.simulated import SimulatedLikelihood
from .._likelihood.targets import Modelled, TargetLikelihood
from .._types import Floats
from .model_source import ModelSource


class Evaluation(NamedTuple):
    """`loglik` is minus infinity unless `status` is ok."""

    loglik: float
    status: Status
    concerns: solver.Concern


class _Solved(NamedTuple):
    """`targeted` is None on failure, and without targets."""

    status: Status
    concerns: solver.Concern
    targeted: Modelled | None = None
    space: solver.StateSpace | None = None
    solution: solver.Solution | None = None


class JointLikelihood:
    """`values` are all of a run's parameters. A `solution` at them saves solving again."""

    def __init__(
        self,
        source: ModelSource,
        engine: solver.Engine,
        counterparts: Counterparts,
        observed: ExactLikelihood | SimulatedLikelihood | None,
        targets: TargetLikelihood | None,
    ) -> None:
        self.observed, self.targets = observed, targets
        self._blame, self._engine, self._errors = source.blame, engine, counterparts.errors
        #: False if only the steady state is read.
        self.needs_dynamics = bool(observed or (targets and targets.shocks))
        self._needs_functions = isinstance(observed, SimulatedLikelihood)
        self._needs_functions |= bool(targets and targets.impulses)
        self._steady = SteadyScalars(engine)

    def __call__(self, values: Mapping[str, float], solution: solver.Solution | None) -> Evaluation:
        status, concerns, targeted, space, solution = self._solved(values, solution)
        total, errors = 0.0, np.array(self._errors(values))
        if status == Status.OK and self.observed:
            if isinstance(self.observed, ExactLikelihood):
                assert space is not None
                found: tuple[Any, Any] = self.observed(space, errors)
            else:
                assert solution is not None
                found = self.observed.of_solution(solution, errors)
            total, status = float(found[0]), Status(int(found[1]))
        if status == Status.OK and self.targets and targeted:
            total += float(self.targets(targeted))
            status = Status.OK if math.isfinite(total) else Status.NONFINITE
        return Evaluation(total if status == Status.OK else -math.inf, status, concerns)

    def traced(self, values: Mapping[str, Any]) -> Array:
        """The log likelihood under `jax.jit` and `jax.grad`, unless it needs the functions."""
        total = jnp.zeros(())
        if self.targets and not self.needs_dynamics:
            mean, status = self._steady.traced(self._of_model(values))
            total += self.targets(Modelled(mean))
        else:
            space, status = self._engine.state_space_jax(self._of_model(values))
            if isinstance(self.observed, ExactLikelihood):
                total += self.observed.traced(space, jnp.array(self._errors(values), float))[0]
            if self.targets:
                total += self.targets(self.targets.of_space(space))
        return jnp.where((status == Status.OK) & ~jnp.isnan(total), total, -jnp.inf)

    def explain(self, values: Mapping[str, float]) -> tuple[str, list[str]]:
        """Why what it reads could not be solved, if so; and the solver's warnings."""
        with self._blame():
            if not self.needs_dynamics:
                return self._steady.explain(self._of_model(values))
            solution = self._engine.solve(self._of_model(values))
        return solution.message, solution.warnings

    def target_figures(
        self, values: Mapping[str, float], solution: solver.Solution | None = None
    ) -> dict[str, Floats]:
        """The model's counterparts of the targets' values; NaN on failure."""
        if self.targets is None:
            return {}
        if (targeted := self._solved(values, solution).targeted) is None:
            return {name: np.nan * each.values for name, each in self.targets.estimates.items()}
        return self.targets.figures(targeted)

    def check_targets(self, values: Mapping[str, float]) -> None:
        """Refuse those that the model does not have here, and warn of those far from it."""
        if self.targets and (targeted := self._solved(values, None).targeted):
            self.targets.check(targeted)

    def _solved(self, values: Mapping[str, float], solution: solver.Solution | None) -> _Solved:
        own, targets = self._of_model(values), self.targets
        with self._blame():
            if not self.needs_dynamics and not (solution and solution.ok):
                mean, status, concerns = self._steady(own)
                return _Solved(status, concerns, None if mean is None else Modelled(mean))
            if solution is None and not self._needs_functions:
                space, status, concerns = self._engine.state_space(own)
                targeted = targets.of_space(on_host(space)) if targets and space else None
                return _Solved(status, concerns, targeted, space)
            solution = solution or self._engine.solve(own)
        if not solution.ok:
            return _Solved(solution.status, solution.concerns)
        targeted = targets.of_solution(solution) if targets else None
        return _Solved(Status.OK, solution.concerns, targeted, solution.state_space, solution)

    def _of_model(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: values[name] for name in self._engine.parameters}
