"""The households in partial equilibrium, as a model of their own.

Each scalar that they take as given is cut off from what determines it, and becomes its steady
state plus an input. What is left is their equations, and the totals that were asked for.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import jax.numpy as jnp
from jax import Array

from .._engine import Engine
from .._errors import ModelError, unknown
from .._jacobian.economy import Economy
from .._jacobian.evaluate import Evaluation
from .._language.builder import Declarations
from .._language.expression import (
    CellRange,
    Constant,
    Expression,
    Leaf,
    Parameter,
    Shift,
    Shock,
    Steady,
    Variable,
)
from .._language.graph import functions_in
from .._language.model import Model
from .._language.operations import extend
from .._language.structure import Structure
from .._language.timing import latest
from .given import Given, is_total


class Partial:
    """`economy` has an output for each of `totals`, and a scalar unknown for each input.

    The inputs are the `prices`, and also the `others`: scalars that a total reads, and that no
    household does. The `slacks` are added to scalar rows of the `whole` economy, by row.
    `impulses` has the shapes in which each function-valued shock comes, by the response's name.
    `carriers` has further inputs, each with the price whose formula it is part of.
    """

    def __init__(
        self,
        engine: Engine,
        given: Given,
        totals: Sequence[str],
        impulses: Mapping[str, Mapping[str, Any]] | None = None,
        carriers: Mapping[str, str] | None = None,
    ) -> None:
        whole = engine.economy
        self.whole, self.given, self._impulses = whole, given, impulses or {}
        self._carriers = carriers or {}
        self.inputs: dict[str, Variable] = {}
        self.prices: set[str] = set()
        self.slacks: dict[str, Variable] = {}
        #: The unknowns that follow their definitions as totals, with those equations' names.
        self.defined: dict[str, str] = {}
        #: What each new parameter is: the steady state of a node, or an array.
        self._constants: dict[Parameter, Any] = {}
        self._cut, self._frozen = cache(self._cut_node), cache(self._frozen_node)
        structure, source = whole.structure, whole.model.declared
        self._named = {
            given.form(structure.guesses[name]): name
            for name in structure.internal
            if not whole.axes(name) and functions_in(structure.equations[name])
        }
        self._declared = declared = Declarations(axes=source.axes)
        declared.variables = {name: source.variables[name] for name in given.equations}
        for name, equation in given.equations.items():
            declared.equations[structure.labels[name]] = self._cut(equation, True, True)
        #: Whether their equations read totals of their own, other than prices.
        self.loops = bool(self.slacks)
        #: Whether they read any total but through a variable that the model declares.
        self.reads_totals = bool(self._named)
        for name in totals:
            declared.outputs[f"total {name}"] = self._total(name)
        declared.parameters = source.parameters | source.calibrated
        declared.parameters |= {parameter.name: parameter for parameter in self._constants}
        declared.guesses = dict.fromkeys(declared.variables, Constant(0.0))
        self.economy = Economy(Model(whole.model.name, "", declared), engine.grids)

    def _total(self, name: str) -> Expression:
        given, model = self.given, self.whole.model
        if name not in model.scalars:
            raise no_total(given, name)
        node = given.scalars[name]
        if not isinstance(node, Variable):
            inner = node.with_arguments(self._cut(a, False, is_total(node)) for a in node.arguments)
            total = inner + self._slack(name)
        elif name in given.definitions:
            total = self._follower(name)
        else:
            raise no_total(given, name)
        followers = {leaf.name for leaf, _ in total.leaves} & self.defined.keys()
        if not followers and not given.reads_functions(total):
            raise no_total(given, name)
        return total

    def _cut_node(self, node: Expression, equation: bool, individual: bool) -> Expression:
        """The node in partial equilibrium.

        It is part of a function's `equation`, or else of a total: there it is `individual` if it
        is inside the integral.
        """
        given = self.given
        if isinstance(node, Steady | CellRange) or not given.moves(node):
            return self._frozen(node)
        if isinstance(node, Shock) and node.axes:
            shaped: Expression = extend(0.0, node.axes)
            for impulse, shape in self._impulses.get(node.name, {}).items():
                shaped += self._constant(shape, node.axes) * self._input(impulse, True)
            return shaped
        if not node.axes:
            name, key = given.name(node), given.key(node)
            if key in given.unnamed:
                return self._constant(node)
            if name and key in given.prices:
                parts = (part for part, price in self._carriers.items() if price == name)
                moved = sum(self._only(node, part) - self._constant(node) for part in parts)
                return self._constant(node) + self._input(name, True) + moved
            for part in self._carriers:
                if key == given.key(given.scalars[part]):
                    return self._only(node, part)
            if isinstance(node, Variable) and given.follows(node):
                return self._follower(node.name)
            if name and (isinstance(node, Leaf) or (individual and self._is_price(node))):
                return self._constant(node) + self._input(name, individual)
        if isinstance(node, Leaf):
            return node
        inside = individual or is_total(node)
        cut = node.with_arguments(self._cut(a, equation, inside) for a in node.arguments)
        # Where the whole economy has made a variable of this, the reduction errs in that variable.
        row = self._named.get(given.form(node)) if not node.axes else None
        if row and (equation or individual):
            return cut - Shift(self._slack(row), int(latest(node)))
        return cut

    def _only(self, node: Expression, name: str) -> Expression:
        """A scalar's formula, in which nothing moves but the one with this name."""
        given = self.given
        if node.axes or isinstance(node, Steady | CellRange):
            return self._frozen(node)
        if given.key(node) == given.key(given.scalars[name]):
            return self._constant(node) + self._input(name, False)
        if isinstance(node, Leaf) or is_total(node):
            return self._frozen(node)
        return node.with_arguments(self._only(argument, name) for argument in node.arguments)

    def _is_price(self, node: Expression) -> bool:
        """Whether a named scalar inside an integral is neither a total nor a lag or a lead."""
        given = self.given
        leaves = (leaf for leaf, _ in node.leaves if isinstance(leaf, Variable))
        total = any(leaf.axes or given.follows(leaf) for leaf in leaves)
        return not total and not given.key(node).shifts

    def _frozen_node(self, node: Expression) -> Expression:
        """The node's steady state, in which no scalar unknown or shock is left."""
        if all(isinstance(leaf, Parameter) for leaf, _ in node.leaves):
            return node
        if not node.axes or isinstance(node, Shock):
            return self._constant(node, node.axes)
        return node.with_arguments(map(self._frozen, node.arguments))

    def _constant(self, value: Any, axes: tuple = ()) -> Parameter:
        parameter = Parameter(f"constant {len(self._constants)}", axes)
        self._constants[parameter] = value
        return parameter

    def _unknown(self, name: str) -> Variable:
        """A scalar that is zero in the steady state, and whose path comes from outside."""
        variable = self._declared.variables[name] = Variable(name)
        self._declared.equations[f"the {name}"] = variable
        return variable

    def _input(self, name: str, price: bool) -> Variable:
        if name not in self.inputs:
            self.inputs[name] = self._unknown(f"input {name}")
        if price:
            self.prices.add(name)
        return self.inputs[name]

    def _slack(self, row: str) -> Variable:
        if row not in self.slacks:
            self.slacks[row] = self._unknown(f"slack {row}")
        return self.slacks[row]

    def _follower(self, name: str) -> Expression:
        """A scalar unknown as its definition gives it, even if they also take it as given."""
        variable, given = self.given.scalars[name], self.given
        assert isinstance(variable, Variable)
        if name not in self.defined:
            label = self.defined[name] = given.definitions[name]
            row = row_of(self.whole.structure, label)

            def cut(node: Expression) -> Expression:
                if node is variable:
                    return node
                own = any(leaf is variable for leaf, _ in node.leaves)
                price = given.key(node) in given.prices and given.name(node) != name
                if not own or price or is_total(node) or isinstance(node, Steady | CellRange):
                    return self._cut(node, False, False)
                return node.with_arguments(map(cut, node.arguments))

            self._declared.variables[name] = variable
            equation = self.whole.model.declared.equations[label]
            self._declared.equations[label] = cut(equation) + self._slack(row)
        return variable

    def evaluation(self, x: Array, theta: Array) -> Evaluation:
        """The steady state, from that of the whole economy."""
        whole, structure = self.whole.evaluation(x, theta), self.economy.structure
        values = {name: v for name, v in whole.values.items() if name not in structure.internal}
        for parameter, value in self._constants.items():
            value = whole(value) if isinstance(value, Expression) else jnp.asarray(value)
            values[parameter.name] = value.reshape(whole.grid.shape(parameter.axes))
        values |= {v.name: jnp.zeros(()) for v in (*self.inputs.values(), *self.slacks.values())}
        evaluation = Evaluation(whole.grid, values)
        for name, guess in structure.guesses.items():
            if name in structure.internal:
                values[name] = jnp.asarray(evaluation(guess))
        return evaluation


def row_of(structure: Structure, label: str) -> str:
    """The unknown under which an equation is filed."""
    return next(name for name in structure.equations if structure.labels[name] == label)


def no_total(given: Given, name: str) -> ModelError:
    """Why this is not something that the households' choices add up to."""
    model = given.model

    def is_one(name: str) -> bool:
        node = given.scalars[name]
        return name in given.definitions if node in unknowns else given.reads_functions(node)

    unknowns = set(model.declared.variables.values())
    totals = list(filter(is_one, model.scalars))
    if name in model.functions or name in model.axes:
        why = "it is not a scalar. Name its total, as in m.outputs(C=integrate(c * density))"
    elif name in model.parameters or name in model.calibrated:
        why = "it is a parameter"
    elif name not in model.scalars:
        return ModelError(unknown("variable", name, totals))
    elif name in model.variables:
        why = "no single equation sets it to an integral of their choices"
    else:
        why = "at given prices it reads none of their choices"
    totals = [total for total in totals if total != name]
    return ModelError(
        f"'{name}' is not a total of the households: {why}. Their totals are: "
        f"{', '.join(totals) or 'none that has a name'}."
    )
