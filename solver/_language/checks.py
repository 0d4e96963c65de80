"""Mistakes in a model, found before anything is computed and told in its own terms."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._errors import ModelError
from .builder import Declarations
from .expression import (
    Axis,
    Density,
    Expression,
    Placeholder,
    Shift,
    Variable,
    describe_axes,
    ordered,
)
from .graph import walk
from .transition import Renewed


def check_declarations(declared: Declarations) -> None:
    """Raise on the first mistake that needs no pairing of equations with unknowns."""
    if not declared.variables:
        raise ModelError("The model declares no variables.")
    own = {*declared.variables.values(), *declared.shocks.values()}
    own |= {*declared.parameters.values(), *declared.calibrated.values()}
    parts = {"equation": declared.equations, "target": declared.targets, "output": declared.outputs}
    for kind, expressions in parts.items():
        for name, expression in expressions.items():
            _check_expression(f"The {kind} '{name}'", expression, own, declared)
    used = {pair for equation in declared.equations.values() for pair in equation.leaves}
    check_shocks(declared, [*declared.equations.values(), *declared.outputs.values()])
    for name, variable in declared.variables.items():
        if not any(leaf is variable for leaf, _ in used):
            raise ModelError(f"The variable '{name}' appears in no equation.")
    if len(declared.calibrated) != len(declared.targets):
        raise ModelError(
            f"Each calibrated parameter needs one target. The model has "
            f"{_count(list(declared.calibrated), 'calibrated parameter')} and "
            f"{_count(list(declared.targets), 'target')}."
        )


def check_shocks(declared: Declarations, rows: list[Expression]) -> None:
    """Raise if a shock moves none of these equations and outputs."""
    seen = {pair for row in rows for pair in row.leaves}
    for name, shock in declared.shocks.items():
        if not any(leaf is shock and date <= 0 for leaf, date in seen):
            raise ModelError(
                f"The shock '{name}' has no effect: it is in no equation, or only with .lead, "
                "where its expectation is zero. Date a process as x = rho * x.lag + shock."
            )


def _check_expression(what: str, expression: Expression, own: set, declared: Declarations) -> None:
    for leaf, _ in expression.leaves:
        if isinstance(leaf, Placeholder):
            raise ModelError(f"{what} uses {leaf.name} outside its law of motion.")
        if leaf not in own:
            raise ModelError(f"{what} uses '{leaf.name}', which belongs to another model.")
    for axis in expression.axes:
        if axis not in declared.axes.values():
            raise ModelError(
                f"{what} still has the axis {axis.name}, which is never integrated out."
            )
    for node in walk([expression]):
        if isinstance(node, Axis) and node.continuous and node.base not in declared.axes.values():
            raise ModelError(f"{what} uses the axis '{node.name}' of another model.")


def _count(names: list[str], noun: str) -> str:
    listed = f" ({', '.join(names)})" if names else ""
    return f"{len(names)} {noun}{'' if len(names) == 1 else 's'}{listed}"


def pair_equations(declared: Declarations) -> dict[str, str]:
    """For each variable, the name of an equation on the same axes that it appears in."""
    shapes = dict.fromkeys(
        part.axes for part in [*declared.variables.values(), *declared.equations.values()]
    )
    unknowns = {s: [n for n, v in declared.variables.items() if v.axes == s] for s in shapes}
    equations = {s: [n for n, e in declared.equations.items() if e.axes == s] for s in shapes}
    _check_counts(unknowns, equations)
    pairs = {}
    for shape in shapes:
        costs = np.array(
            [
                [_cost(declared.variables[v], declared.equations[e]) for e in equations[shape]]
                for v in unknowns[shape]
            ]
        )
        for row, column in zip(*linear_sum_assignment(costs), strict=True):
            name, label = unknowns[shape][row], equations[shape][column]
            # A scalar may act through functions alone: a price that clears a market.
            if shape and costs[row, column] >= ABSENT:
                raise ModelError(
                    f"No equation is left to determine '{name}', while the equation '{label}' "
                    f"determines no unknown {describe_axes(shape)}."
                )
            pairs[name] = label
    return {name: pairs[name] for name in declared.variables}


ABSENT = 1e6


def _cost(variable: Variable, equation: Expression) -> float:
    dates = {date for leaf, date in equation.leaves if leaf is variable}
    if not dates:
        return ABSENT
    # An equation with a variable at several dates is that variable's law of motion.
    weight = 10.0 if isinstance(variable, Density) else 1.0
    return weight * ((0 not in dates) + (len(dates) == 1))


def _check_counts(
    unknowns: dict[tuple[Axis, ...], list[str]], equations: dict[tuple[Axis, ...], list[str]]
) -> None:
    wrong = [shape for shape in unknowns if len(unknowns[shape]) != len(equations[shape])]
    if not wrong:
        return
    lines = [
        f"{describe_axes(shape)} there are {_count(equations[shape], 'equation')} for "
        f"{_count(unknowns[shape], 'unknown')}"
        for shape in wrong
    ]
    message = f"Equations and unknowns do not match: {'; '.join(lines)}."
    spare = [shape for shape in wrong if len(equations[shape]) > len(unknowns[shape])]
    short = [shape for shape in wrong if shape not in spare]
    if spare and short and set(short[0]) < set(spare[0]):
        axes = " and ".join(axis.name for axis in ordered(set(spare[0]) - set(short[0])))
        message += f" Is {axes} never integrated out of one of them?"
    raise ModelError(message)


def check_density(name: str, label: str, dates: set[int]) -> None:
    """A density that only looks ahead in its own equation would be free to jump."""
    if max(dates) > 0:
        raise ModelError(
            f"The equation '{label}' has {name}.lead. Date a forward equation by the period it "
            f"arrives in: {name} = move.lag.push({name}.lag)."
        )


def check_births(density: Density, label: str, equation: Expression) -> None:
    """A population that is only pushed, by a move with deaths and no births, dies out."""

    def bare(node: Expression) -> Expression:
        wrapped = isinstance(node, Shift) and not isinstance(node, Renewed)
        return bare(node.arguments[0]) if wrapped else node

    sides = [side for side in map(bare, bare(equation).arguments) if side is not density]
    if len(sides) == 1 and isinstance(sides[0], Renewed) and not sides[0].turnover.newborns:
        raise ModelError(
            f"In the equation '{label}' some die and nobody is born, so '{density.name}' would "
            "die out. Join births to the move: move & Births(...)."
        )
