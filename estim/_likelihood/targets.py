"""The density of the targets: each is normal around the model's own figure.

figure = factor * steady state / divisor,   or   factor * size * response(horizon) / divisor
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

import solver
from solver._arrays import namespace
from solver._errors import unknown
from solver._linear.innovations import Columns

from .._data.targets import Estimate
from .._errors import InputError, warn
from .._settings.target import Target, Units
from .._types import Floats
from .counterparts import Counterparts

#: A steady state or an impact below this share of the variable's largest response is rounding.
_ROUNDING = 1e-7
#: As is a steady state this small, or a response this small beside that of another variable.
_TINY = 1e-12
#: A target so many times larger or smaller than the model's starting figure may be in other units.
_OFF_SCALE = 20


class Modelled(NamedTuple):
    """What targets read: the scalars' steady state, and [horizon, scalar, shock] responses."""

    mean: Any
    responses: Any = None


class TargetLikelihood:
    """Works in NumPy, or in JAX if it is given JAX's arrays."""

    def __init__(
        self,
        counterparts: Counterparts,
        estimates: Mapping[str, Estimate],
        innovations: Columns,
    ) -> None:
        self.targets, self.estimates = counterparts.targets, estimates
        self._names, self._scalars = counterparts.of_targets, counterparts.model.scalars
        columns, independent = innovations.responses, innovations.independent
        for name, target in self.targets.items():
            if target.shock is not None and target.shock not in columns:
                raise InputError(f"targets.{name}.shock: {unknown('shock', target.shock, columns)}")
        self.shocks = list(dict.fromkeys(t.shock for t in self.targets.values() if t.shock))
        self._columns = np.array([columns[shock] for shock in self.shocks], int)
        #: The named impulses of function-valued shocks, which only a whole solution has.
        self.impulses = [shock for shock in self.shocks if columns[shock] >= independent]
        ends = [e.horizons[-1] for e in estimates.values() if e.horizons is not None]
        ends += [target.impact.horizon for target in self.targets.values() if target.impact]
        self._horizon = int(max(ends, default=0))
        self._whiteners = {name: _whitener(estimate) for name, estimate in estimates.items()}

    def of_space(self, space: solver.StateSpace) -> Modelled:
        """The responses are D, Z R, Z T R, ..., found by repeated doubling."""
        if not self.shocks:
            return Modelled(space.mean)
        xp, (T, R, Z, D, mean) = namespace(space), space
        states = R[None, :, self._columns]
        while len(states) < self._horizon:
            states, T = xp.concatenate([states, T @ states]), T @ T
        later = Z @ states[: self._horizon]
        return Modelled(mean, xp.concatenate([D[None, :, self._columns], later]))

    def of_solution(self, solution: solver.Solution) -> Modelled:
        if not self.impulses:
            return self.of_space(solution.state_space)
        paths = solution.impulse_responses(self._horizon)
        responses = [[paths[shock][name] for name in self._scalars] for shock in self.shocks]
        return Modelled(solution.state_space.mean, np.transpose(responses))

    def figures(self, model: Modelled) -> dict[str, Any]:
        """The model's counterpart of each target's values; NaN where it has none."""
        with np.errstate(all="ignore"):
            return {name: self._figure(name, model) for name in self.targets}

    def terms(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        """Each target's log density."""
        terms = {}
        for name, (whitener, constant) in self._whiteners.items():
            with np.errstate(all="ignore"):
                surprises = (figures[name] - self.estimates[name].values) @ whitener.T
                terms[name] = constant - surprises @ surprises / 2
        return terms

    def __call__(self, model: Modelled) -> Any:
        """The sum of the log densities, which may not be finite."""
        return sum(self.terms(self.figures(model)).values())

    def _figure(self, name: str, model: Modelled) -> Any:
        target, horizons = self.targets[name], self.estimates[name].horizons
        own = self._names[name]
        factor = self._factor(target, own, model)
        if horizons is None:
            return factor * model.mean[self._scalars.index(own), None]
        path = self._size(target, model) * factor * self._response(target, own, model)
        return (path.cumsum() if target.cumulative else path)[horizons]

    def _response(self, target: Target, scalar: str, model: Modelled) -> Any:
        return model.responses[:, self._scalars.index(scalar), self.shocks.index(str(target.shock))]

    def _factor(self, units: Units, own: str, model: Modelled) -> Any:
        """From the model's units to the target's. A percent needs a positive steady state."""
        if (divisor := units.divisor(own)) is None:
            return units.factor
        xp, row = namespace(model.mean), self._scalars.index(divisor)
        moves = 0 if model.responses is None else abs(model.responses[:, row]).max()
        size = abs(model.mean[row]) if units.measure == "deviation" else model.mean[row]
        return units.factor / xp.where(size > _ROUNDING * moves + _TINY, model.mean[row], np.nan)

    def _size(self, target: Target, model: Modelled) -> Any:
        """Of the shock, in standard deviations."""
        if (impact := target.impact) is None:
            return target.size
        xp, path = namespace(model.mean), self._response(target, impact.variable, model)
        moved = xp.where(self._moves(target, path, model)[impact.horizon], path, np.nan)
        return impact.value / self._factor(impact, impact.variable, model) / moved[impact.horizon]

    def _moves(self, target: Target, path: Any, model: Modelled) -> Any:
        """At each horizon, whether a response is more than rounding error."""
        largest = abs(model.responses[..., self.shocks.index(str(target.shock))]).max()
        return abs(path) > _ROUNDING * abs(path).max() + _TINY * largest

    def check(self, model: Modelled) -> None:
        """Refuse a target that the model does not have here, and warn of one far from it."""
        for name, figure in self.figures(model).items():
            target, estimate = self.targets[name], self.estimates[name]
            for fault in self._faults(name, model):
                raise InputError(f"targets.{name}: {fault}")
            if not np.isfinite(figure).all():
                raise InputError(f"targets.{name} is not finite in the model at these parameters.")
            ours, theirs = np.abs(figure).max(), np.abs(estimate.values).max()
            is_far = (np.abs(figure - estimate.values) > 3 * estimate.sd).any()
            path = target.shock and self._response(target, self._names[name], model)
            if target.shock and not self._moves(target, path, model).any():
                warn(
                    f"targets.{name}: '{target.shock}' does not move '{target.variable}' at these "
                    "parameters, so the target may say nothing about them."
                )
            elif is_far and 0 < _OFF_SCALE * min(ours, theirs) < max(ours, theirs):
                keys = "measure, scale, size and impact" if target.shock else "over and scale"
                warn(
                    f"targets.{name} reaches {theirs:.3g}, and the model's {estimate.caption} "
                    f"reaches {ours:.3g}. If their units differ, see the keys {keys}."
                )

    def _faults(self, name: str, model: Modelled) -> Iterator[str]:
        target, impact = self.targets[name], self.targets[name].impact
        scaled: list[tuple[Units, str]] = [(target, self._names[name])]
        for units, own in [*scaled, (impact, impact.variable)] if impact else scaled:
            if np.isnan(self._factor(units, own, model)):
                steady = model.mean[self._scalars.index(divisor := str(units.divisor(own)))]
                cure = " If it is a log or a deviation already, leave measure out, and use scale."
                yield (
                    f"it is divided by the steady state of '{divisor}', which is {steady:.3g}."
                    + cure * (units.over is None)
                )
        if impact and np.isnan(self._size(target, model)):
            path = self._response(target, impact.variable, model)
            later = np.flatnonzero(self._moves(target, path, model))
            yield (
                f"'{target.shock}' does not move '{impact.variable}' at horizon {impact.horizon}, "
                "so impact cannot give its size."
                + "".join(f" It first does at horizon = {first}." for first in later[:1])
            )


def _whitener(estimate: Estimate) -> tuple[Floats, float]:
    """The inverse of the covariance's root, and the log density at the target itself."""
    root: Any = np.diag(estimate.sd)
    if estimate.covariance is not None:
        root = np.linalg.cholesky(estimate.covariance)
    constant = -np.log(np.diag(root)).sum() - len(root) * np.log(2 * np.pi) / 2
    return solve_triangular(root, np.eye(len(root)), lower=True), float(constant)
