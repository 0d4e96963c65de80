"""Which scalars the households take as given.

The households are a model's functions. Going down from their equations, each path ends at the
first scalar that has a name: a variable, an output or a shock. So with an output T, `(Y - T) * e`
makes Y and T given, and nothing that T is made of.
"""

from collections.abc import Callable, Iterable
from functools import cache, cached_property
from numbers import Real
from typing import Any, NamedTuple

import jax.numpy as jnp

from .._errors import ModelError, unknown
from .._language.expression import (
    CellRange,
    Constant,
    Density,
    Expression,
    Lag,
    Leaf,
    Parameter,
    Pointwise,
    Shift,
    Shock,
    Steady,
    Variable,
)
from .._language.graph import moving_leaves
from .._language.model import Model
from .._language.nodes import Expected
from .._language.timing import _is_rule, latest


class Key(NamedTuple):
    """A scalar, as the form of its `root` and the leads and lags that are taken of that.

    A gross rate and a net rate, 1 + r and r, have the same key.
    """

    root: int
    shifts: tuple[int, ...]


def forms() -> Callable[[Expression], int]:
    """A function that gives the same number to expressions that are written alike."""
    numbers: dict[tuple, int] = {}

    def content(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(id, value))
        if cells := getattr(value, "__closure__", None):  # Such as a whole power.
            return value.__code__, *(content(cell.cell_contents) for cell in cells)
        return value if isinstance(value, Real) else ("at", id(value))

    @cache
    def form(node: Expression) -> int:
        key: tuple = (id(node),)
        if node.arguments or isinstance(node, Constant):
            rest = {k: v for k, v in vars(node).items() if k not in ("arguments", "leaves")}
            key = (type(node), *map(content, rest.values()), *map(form, node.arguments))
        return numbers.setdefault(key, len(numbers))

    return form


def is_total(node: Expression) -> bool:
    """Whether the node makes a scalar of functions."""
    return not node.axes and any(argument.axes for argument in node.arguments)


def _without_one(node: Expression) -> Expression | None:
    """x, if the node is 1 + x, x + 1 or x - 1."""
    if type(node) is Pointwise and node.function in (jnp.add, jnp.subtract):
        first, second = node.arguments
        if isinstance(second, Constant) and second.value == 1:
            return first
        if isinstance(first, Constant) and first.value == 1 and node.function is jnp.add:
            return second
    return None


def terms(node: Expression, sign: int = 1) -> list[tuple[int, Expression]]:
    """What is added up in the node, each with its sign."""
    if isinstance(node, Shift) and not node.periods:
        return terms(node.arguments[0], sign)
    signs: dict[Any, tuple] = {jnp.add: (1, 1), jnp.subtract: (1, -1), jnp.negative: (-1,)}
    if type(node) is not Pointwise or node.function not in signs:
        return [(sign, node)]
    pairs = zip(node.arguments, signs[node.function], strict=True)
    return [term for argument, own in pairs for term in terms(argument, sign * own)]


class Given:
    """`prices` has the name of each scalar that the functions' equations take as given.

    `unnamed` has the totals over a density that they take as given too.
    """

    def __init__(self, model: Model) -> None:
        self.model, declared = model, model.declared
        self.form, self._moving = forms(), moving_leaves()
        self.key = cache(self._key)
        quantities = {**declared.variables, **declared.outputs}
        #: A shock that has the name of a variable is called `shock NAME`.
        self.shocks = {f"shock {n}" if n in quantities else n: n for n in declared.shocks}
        named = quantities | {label: declared.shocks[n] for label, n in self.shocks.items()}
        self.scalars = {name: node for name, node in named.items() if not node.axes}
        self.equations = {
            name: declared.equations[model.structure.labels[name]]
            for name, variable in declared.variables.items()
            if variable.axes
        }
        #: Why some outputs cannot stand for a price.
        self._barred: dict[str, str] = {}
        while True:
            self._names: dict[Key, str] = {}
            for name, node in self.scalars.items():
                if name not in self._barred and self.moves(node):
                    self._names.setdefault(self.key(node), name)
            self.prices: dict[Key, str] = {}
            self.unnamed: dict[Key, Expression] = {}
            if not self._search():
                break

    def moves(self, node: Expression) -> bool:
        return any(not isinstance(leaf, Parameter) for leaf, _ in self._moving(node))

    def reads_functions(self, node: Expression) -> bool:
        return any(isinstance(leaf, Variable) and leaf.axes for leaf, _ in self._moving(node))

    def name(self, node: Expression) -> str | None:
        """What a scalar is called, if it has a name."""
        return None if node.axes else self._names.get(self.key(node))

    def _key(self, node: Expression) -> Key:
        if (inner := _without_one(node)) is not None:
            return self.key(inner)
        if type(node) in (Shift, Lag):
            assert isinstance(node, Shift)
            root, shifts = self.key(node.arguments[0])
            return Key(root, (*shifts, node.periods) if node.periods else shifts)
        return Key(self.form(node), ())

    def _search(self) -> bool:
        """Find the prices. True if that has barred a name, and has to be done again."""
        passed: set[Key] = set()
        barred: dict[Key, str] = {}
        stocks = {
            variable
            for name, variable in self.model.declared.variables.items()
            if name in self.equations
            and (isinstance(variable, Density) or (variable, -1) in self.equations[name].leaves)
        }

        @cache
        def visit(node: Expression, choice: bool, arriving: bool) -> None:
            if not self.moves(node):
                return
            if not node.axes:
                key = self.key(node)
                if name := self.name(node):
                    self.prices[key] = name
                    if arriving and latest(node, self._moving) > 0:
                        barred[key] = (
                            "it is an expectation, and a transition reads it as it turns out"
                        )
                    return
                passed.add(key)
                # Any other total is part of their own problem: an expectation, or the births.
                if choice and is_total(node) and stocks & {x for x, _ in self._moving(node)}:
                    self.unnamed[key] = node
                    return
            arriving &= not isinstance(node, Lag | Expected)
            for index, argument in enumerate(node.arguments):
                rule = _is_rule(node, index)
                visit(argument, choice or rule, arriving or rule)

        for name, equation in self.equations.items():
            visit(equation, not isinstance(self.model.declared.variables[name], Density), False)
        # One price at two dates must not be two prices.
        ends = {*self.prices, *(key for key in passed if not key.shifts)}
        for key in self.prices:
            others = (other for other in ends - {key} if other.root == key.root)
            if any(len(other.shifts) <= len(key.shifts) for other in others):
                barred[key] = "it is a lag or a lead of a scalar that they read at another date too"
        for name, node in self.scalars.items():
            if self.key(node) in barred and not isinstance(node, Leaf):
                self._barred[name] = barred[self.key(node)]
        return any(self._names[key] in self._barred for key in barred)

    def _own_terms(self, equation: Expression) -> list[Expression]:
        """The scalar unknowns that are terms, and in no other but with a lag or inside a total."""

        @cache
        def reads(node: Expression, date: int) -> frozenset[Expression]:
            if isinstance(node, Steady | CellRange) or is_total(node):
                return frozenset()
            if isinstance(node, Variable):
                return frozenset([node] * (date >= 0))
            date += node.periods if isinstance(node, Shift) else 0
            return frozenset().union(*(reads(argument, date) for argument in node.arguments))

        parts = [term for _, term in terms(equation)]
        unknowns = [term for term in parts if isinstance(term, Variable)]
        return [x for x in unknowns if sum(x in reads(term, 0) for term in parts) == 1]

    def _alone(self, equation: Expression, side: int) -> Expression | None:
        """All that moves on the left (0) or the right (1) side, if that is one term."""
        while isinstance(equation, Shift):
            equation = equation.arguments[0]
        moving = [term for _, term in terms(equation.arguments[side]) if self.moves(term)]
        return moving[0] if len(moving) == 1 else None

    @cached_property
    def ruled(self) -> set[Expression | None]:
        """The unknowns that have an equation of their own with no total, such as a policy rule."""
        equations = (e for e in self.model.declared.equations.values() if not e.axes)
        return {self._alone(e, 0) for e in equations if not self.reads_functions(e)}

    @cached_property
    def definitions(self) -> dict[str, str]:
        """For each scalar unknown that one equation sets to a total, the name of that equation.

        Of several unknowns that are terms of it, that is the one alone on a side, or the one
        with no rule of its own: Y, in Y = integrate(c * mu) + g.
        """
        found: dict[str, list[str]] = {}
        for label, equation in self.model.declared.equations.items():
            if equation.axes or not self.reads_functions(equation):
                continue
            own = self._own_terms(equation)
            free = [x for x in own if x not in self.ruled] or own
            alone = [x for side in (0, 1) for x in free if x is self._alone(equation, side)]
            if chosen := alone or (free if len(free) == 1 else []):
                assert isinstance(chosen[0], Variable)
                found.setdefault(chosen[0].name, []).append(label)
        return {name: labels[0] for name, labels in found.items() if len(labels) == 1}

    def follows(self, node: Expression) -> bool:
        """Whether the node is an unknown that moves with the households' choices alone."""
        return (
            isinstance(node, Variable) and node.name in self.definitions and node not in self.ruled
        )

    def not_given(self, name: str, choices: Iterable[str]) -> ModelError:
        """Why the households do not take this as given."""
        choices, declared = list(choices), self.model.declared
        listed = f"They take as given: {', '.join(choices) or 'no scalar that has a name'}."
        if name in declared.parameters or name in declared.calibrated:
            why = "it is a parameter, which has no path"
        elif name in self.model.functions or name in declared.axes or name in self.shocks:
            why = "it is not a scalar"
        elif name not in self.scalars:
            return ModelError(unknown("variable", name, choices))
        if name in self.scalars:
            why = self._barred.get(name) or self._unread(name)
        return ModelError(f"The households do not take '{name}' as given: {why}. {listed}")

    def _dates(self, outer: str, inner: str) -> frozenset[int]:
        """The dates at which one named scalar is part of another's formula."""
        key = self.key(self.scalars[inner])

        @cache
        def find(node: Expression) -> frozenset[int]:
            if node.axes or not self.moves(node):
                return frozenset()
            if self.key(node) == key:
                return frozenset({0})
            periods = node.periods if isinstance(node, Shift) else 0
            return frozenset(date + periods for a in node.arguments for date in find(a))

        return find(self.scalars[outer])

    def carrier(self, name: str) -> str | None:
        """For a scalar that is no price: the only price that it is part of, if with no lag or lead.

        So naming Z = Y - T takes nothing away: Y can still be changed, and Z changes with it.
        """
        if name not in self.scalars or self.key(self.scalars[name]) in self.prices:
            return None
        dates = {
            price: found for price in self.prices.values() if (found := self._dates(price, name))
        }
        alone = list(dates.values()) == [{0}] and name not in self._barred
        return next(iter(dates)) if alone else None

    def _unread(self, name: str) -> str:
        prices, node = [n for n in self.scalars if n in self.prices.values()], self.scalars[name]
        if through := [price for price in prices if self._dates(price, name)]:
            return f"it reaches them only through {' and '.join(through)}"
        if self.reads_functions(node):
            return "it is a total of their own choices, which none of their equations reads"
        parts = [price for price in prices if self._dates(name, price)]
        if parts and not isinstance(node, Variable | Shock):
            return f"their equations read {' and '.join(parts)}, and not this function of it"
        return "none of their equations reads it"
