"""What each observable and target is in the model. The solver treats it like any other output."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import solver
from solver import _statistics
from solver._errors import unknown
from solver._language.operations import extend

from .._errors import InputError
from .._settings.observable import Observable, Quantity
from .._settings.target import Target
from .measurement import Row, has_log, row_of


class Counterparts:
    """`model` has a scalar for every observable, and `scalars` lists their names.

    `of_targets` has the same for the targets, by name.
    With `ingredients`, it also has the functions that each statistic is computed from.
    """

    def __init__(
        self,
        model: solver.Model,
        observables: Mapping[str, Observable],
        targets: Mapping[str, Target],
        grids: Mapping[str, Mapping[str, Any]],
        run_name: str,
        ingredients: bool = False,
    ) -> None:
        self.observables, self.targets = observables, targets
        self.of_targets: dict[str, str] = {}
        self.scalars: list[str] = []
        self.ingredients: dict[str, list[str]] = {}
        taken = {*model.scalars, *model.functions, *model.axes, *model.parameters}
        taken |= set(model.calibrated)
        added: dict[str, solver.Expression] = {}
        shared: dict[tuple, str] = {}

        def add(name: str, expression: solver.Expression, prefix: str = "observed") -> str:
            while name in taken or name in added:
                name = f"{prefix}_{name}"
            added[name] = expression
            return name

        for name, observable in observables.items():
            try:
                expression = _expression(model, observable, grids)
            except solver.ModelError as error:
                raise InputError(f"{run_name}: observables.{name}: {error}") from None
            scalar = str(observable.variable) if expression is None else add(name, expression)
            self.scalars.append(scalar)
            if ingredients and expression is not None and observable.statistic:
                masses = expression.arguments[1]
                identity = (observable.variable, observable.of_log, observable.density)
                parts = zip(("values", "masses", "grid"), expression.arguments, strict=False)
                for part, argument in parts:
                    if (identity, part) not in shared:
                        shared[identity, part] = add(
                            f"{scalar}_{part}", extend(argument, masses.axes)
                        )
                    self.ingredients.setdefault(scalar, []).append(shared[identity, part])
        for name, target in targets.items():
            try:
                expression = _targeted(model, target, grids)
            except solver.ModelError as error:
                raise InputError(f"{run_name}: targets.{name}: {error}") from None
            own = str(target.variable) if expression is None else add(name, expression, "targeted")
            self.of_targets[name] = own
        self.model = model.with_outputs(**added) if added else model

    def rows(self, spans: Sequence[int]) -> tuple[Row, ...]:
        """The measurement equations, given the model periods under each series' values."""
        return tuple(
            row_of(observable, self.model.scalars.index(scalar), span)
            for observable, scalar, span in zip(
                self.observables.values(), self.scalars, spans, strict=True
            )
        )

    def check(self, space: solver.StateSpace, rows: Sequence[Row]) -> None:
        """Refuse an observable that does not exist in this steady state."""
        for (name, observable), row in zip(self.observables.items(), rows, strict=True):
            steady = float(np.asarray(space.mean)[row.scalar])
            if not np.isfinite(steady):
                raise InputError(f"observables.{name} is not finite in the model's steady state.")
            if row.relative and not has_log(space, row.scalar):
                other = "change" if observable.measure == "growth" else "deviation"
                raise InputError(
                    f'observables.{name}: measure = "{observable.measure}" takes a log, but the '
                    f"steady state is {steady:.3g}. If the variable is a log or a deviation "
                    f'already, use measure = "{other}".'
                )

    def errors(self, values: Mapping[str, Any]) -> list[Any]:
        """The standard deviations of the measurement errors at these parameters."""
        errors = (observable.error for observable in self.observables.values())
        return [values[error] if isinstance(error, str) else error for error in errors]


def _targeted(
    model: solver.Model, target: Target, grids: Mapping[str, Mapping[str, Any]]
) -> solver.Expression | None:
    """As `_expression`, but a steady-state figure may also be a calibrated parameter."""
    of_impact = [target.impact.variable, target.impact.over] if target.impact else []
    for other in [target.over, *of_impact]:
        if other is not None and other not in model.scalars:
            raise solver.ModelError(unknown("scalar variable", other, model.scalars))
    if target.variable in model.parameters:
        raise solver.ModelError(
            f"'{target.variable}' is a parameter; give it an entry in [priors]."
        )
    if target.variable not in model.calibrated:
        return _expression(model, target, grids)
    if target.shock or target.statistic or target.at is not None:
        raise solver.ModelError(f"'{target.variable}' is calibrated, and is only a constant.")
    return model.declared.calibrated[str(target.variable)]


def _expression(
    model: solver.Model, observable: Quantity, grids: Mapping[str, Mapping[str, Any]]
) -> solver.Expression | None:
    """None for a scalar that the model has already."""
    name = str(observable.variable)
    quantity = model.quantity(name)
    if not quantity.axes:
        if observable.statistic or observable.at is not None:
            raise solver.ModelError(
                f"'{name}' is a scalar, so it has no distribution and no points. The individual "
                f"quantities are: {', '.join([*model.axes, *model.functions]) or 'none'}."
            )
        return None
    if observable.at is not None:
        return quantity.at(_point(quantity, observable.at, grids))
    if observable.statistic is None:
        raise solver.ModelError(
            f"'{name}' is a function. Observe a statistic of it, as in statistic = \"mean\", "
            "or its value at a point, as in at = 0.5."
        )
    density = _density(model, quantity, observable.density)
    if observable.of_log:
        quantity = solver.log(quantity)
    arguments = observable.ranks or observable.bin or filter(None, [observable.rank])
    return getattr(_statistics, observable.statistic)(quantity, density, *arguments)


def _density(
    model: solver.Model, quantity: solver.Expression, name: str | None
) -> solver.Expression:
    if name is not None:
        if name not in model.functions:
            raise solver.ModelError(unknown("density", name, model.densities))
        return model.quantity(name)
    fitting = [d for d in model.densities if set(quantity.axes) <= set(model.quantity(d).axes)]
    if len(fitting) != 1:
        raise solver.ModelError(
            "say which function weighs the population, as in "
            f'density = "{(fitting or model.functions)[0]}".'
        )
    if model.quantity(fitting[0]) is quantity:
        raise solver.ModelError(
            f"'{fitting[0]}' is the density itself. For a statistic of the distribution, name the "
            f'quantity that is distributed, as in variable = "{quantity.axes[-1].name}".'
        )
    return model.quantity(fitting[0])


def _point(
    quantity: solver.Expression,
    at: float | dict[str, float],
    grids: Mapping[str, Mapping[str, Any]],
) -> dict[Any, float]:
    axes = {axis.name: axis for axis in quantity.axes}
    point = at if isinstance(at, dict) else {next(iter(axes)): at}
    for name in point.keys() - axes.keys():
        raise solver.ModelError(unknown("axis", name, axes))
    if len(point) < len(axes):
        example = ", ".join(f"{name} = 0" for name in axes)
        raise solver.ModelError(f"give the point on every axis, as in at = {{ {example} }}.")
    for name, value in point.items():
        grid = axes[name].resolution.changed(name, grids.get(name, {}))
        if not axes[name].continuous:
            if value not in range(grid.size):
                raise solver.ModelError(
                    f"the states of {name} are 0 to {grid.size - 1}, not {value:g}."
                )
        elif not grid.bounds[0] <= value <= grid.bounds[1]:
            low, high = grid.bounds
            raise solver.ModelError(f"{name} = {value:g} is off the grid, [{low:g}, {high:g}].")
    return {axes[name]: value for name, value in point.items()}
