"""Aggregates: the integrals y through which scalar equations and outputs read functions."""

from collections.abc import Iterable
from functools import cache

from .._language.expression import CellRange, Expression, Shift, Steady
from .._language.graph import moving_leaves


class Aggregates:
    """Cut at its aggregates, a scalar row involves no function, and is cheap to work out again."""

    def __init__(self, rows: Iterable[Expression], targets: Iterable[Expression]) -> None:
        #: One node for each aggregate. Rewriting the graph leaves copies, and those share a number.
        self.nodes: list[Expression] = []
        self.numbers: dict[Expression, int] = {}
        #: Each aggregate that moves, at each date at which a row reads it, by its name as a row.
        self.rows: dict[str, Expression] = {}
        forms: dict[tuple, int] = {}
        moving = moving_leaves()

        @cache
        def form(node: Expression) -> int:
            rest = (id(v) for k, v in vars(node).items() if k not in ("arguments", "leaves"))
            key = (type(node), *rest, *map(form, node.arguments)) if node.arguments else (id(node),)
            return forms.setdefault(key, len(forms))

        @cache
        def visit(node: Expression, date: int | None) -> None:
            if not any(leaf.axes for leaf, _ in node.leaves):
                return
            if any(argument.axes for argument in node.arguments):
                known = [form(other) for other in self.nodes]
                if form(node) not in known:
                    self.nodes.append(node)
                self.numbers[node] = [*known, form(node)].index(form(node))
                if date is not None and moving(node):
                    self.rows.setdefault(self.name(node, date), Shift(node, date))
                return
            if isinstance(node, Steady | CellRange):
                date = None
            elif isinstance(node, Shift) and date is not None:
                date += node.periods
            for argument in node.arguments:
                visit(argument, date)

        for row in rows:
            visit(row, 0)
        for target in targets:
            visit(target, None)

    def name(self, node: Expression, date: int) -> str:
        return f"aggregate {self.numbers[node]} at {date}"
