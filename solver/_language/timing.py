"""The lag of a lead is last period's expectation: x.lead.lag is E[t-1] x[t], not x[t].

An equation holds in expectation as of its own period, so an older expectation needs a variable:
v = x.lead, read as v.lag. The leads in a move's rule are the exception. They are the values on
arrival, and a lagged push reads them as they turned out.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache

import jax.numpy as jnp

from .._errors import ModelError
from .expression import (
    Axis,
    CellRange,
    Expression,
    Interpolate,
    Lag,
    Parameter,
    Pointwise,
    Relabel,
    Shift,
    Steady,
    Variable,
    describe_axes,
)
from .graph import moving_leaves
from .nodes import Contract, Drawn, Expected, Realised, Spread

#: The date of what never moves.
NEVER = -math.inf

#: A node, and the periods by which its place in a lag's argument shifts it.
Term = tuple[Expression, int]


def latest(node: Expression, moving: Callable | None = None) -> float:
    """The latest date of the variables and shocks that move a node."""
    leaves = (moving or moving_leaves())(node)
    return max((date for leaf, date in leaves if not isinstance(leaf, Parameter)), default=NEVER)


def as_decided(rule: Expression) -> Expression:
    """The rule of a past move: any `expect` in it is what was expected when the move began."""
    moving = moving_leaves()

    @cache
    def rewrite(node: Expression) -> Expression:
        if latest(node, moving) <= 0:
            return node
        if isinstance(node, Expected):
            return _Decided(Lag(node), 1)
        if isinstance(node, Shift) and node.periods:
            if not isinstance(node, _Decided):
                outside.append(node)
            return node
        return node.with_arguments(map(rewrite, node.arguments))

    outside: list[Expression] = []
    decided = rewrite(rule)
    if outside and decided is not rule:
        leaves = (pair for node in outside for pair in moving(node))
        name = min(leaf.name for leaf, date in leaves if date > 0 and type(leaf) is not Parameter)
        raise ModelError(
            f"The rule of a lagged move holds an expectation, and {name}.lead outside it, which "
            "may be meant as expected or as realised. Declare the choice with m.function, give it "
            "an equation of its own, and write the rule in that function."
        )
    return decided


def foreseen(value: Expression) -> Expression:
    """What a choice is made on: every lead in it is an expectation, in a past move too."""
    moving = moving_leaves()

    @cache
    def rewrite(node: Expression) -> Expression:
        if latest(node, moving) <= 0 or isinstance(node, Expected):
            return node
        if isinstance(node, Shift) and node.periods:
            return Expected(node, 0)
        return node.with_arguments(map(rewrite, node.arguments))

    return rewrite(value)


class _Decided(Shift):
    """An expectation in a rule, as of the rule's own date."""


def _is_rule(node: Expression, index: int) -> bool:
    """Whether this argument says where a push moves mass, or how much of it."""
    return (
        index > 0 if isinstance(node, Spread) else isinstance(node, Drawn | Realised) and not index
    )


def _looks_ahead(node: Expression) -> bool:
    """Whether all below the node is a forecast, any push included."""
    return isinstance(node, Expected) or (isinstance(node, Shift) and node.periods > 0)


def _is_linear(node: Expression, unknown: list[int]) -> bool:
    """Whether an expectation passes through the node to these arguments, the others being known."""
    function = node.function if type(node) is Pointwise else None
    if isinstance(node, Shift | Relabel) or function in (jnp.add, jnp.subtract, jnp.negative):
        return True
    if isinstance(node, Contract) or function is jnp.multiply:
        return len(unknown) == 1
    return unknown == [0] and (isinstance(node, Interpolate | Spread) or function is jnp.divide)


class Expectations:
    """Rewrites rows so that no lag holds a lead. `add` makes a variable that equals a value.

    It names the terms with the fewest points, and keeps the `stocks`, such as densities, out of
    any that is a function: in (P * mu).lag, only P.
    """

    def __init__(
        self,
        axes: Iterable[Axis],
        variables: Iterable[Variable],
        stocks: Iterable[Variable],
        add: Callable[[Expression], Variable],
    ) -> None:
        # A model with functions is solved to first order or with perfect foresight, and there an
        # expectation passes through anything. One of scalars has to stay exact, and of scalars.
        self._certain = any(variable.axes for variable in variables)
        self._axes = set(axes) if self._certain else set()
        self._stocks = {stock for stock in stocks if stock.axes}
        self._moving, self._what = moving_leaves(), ""
        self._variable = cache(lambda node, date: add(Shift(node, date)))
        self._rewrite, self._decide = cache(self._rewritten), cache(self._decided)
        self._terms, self._replace = cache(self._cheapest), cache(self._replaced)
        self._arrives = cache(self._holds_arrival)

    def __call__(self, what: str, row: Expression) -> Expression:
        self._what = what
        return self._rewrite(row)

    def _leads(self, node: Expression, date: int = 0) -> bool:
        return latest(node, self._moving) + date > 0

    def _rewritten(self, node: Expression) -> Expression:
        if isinstance(node, Steady | CellRange):
            return node
        if not isinstance(node, Lag) or not self._leads(node.arguments[0]):
            return node.with_arguments(map(self._rewrite, node.arguments))
        argument = self._rewrite(self._decide(node.arguments[0]))
        if self._terms(argument, 0, False) is None:
            raise ModelError(
                f"{self._what} takes .lag of a quantity {describe_axes(argument.axes)} that holds "
                "a .lead. That is last period's expectation, which has to be a variable: take "
                ".lag after integrating, or declare the quantity with m.function."
            )
        return node.with_arguments([self._replace(argument, 0, False)])

    def _decided(self, node: Expression) -> Expression:
        """Under a lag, each push is a past one."""
        if _looks_ahead(node) or not self._leads(node):
            return node
        return node.with_arguments(
            as_decided(argument) if _is_rule(node, index) else self._decide(argument)
            for index, argument in enumerate(node.arguments)
        )

    def _parts(self, node: Expression, date: int, ahead: bool) -> Iterator[tuple[int, tuple]]:
        """The arguments whose leads are expectations, by index, each with its own context."""
        ahead = ahead or _looks_ahead(node)
        date += node.periods if isinstance(node, Shift) else 0
        for index, argument in enumerate(node.arguments):
            if self._leads(argument, date) and (ahead or not _is_rule(node, index)):
                yield index, (argument, date, ahead)

    def _holds_arrival(self, node: Expression, date: int, ahead: bool) -> bool:
        """Whether some lead in the node is a realised one."""
        parts = dict(self._parts(node, date, ahead))
        date += node.periods if isinstance(node, Shift) else 0
        return any(
            self._arrives(*parts[index]) if index in parts else self._leads(argument, date)
            for index, argument in enumerate(node.arguments)
        )

    def _cheapest(self, node: Expression, date: int, ahead: bool) -> frozenset[Term] | None:
        """The terms to name for this node, or None if no variables can stand for it."""
        if not self._leads(node, date):
            return frozenset()
        found = {index: self._terms(*part) for index, part in self._parts(node, date, ahead)}
        unknown = [index for index, terms in found.items() if terms != frozenset()]
        linear, options = _is_linear(node, unknown), []
        if set(node.axes) <= self._axes and not self._arrives(node, date, ahead):
            options.append(frozenset({(node, date)}))
            # Next period's parameters are expected too: a change in them is a surprise.
            lead = isinstance(node, Shift) and date + node.periods > 0
            if lead and any(isinstance(leaf, Parameter) for leaf, _ in node.leaves):
                return options[0]
        if (
            node.arguments
            and None not in found.values()
            and (linear or self._certain or not unknown)
        ):
            deeper = frozenset().union(*filter(None, found.values()))
            # At equal cost, P and 1 - P should share a variable.
            options.insert(0 if linear and isinstance(node, Pointwise | Shift) else 1, deeper)
        return min(options, key=self._cost, default=None)

    def _cost(self, terms: frozenset[Term]) -> tuple[int, int]:
        nodes = [node for node, _ in terms]
        tied = [n for n in nodes if n.axes and self._stocks & {x for x, _ in self._moving(n)}]
        return len(tied), sum(math.prod(axis.resolution.size for axis in n.axes) for n in nodes)

    def _replaced(self, node: Expression, date: int, ahead: bool) -> Expression:
        if (node, date) in (self._terms(node, date, ahead) or ()):
            return Shift(self._variable(node, date), -date)
        parts = dict(self._parts(node, date, ahead)) if self._leads(node, date) else {}
        return node.with_arguments(
            self._replace(*parts[index]) if index in parts else argument
            for index, argument in enumerate(node.arguments)
        )
