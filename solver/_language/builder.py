"""The object that a model's function declares its parts on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import NamedTuple

from .._bases import Resolution
from .._errors import ModelError, unknown
from .correlations import cholesky
from .covariances import Covariance
from .expression import (
    Axis,
    Density,
    Expression,
    Parameter,
    Shift,
    Shock,
    Value,
    Variable,
    as_expression,
    describe_axes,
)
from .graph import moving_leaves
from .operations import complementarity, extend
from .roughness import watch_equation, watch_impulses
from .sparse import SparseGrid

#: Each period that news waits is one more state.
FURTHEST_NEWS = 200


class FunctionShock(NamedTuple):
    """What a function-valued innovation is drawn from, and the impulses it is shown by."""

    covariance: Expression
    scale: Expression
    impulses: dict[str, Expression]
    components: int | None


@dataclass
class Declarations:
    """Everything a model has said."""

    parameters: dict[str, Parameter] = field(default_factory=dict)
    defaults: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    axes: dict[str, Axis] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    guesses: dict[str, Expression] = field(default_factory=dict)
    shocks: dict[str, Shock] = field(default_factory=dict)
    function_shocks: dict[str, FunctionShock] = field(default_factory=dict)
    equations: dict[str, Expression] = field(default_factory=dict)
    calibrated: dict[str, Parameter] = field(default_factory=dict)
    targets: dict[str, Expression] = field(default_factory=dict)
    outputs: dict[str, Expression] = field(default_factory=dict)


class Parameters:
    """A model's parameters as attributes: p.beta."""

    _parameters: Mapping[str, Parameter]

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        vars(self)["_parameters"] = parameters

    def __setattr__(self, name: str, value: object) -> None:
        raise ModelError(
            f"p.{name} cannot be assigned. Give its default in m.parameters, or name a derived "
            f"value without the p, as in {name} = ..."
        )

    def __getattr__(self, name: str) -> Expression:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._parameters:
            raise ModelError(unknown("parameter", name, self._parameters))
        return self._parameters[name]


class Builder:
    """The `m` that a function decorated with `model` is given, to declare the parts on."""

    def __init__(self) -> None:
        self.declared = Declarations()

    def parameters(self, **defaults: float) -> Parameters:
        """Declare parameters with their default values. The result has all so far, as `p.beta`."""
        for name, value in defaults.items():
            self.parameter(name, value)
        return Parameters(self.declared.parameters)

    def parameter(self, name: str, default: float) -> Expression:
        """Declare one parameter, and return it. Its name may be one of Python's keywords."""
        if not isinstance(default, Real) or not math.isfinite(default):
            raise ModelError(f"The default of '{name}' must be a number, not {default!r}.")
        parameter = self.declared.parameters[name] = Parameter(self._new(name))
        self.declared.defaults[name] = float(default)
        return parameter

    def ranges(self, **ranges: tuple[float, float]) -> None:
        """State where parameters make sense, ends included. Priors must stay inside."""
        for name, (low, high) in ranges.items():
            if name not in self.declared.defaults:
                raise ModelError(unknown("parameter", name, self.declared.defaults))
            if not low <= self.declared.defaults[name] <= high:
                raise ModelError(f"The default of '{name}' is outside its range [{low}, {high}].")
            self.declared.ranges[name] = (float(low), float(high))

    def axis(
        self,
        name: str,
        *,
        bounds: tuple[float, float],
        size: int,
        basis: str = "histogram",
        crowding: float = 1.0,
        periodic: bool = False,
    ) -> Axis:
        """Declare a continuous axis, such as assets, with its default grid of `size` points.

        `basis` is "histogram", "linear", "cubic", "spline" or "chebyshev", or on a `periodic` axis
        "fourier", "daubechies" or "coiflet". Take "linear" if mass can sit on a bound. `crowding`
        makes the cells that many times narrower at the lower bound than at the upper.
        """
        return self._axis(name, Resolution(basis, size, bounds, crowding, periodic))

    def sparse_grid(self, name: str, *, size: int, **bounds: tuple[float, float]) -> SparseGrid:
        """Declare coordinates, each with its bounds, on a Smolyak grid of at least `size` nodes."""
        if not bounds:
            raise ModelError(f"The sparse grid '{name}' needs coordinates, as in x=(0, 1).")
        box = tuple(tuple(ends) if isinstance(ends, list) else ends for ends in bounds.values())
        resolution = Resolution(None, size, box=box)
        resolution.build(name)
        grid = self.declared.axes[name] = SparseGrid(self._new(name), resolution, tuple(bounds))
        return grid

    def discrete(self, name: str, size: int) -> Axis:
        """Declare an axis with the states 0 to size - 1."""
        return self._axis(name, Resolution(None, size))

    def types(self, name: str, shares: Sequence[Value]) -> Axis:
        """Declare permanent types: every density gives each its share of the population."""
        axis = self.discrete(name, len(shares))
        if all(isinstance(share, Real) for share in shares):
            numbers = [float(share) for share in shares]
            if min(numbers) <= 0 or abs(sum(numbers) - 1) > 1e-9:
                raise ModelError(f"The shares of '{name}' must be positive and sum to 1.")
        axis.shares = axis.values(*shares)
        return axis

    def scalar(self, name: str, guess: Value = 0.0) -> Expression:
        """Declare an aggregate unknown. A guess may use parameters and earlier variables."""
        return self._variable(Variable(self._new(name)), guess)

    def function(self, name: str, *axes: Axis, guess: Value = 0.0) -> Expression:
        """Declare an unknown function on some axes, such as a decision rule or a value.

        The `guess` may use the axes, parameters and earlier variables.
        """
        return self._variable(Variable(self._new(name), self._own(name, axes)), guess)

    def density(self, name: str, *axes: Axis, guess: Value = 1.0) -> Expression:
        """Declare an unknown density. Its mass is one, unless `Births` is given a mass."""
        return self._variable(Density(self._new(name), self._own(name, axes)), guess)

    def shock(self, name: str) -> Expression:
        """Declare a standard normal innovation."""
        return self._shock(Shock(name))

    def news(self, name: str, *, periods: int, sd: Value = 1.0) -> Expression:
        """Declare a news shock: an innovation that everyone learns `periods` before it acts.

        Add the result to what it moves. Impulse responses start at the announcement.
        """
        if not isinstance(periods, Integral) or not 0 <= periods <= FURTHEST_NEWS:
            raise ModelError(
                f"The periods of the news '{name}' must be a whole number from 0 to "
                f"{FURTHEST_NEWS}, not {periods!r}."
            )
        if isinstance(sd, Real) and sd < 0:
            raise ModelError(f"The sd of '{name}' cannot be negative.")
        return Shift(sd * self.shock(name), -int(periods))

    def shocks(
        self, sds: Mapping[str, Value], correlations: Mapping[tuple[str, str], Value]
    ) -> tuple[Expression, ...]:
        """Declare correlated shocks, by their standard deviations and the pairs' correlations.

        Each has an innovation of its name, which moves it and the later ones (Cholesky).
        """
        factor = cholesky(list(sds), correlations)
        own = {name: self.shock(name) for name in sds}
        terms = ([weight * own[source] for source, weight in factor[name].items()] for name in sds)
        return tuple(sd * sum(z[1:], z[0]) for sd, z in zip(sds.values(), terms, strict=True))

    def ar1(self, name: str, *, shock: str, persistence: Value, sd: Value) -> Expression:
        """Declare x = persistence x.lag + sd e, for a new innovation e called `shock`."""
        if isinstance(sd, Real) and sd < 0:
            raise ModelError(f"The sd of '{name}' cannot be negative.")
        x = self.scalar(name)
        self.equation(f"{name} process", x, persistence * x.lag + sd * self.shock(shock))
        return x

    def function_shock(
        self,
        name: str,
        *axes: Axis,
        covariance: Covariance | Value,
        scale: Value = 1.0,
        impulses: Mapping[str, Value] | None = None,
        components: int | None = None,
    ) -> Expression:
        """Declare a Gaussian innovation that is a function, times `scale`.

        `covariance` is a kernel such as Matern, or a quantity on the axes and their primes. It is
        expanded in `components` eigenfunctions. Responses are shown to the named `impulses`,
        which are not scaled, or else to the leading eigenfunction.
        """
        shock = self._shock(Shock(name, self._own(name, axes)))
        if any(isinstance(axis, SparseGrid) for axis in axes):
            raise ModelError(f"The shock '{name}' cannot be on a sparse grid.")
        if components is not None and (not isinstance(components, Integral) or components < 1):
            raise ModelError(f"The components of '{name}' must be a whole number, at least 1.")
        if isinstance(covariance, Covariance):
            covariance = covariance.on(shock.axes)
        both = (*shock.axes, *(axis.prime for axis in shock.axes))
        declared = self.declared.function_shocks[name] = FunctionShock(
            _exogenous(f"The covariance of '{name}'", covariance, both),
            _exogenous(f"The scale of '{name}'", scale, shock.axes),
            {
                key: _exogenous(f"The impulse '{key}'", shape, shock.axes)
                for key, shape in (impulses or {}).items()
            },
            components,
        )
        return watch_impulses(shock, declared.impulses)

    def equation(self, name: str, left: Value, right: Value = 0.0) -> None:
        """State that left = right in every period, in expectation, at every point."""
        if not isinstance(name, str) or isinstance(left, bool):
            raise ModelError("Write an equation as m.equation('name', left, right), without ==.")
        if name in self.declared.equations:
            raise ModelError(f"There are two equations called '{name}'.")
        self.declared.equations[name] = watch_equation(name, as_expression(left) - right)

    def constraint(self, name: str, slack: Value, multiplier: Value) -> None:
        """State that slack >= 0 and multiplier >= 0, and that one of them is zero: one equation."""
        condition = complementarity(slack, multiplier)
        for leaf, date in moving_leaves()(condition):
            if date > 0 and not isinstance(leaf, Parameter):
                raise ModelError(
                    f"The constraint '{name}' reads {leaf.name}.lead, and would hold only on "
                    "average. Make the expectation a variable with an equation of its own."
                )
        self.equation(name, condition)

    def calibrated(self, name: str, guess: Value) -> Expression:
        """Declare a parameter that the steady state solves for, to meet one `target`."""
        parameter = self.declared.calibrated[name] = Parameter(self._new(name))
        self.declared.guesses[name] = _fit(f"The guess for '{name}'", guess, ())
        return parameter

    def target(self, name: str, left: Value, right: Value = 0.0) -> None:
        """State that left = right in the steady state only."""
        if name in self.declared.targets:
            raise ModelError(f"There are two targets called '{name}'.")
        self.declared.targets[name] = _fit(f"The target '{name}'", as_expression(left) - right, ())

    def outputs(self, **outputs: Value) -> None:
        """Name derived quantities, scalars or functions, to report and to observe."""
        for name, value in outputs.items():
            self.declared.outputs[self._new(name)] = as_expression(value)

    def _new(self, name: str) -> str:
        if not isinstance(name, str) or not name.isidentifier() or name.startswith("_"):
            raise ModelError(f"{name!r} cannot be a name: use letters, digits and underscores.")
        declared = self.declared
        for kind in ("parameters", "axes", "variables", "calibrated", "outputs"):
            if name in getattr(declared, kind):
                raise ModelError(f"The name '{name}' is taken already, among the model's {kind}.")
        return name

    def _axis(self, name: str, resolution: Resolution) -> Axis:
        resolution.build(name)
        axis = Axis(self._new(name), resolution)
        self.declared.axes[name] = axis
        return axis

    def _own(self, name: str, axes: Sequence[Axis]) -> Sequence[Axis]:
        if not axes or not all(
            isinstance(a, Axis) and a in self.declared.axes.values() for a in axes
        ):
            raise ModelError(f"After its name, '{name}' needs one or more of the model's axes.")
        return axes

    def _variable(self, variable: Variable, guess: Value) -> Variable:
        name = variable.name
        self.declared.variables[name] = variable
        self.declared.guesses[name] = _fit(f"The guess for '{name}'", guess, variable.axes)
        return variable

    def _shock(self, shock: Shock) -> Shock:
        if shock.name in self.declared.shocks:
            raise ModelError(f"There are two shocks called '{shock.name}'.")
        self.declared.shocks[shock.name] = shock
        return shock


def _fit(what: str, value: Value, axes: Sequence[Axis]) -> Expression:
    value = as_expression(value)
    if set(value.axes) - set(axes):
        raise ModelError(
            f"{what} is a quantity {describe_axes(value.axes)}, and should be one "
            f"{describe_axes(axes)}."
        )
    return extend(value, axes)


def _exogenous(what: str, value: Value, axes: Sequence[Axis]) -> Expression:
    value = _fit(what, value, axes)
    if not all(isinstance(leaf, Parameter) for leaf, _ in value.leaves):
        raise ModelError(f"{what} may depend on parameters only.")
    return value
