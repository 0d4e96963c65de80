"""A run: settings, model, data and targets, and the likelihood that joins them."""

import math
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array

import solver
from solver import Status
from solver._compile import done_once
from solver._errors import unknown

from .._data.observations import Observations, read_observations
from .._data.targets import Estimate, read_targets
from .._errors import InputError, NoSolutionError
from .._likelihood.counterparts import Counterparts
from .._likelihood.exact import ExactLikelihood, Smoothed
from .._likelihood.measurement import wandering
from .._likelihood.plausibility import warn_of_misfit
from .._likelihood.simulated import SimulatedLikelihood
from .._likelihood.singularity import refuse_singular, refuse_wandering
from .._likelihood.targets import TargetLikelihood
from .._settings.observable import spelled_out
from .._settings.parsing import parse, validate
from .._settings.schema import RunSettings
from .._settings.target import named_targets
from .checks import check_axes, check_ranges, starting_values
from .joint import Evaluation, JointLikelihood
from .model_source import ModelSource

Values = Mapping[str, Any] | None


class Run:
    """A run file joined to its model. The data are read, and the model solved, on first use.

    `estim.load` makes one. Methods that take `values` accept any of `parameters`; the rest keep
    their values.

    Attributes:
        model: The `solver.Model`.
        parameters: The values by name, estimated measurement errors included.
    """

    def __init__(
        self,
        text: str,
        settings: RunSettings,
        source: ModelSource,
        parameters: Values = None,
        path: Path | None = None,
    ) -> None:
        self.text, self.settings, self.source, self.path = text, settings, source, path
        self.model, self.model_source = source.model, source.text
        self.name = path.name if path else "the run"
        #: What its paths are relative to.
        self.folder = path.parent if path else Path.cwd()
        self.observables = spelled_out(settings.observables)
        self.targets = named_targets(settings.targets)
        check_axes(settings, self.model, self.name)
        self.parameters = starting_values(settings, self.model, self.name)
        self.parameters = {key: float(value) for key, value in self._all(parameters).items()}
        check_ranges(self.parameters, self.model)
        self.counterparts = Counterparts(
            source.solved, self.observables, self.targets, self.grids, self.name, self._simulates
        )

    @property
    def grids(self) -> dict[str, dict[str, Any]]:
        """[grids], as the solver takes it."""
        grids = self.settings.grids
        return {axis: grid.model_dump(exclude_none=True) for axis, grid in grids.items()}

    @cached_property
    def data(self) -> Observations:
        """The observations, with their frequencies and sampling errors."""
        if not self.observables or self.settings.data is None:
            raise InputError(f"{self.name} has no [observables], so there are no data.")
        return read_observations(self.settings.data, self.observables, self.folder)

    @property
    def observations(self) -> pd.DataFrame | None:
        """The table that the likelihood sees: a row per period, with NaN for a gap."""
        return self.data.table if self.observables else None

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The targets' numbers."""
        return read_targets(self.targets, self.settings.data, self.folder)

    @cached_property
    def engine(self) -> solver.Engine:
        """The solver, anchored at `parameters`."""
        options = self.settings.solver.model_dump(exclude_none=True)
        anchor = self._of_model(self.parameters)
        with self.source.blame():
            return solver.Engine(self.counterparts.model, anchor, self.grids, **options)

    @cached_property
    def likelihood(self) -> ExactLikelihood | SimulatedLikelihood:
        """That of the observables, as [likelihood] asks for it."""
        if self.settings.likelihood.method == "exact":
            return self.exact
        return SimulatedLikelihood(self.counterparts, self.data, self.settings.likelihood)

    @cached_property
    def exact(self) -> ExactLikelihood:
        """The exact likelihood of the observables, which is also their smoother."""
        data, settings = self.data, self.settings.likelihood
        refuse_singular(
            self.observables, data, self.engine.dynamics.innovations.columns.independent
        )
        rows = self.counterparts.rows(data.spans)
        diffuse, reduced = settings.start == "diffuse", self.engine.method == "reduced"
        return ExactLikelihood(rows, data, settings.presample, diffuse, sizes_vary=reduced)

    @cached_property
    def joint(self) -> JointLikelihood:
        """The likelihood of the observables and the targets."""
        if not self.has_likelihood:
            raise InputError(f"{self.name} has no [observables] or [targets], so no likelihood.")
        observed, targets = self.likelihood if self.observables else None, None
        if estimates := self.estimates:
            columns = self.engine.dynamics.innovations.columns
            targets = TargetLikelihood(self.counterparts, estimates, columns)
        return JointLikelihood(self.source, self.engine, self.counterparts, observed, targets)

    @property
    def has_likelihood(self) -> bool:
        return bool(self.observables or self.targets)

    @property
    def _simulates(self) -> bool:
        return bool(self.observables) and self.settings.likelihood.method == "simulated"

    def require_gradient(self) -> None:
        """Refuse a run for which `log_likelihood_jax` does not exist."""
        if self._simulates:
            raise InputError('The simulated likelihood has no gradient; use method = "exact".')
        if (targets := self.joint.targets) and targets.impulses:
            raise InputError(
                f"A response to the named impulse '{targets.impulses[0]}' has no gradient."
            )

    def evaluate(
        self, values: Values = None, solution: solver.Solution | None = None
    ) -> Evaluation:
        """The log likelihood, with the reason if there is none.

        The result has `loglik`, which is minus infinity on failure, a `status` and `concerns`. A
        `solution` at the same values, if one is at hand, saves solving again.
        """
        return self.joint(self._floats(values), solution)

    def log_likelihood(self, values: Values = None) -> float:
        """The log likelihood of the observables and the targets; minus infinity on failure.

        It includes the 2 pi terms. `evaluate` says why it failed.
        """
        return self.evaluate(values).loglik

    def log_likelihood_jax(self, values: Values = None) -> Array:
        """`log_likelihood` for use under `jax.jit` and `jax.grad`."""
        # The first call may come under a trace, and what it sets up must outlive that.
        with jax.core.eval_context():
            self.require_gradient()
        return self.joint.traced(self._all(values))

    def log_prior(self, values: Values = None) -> float:
        """The sum of the log densities in [priors]."""
        full = self._floats(values)
        return math.fsum(
            prior.log_density(full[key]) for key, prior in self.settings.priors.items()
        )

    def solve(self, values: Values = None) -> solver.Solution:
        """The solution, whose `status` says whether there is one."""
        with self.source.blame():
            return self.engine.solve(self._of_model(self._floats(values)))

    def smooth(self, values: Values = None) -> Smoothed:
        """The Kalman smoother: expectations given all the data, as arrays with a row per period.

        The result has `innovations` (in standard deviations, in the columns that
        `Solution.innovations` names), `scalars` (in levels, in the order of `Model.scalars`),
        `fitted` (the observables without their errors), `states`, and the `initial_state` before
        the first period.
        """
        full = self._floats(values)
        space, status, _ = self._state_space(full)
        if space is not None and status == Status.OK:
            errors = np.array(self.counterparts.errors(full))
            if (status := self.exact.in_numpy(space, errors)[1]) == Status.OK:
                return self.exact.smooth(space, errors)
            if status == Status.UNIT_ROOT:
                self._require_stationary(space)
        raise NoSolutionError(f"Nothing to smooth at these parameters: {status}.")

    def check_data(self) -> None:
        """Refuse data and targets that can have no likelihood; warn of those far from the model."""
        self.joint.check_targets(self.parameters)
        if not self.observables:
            return
        rows, is_exact, economy = self.likelihood.rows, not self._simulates, self.engine.economy
        # With functions, a fit may never need this draw's program again.
        with done_once(economy.is_light and bool(economy.groups)):
            space, status, _ = self._state_space(self.parameters)
        if space is not None and status == Status.OK:
            self.counterparts.check(space, rows)
            errors = np.array(self.counterparts.errors(self.parameters))
            exact = self.exact if is_exact else ExactLikelihood(rows, self.data)
            if not exact.diffuse:
                self._require_stationary(space)
            warn_of_misfit(exact, self.observables, space, errors, is_exact)

    def _require_stationary(self, space: solver.StateSpace) -> None:
        refuse_wandering(self.data, wandering(self.likelihood.rows, space), not self._simulates)

    def with_grids(self, grids: Mapping[str, Mapping[str, Any]]) -> "Run":
        """This run with some keys of [grids] changed, and anchored anew."""
        mine = self.grids
        merged = mine | {axis: mine.get(axis, {}) | dict(grid) for axis, grid in grids.items()}
        return self.changed(_regridded(self.settings, merged))

    def with_method(self, method: str) -> "Run":
        """This run with another linear solver."""
        options = self.settings.solver.model_copy(update={"method": method})
        return self.changed(self.settings.model_copy(update={"solver": options}))

    def changed(self, settings: RunSettings | None = None, parameters: Values = None) -> "Run":
        """A copy, which shares the data and targets if they have been read."""
        values = {**self.parameters, **(parameters or {})}
        run = Run(self.text, settings or self.settings, self.source, values, self.path)
        run.folder = self.folder
        vars(run).update(
            {key: vars(self)[key] for key in vars(self).keys() & {"data", "estimates"}}
        )
        return run

    def portable(self, data: bool = True, for_workers: bool = False) -> dict[str, Any]:
        """Plain data from which `from_portable` rebuilds this run without any file.

        With `data=False` the data files are not read, and the copy has no likelihood. Only what
        is `for_workers` may hold a pickle.
        """
        estimates = self.estimates if data else {}
        return {
            "text": self.text,
            "model": self.source.portable(for_workers),
            "parameters": dict(self.parameters),
            "grids": self.grids,
            "data": self.data.portable() if data and self.observables else None,
        } | (
            {"targets": {k: each.portable() for k, each in estimates.items()}} if estimates else {}
        )

    @staticmethod
    def from_portable(portable: Mapping[str, Any]) -> "Run":
        """Rebuild a run from the JSON in a store's attribute `run/portable`, once parsed.

        This runs the model's source, so use it only on stores that you trust.
        """
        settings = _regridded(parse(portable["text"], "the run file"), portable["grids"])
        source = ModelSource.from_portable(portable["model"])
        run = Run(portable["text"], settings, source, portable["parameters"])
        if portable["data"] is not None:
            run.data = Observations.from_portable(portable["data"])
        if targets := portable.get("targets"):
            run.estimates = {name: Estimate.from_portable(each) for name, each in targets.items()}
        return run

    def __repr__(self) -> str:
        parts = {"observing": list(self.observables), "targeting": list(self.targets)}
        parts["estimating"] = list(self.settings.priors)
        listed = "".join(f"; {verb} {', '.join(names)}" for verb, names in parts.items() if names)
        return f"<run of {self.model.name}{listed}>"

    def _state_space(self, values: Mapping[str, float]) -> solver.Outcome:
        with self.source.blame():
            return self.engine.state_space(self._of_model(values))

    def _all(self, values: Values) -> dict[str, Any]:
        for key in values or {}:
            if key in self.model.calibrated:
                raise InputError(f"'{key}' cannot be set: the steady state solves for it.")
            if key not in self.parameters:
                raise InputError(unknown("parameter", key, self.parameters))
        return {**self.parameters, **(values or {})}

    def _floats(self, values: Values) -> dict[str, float]:
        return {key: float(value) for key, value in self._all(values).items()}

    def _of_model(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {key: values[key] for key in self.model.parameters}


def _regridded(settings: RunSettings, grids: Mapping[str, Any]) -> RunSettings:
    checked = validate({"model": settings.model, "grids": grids}, "the run file")
    return settings.model_copy(update={"grids": checked.grids})
