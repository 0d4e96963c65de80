"""What follows from a model's equations: which determines what, in which order, at which dates."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse.csgraph import connected_components

from .builder import Declarations
from .checks import check_births, check_declarations, check_density, check_shocks, pair_equations
from .expression import Density, Expression, Leaf, Parameter, Shift, Shock, Variable
from .graph import functions_in, moving_leaves, substitute, substitute_at, walk
from .lives import survival_chances
from .nodes import Named
from .operations import unit_mass
from .optimality import watch_optimality
from .timing import Expectations
from .transition import Chances, Monitor, Renewed, Watched

Dated = tuple[Leaf, int]


@dataclass
class Structure:
    """A square system in which every date is -1, 0 or 1.

    Each equation is filed under the unknown that it is paired with.
    """

    variables: dict[str, Variable]
    guesses: dict[str, Expression]
    equations: dict[str, Expression]
    labels: dict[str, str]  # The user's name for each unknown's equation.
    calibrated: dict[str, Parameter]
    targets: dict[str, Expression]
    outputs: dict[str, Expression]
    monitors: list[Monitor]
    chains: list[Chances]
    #: The variables that the user did not declare.
    internal: set[str] = field(default_factory=set)
    #: Those of them that hold an expectation, for a later period to read.
    expectations: set[str] = field(default_factory=set)
    #: The densities with deaths and births. Their equations have no unit root.
    renewed: set[str] = field(default_factory=set)
    #: Those of them whose mass need not be one, since the model says how many are born.
    free_mass: set[str] = field(default_factory=set)
    #: Each density's equation before its lag is scaled to unit mass: it moves any part of it too.
    forward: dict[str, Expression] = field(default_factory=dict)
    #: Dates further away are a stand-in variable's lead or lag.
    stand_ins: dict[Dated, Dated] = field(default_factory=dict)
    #: Functions that must be solved together, each group after those it depends on.
    groups: list[tuple[str, ...]] = field(default_factory=list)


def analyse(declared: Declarations) -> Structure:
    """Check the declarations and bring them into standard form."""
    check_declarations(declared)
    labels = pair_equations(declared)
    roots = [*declared.equations.values(), *declared.outputs.values()]
    structure = Structure(
        variables=dict(declared.variables),
        guesses=dict(declared.guesses),
        equations={name: declared.equations[label] for name, label in labels.items()},
        labels=labels | dict(zip(declared.calibrated, declared.targets, strict=True)),
        calibrated=dict(declared.calibrated),
        targets=dict(zip(declared.calibrated, declared.targets.values(), strict=True)),
        outputs=dict(declared.outputs),
        monitors=[m for node in walk(roots) if isinstance(node, Watched) for m in node.monitors],
        chains=[node for node in walk(roots) if isinstance(node, Chances)],
    )
    structure.chains += survival_chances(roots)
    _watch_optimality(structure)
    _find_births(structure)
    _name_expectations(structure, declared)
    check_shocks(declared, [*structure.equations.values(), *structure.outputs.values()])
    _name_marked(structure)
    _name_aggregates(structure)
    _hold_masses(structure)
    _add_stand_ins(structure)
    structure.groups = _groups(structure)
    return structure


def _add(
    structure: Structure, label: str, value: Expression, guess: Expression, name: str = ""
) -> Variable:
    """Add an internal variable that equals `value`."""
    name = name or f"_{len(structure.variables)}"
    structure.internal.add(name)
    variable = structure.variables[name] = Variable(name, value.axes)
    structure.guesses[name] = guess
    structure.equations[name] = variable - value
    structure.labels[name] = label
    return variable


def _watch_optimality(structure: Structure) -> None:
    densities = [v for v in structure.variables.values() if isinstance(v, Density)]
    for name, variable in structure.variables.items():
        if variable.axes and not isinstance(variable, Density):
            label, equation = structure.labels[name], structure.equations[name]
            structure.monitors += watch_optimality(label, equation, variable, densities)


def _find_births(structure: Structure) -> None:
    for name, variable in structure.variables.items():
        equation = structure.equations[name]
        pushes = [n for n in walk([equation]) if isinstance(n, Renewed) and variable in n.pushed]
        if pushes and isinstance(variable, Density):
            check_births(variable, structure.labels[name], equation)
            structure.renewed.add(name)
            if any((born := push.turnover.newborns) and born.mass is not None for push in pushes):
                structure.free_mass.add(name)


def _name_expectations(structure: Structure, declared: Declarations) -> None:
    """Make a variable of each expectation that a later period reads."""

    def add(value: Expression) -> Variable:
        name = f"_expectation_{len(structure.expectations) + 1}"
        structure.expectations.add(name)
        return _add(structure, "a lagged expectation", value, value, name)

    stocks = [v for n, v in structure.variables.items() if (v, -1) in structure.equations[n].leaves]
    expectations = Expectations(declared.axes.values(), structure.variables.values(), stocks, add)
    for name, row in list(structure.equations.items()):
        structure.equations[name] = expectations(f"The equation '{structure.labels[name]}'", row)
    for name, row in structure.outputs.items():
        structure.outputs[name] = expectations(f"The output '{name}'", row)


def _name_marked(structure: Structure) -> None:
    """Keep the number of births out of a density's own equation, which then stays triangular."""
    rows = structure.equations
    marked = [node for node in walk(rows.values()) if isinstance(node, Named)]
    names = list(rows)
    variables: dict[Expression, Expression] = {
        node: _add(structure, "the number of births", node, node) for node in marked
    }
    rows.update(zip(names, substitute([rows[name] for name in names], variables), strict=True))


def _name_aggregates(structure: Structure) -> None:
    """Make a variable of each price or integral that a function's equation uses.

    Functions that meet only through aggregates can then be solved one after the other, and their
    Jacobians do not depend on how a price is made up: on a Taylor rule, say.
    """
    moving = moving_leaves()
    replacements: dict[Expression, Expression] = {}
    earlier = set(structure.variables)

    def dates(node: Expression) -> list[int]:
        return [date for leaf, date in moving(node) if not isinstance(leaf, Parameter)]

    @cache
    def visit(node: Expression) -> None:
        inputs = [argument for argument in node.arguments if dates(argument)]
        if node.axes or (len(inputs) < 2 and not any(argument.axes for argument in inputs)):
            for argument in inputs:
                visit(argument)
            return
        # Dated by its latest input, the variable is known when the aggregate is.
        latest = max(dates(node))
        variable = _add(structure, "a price or integral", Shift(node, -latest), node)
        replacements[node] = Shift(variable, latest)

    for equation in list(structure.equations.values()):
        if equation.axes:
            visit(equation)
    # A market's equation reads the same prices as the households in it.
    added = structure.internal - earlier
    places = [
        (rows, name)
        for rows in (structure.equations, structure.outputs, structure.targets)
        for name, row in rows.items()
        if functions_in(row) and name not in added
    ]
    # All at once, so that what they share is still worked out once.
    roots = [*(rows[name] for rows, name in places), *(m.value for m in structure.monitors)]
    rewritten = iter(substitute(roots, replacements))
    for rows, name in places:
        rows[name] = next(rewritten)
    structure.monitors = [m._replace(value=next(rewritten)) for m in structure.monitors]


def _hold_masses(structure: Structure) -> None:
    """Scale lagged densities to unit mass in the equations of those that nobody leaves.

    A forward equation conserves any mass, which is a unit root and a line of steady states.
    This moves the root to zero and leaves the rest of the dynamics as they are.
    """
    for name, variable in structure.variables.items():
        if isinstance(variable, Density):
            equation = structure.forward[name] = structure.equations[name]
            dates = {date for leaf, date in equation.leaves if leaf is variable}
            check_density(name, structure.labels[name], dates)
            for leaf, date in sorted(equation.leaves, key=lambda pair: (pair[0].name, pair[1])):
                closed = structure.renewed.isdisjoint({name, leaf.name})
                if isinstance(leaf, Density) and date < 0 and closed:
                    equation = substitute_at(equation, leaf, date, unit_mass(leaf))
            structure.equations[name] = equation
            structure.guesses[name] = unit_mass(structure.guesses[name])


def _add_stand_ins(structure: Structure) -> None:
    moving = moving_leaves()
    dates: dict[Leaf, set[int]] = defaultdict(set)
    for root in [*structure.equations.values(), *structure.outputs.values()]:
        for leaf, date in moving(root):
            dates[leaf].add(date)
    for leaf in sorted(dates, key=lambda leaf: (leaf.name, type(leaf).__name__)):
        if isinstance(leaf, Parameter):
            continue
        label, current = f"the dates of {leaf.name}", leaf
        if isinstance(leaf, Shock) and min(dates[leaf]) < 0:
            current = _add(structure, label, leaf, leaf)
            structure.stand_ins[leaf, -1] = (current, -1)
        furthest = {-1: min(dates[leaf]), 1: 0 if isinstance(leaf, Shock) else max(dates[leaf])}
        for step, end in furthest.items():
            nearer = current
            for distance in range(2, end * step + 1):
                nearer = _add(structure, label, Shift(nearer, step), leaf)
                structure.stand_ins[leaf, distance * step] = (nearer, step)


def _groups(structure: Structure) -> list[tuple[str, ...]]:
    names = [name for name, variable in structure.variables.items() if variable.axes]

    def uses(name: str) -> Iterable[str]:
        for dated in structure.equations[name].leaves:
            for leaf in dated[0], structure.stand_ins.get(dated, dated)[0]:
                if isinstance(leaf, Variable) and leaf.axes:
                    yield leaf.name

    links = np.zeros((len(names), len(names)), bool)
    for row, name in enumerate(names):
        links[row, [names.index(used) for used in uses(name)]] = True
    if not names:
        return []
    count, member = connected_components(links, connection="strong")
    before = {g: sorted(set(member[links[member == g].any(0)]) - {g}) for g in range(count)}
    order = TopologicalSorter(before).static_order()
    return [tuple(n for n, g in zip(names, member, strict=True) if g == group) for group in order]
