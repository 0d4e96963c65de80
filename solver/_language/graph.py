"""Walking and rewriting the graph."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache

from .expression import CellRange, Expression, Leaf, Shift, Steady, Variable


def walk(roots: Iterable[Expression]) -> Iterator[Expression]:
    """Each node under the roots, once."""
    seen: set[Expression] = set()
    stack = list(roots)[::-1]
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            yield node
            stack.extend(node.arguments[::-1])


def substitute(
    roots: Iterable[Expression], replacements: Mapping[Expression, Expression]
) -> list[Expression]:
    """The roots with some nodes replaced by others on the same axes. Sharing is kept."""

    @cache
    def rewrite(node: Expression) -> Expression:
        if node in replacements:
            return replacements[node]
        return node.with_arguments(map(rewrite, node.arguments))

    return [rewrite(root) for root in roots]


def substitute_at(root: Expression, leaf: Leaf, date: int, new: Expression) -> Expression:
    """Replace a leaf only where it has this date."""

    @cache
    def rewrite(node: Expression, now: int) -> Expression:
        if (leaf, date - now) not in node.leaves:
            return node
        if node is leaf:
            return new
        now += node.periods if isinstance(node, Shift) else 0
        return node.with_arguments(rewrite(argument, now) for argument in node.arguments)

    return rewrite(root, 0)


def moving_leaves() -> Callable[[Expression], frozenset[tuple[Leaf, int]]]:
    """A function that lists the dated leaves which a node moves with: none under `.steady`."""

    @cache
    def find(node: Expression) -> frozenset[tuple[Leaf, int]]:
        if isinstance(node, Leaf):
            return node.leaves
        if isinstance(node, Steady | CellRange):
            return frozenset()
        periods = node.periods if isinstance(node, Shift) else 0
        found = (pair for argument in node.arguments for pair in find(argument))
        return frozenset((leaf, date + periods) for leaf, date in found)

    return find


def functions_in(node: Expression) -> set[Variable]:
    """The function-valued variables that a node depends on."""
    return {leaf for leaf, _ in node.leaves if isinstance(leaf, Variable) and leaf.axes}
