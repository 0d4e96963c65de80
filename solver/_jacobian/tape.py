"""A large graph of scalars as a table, which one short loop runs (Griewank and Walther 2008).

XLA takes about a millisecond to compile each operation, and a model of hundreds of equations has
tens of thousands. As a table it compiles in the same time whatever its size. Forward, each round
applies one function to `WIDTH` nodes. Backward, each row has its own weight on each node under it,

    w[row, argument] += w[row, node] * d node / d argument,      from w[row, row] = 1.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._language.expression import (
    CellRange,
    Constant,
    Expression,
    Leaf,
    Pointwise,
    Shift,
    Steady,
)
from .._language.graph import walk
from .chain_rule import Port
from .factors import STATIC
from .linearise import _slope

#: With fewer operations, code written out for each is worth its compilation: it runs faster.
LARGE = 1000
WIDTH = 32

Key = tuple[str, str, int]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Entries(Mapping[Key, Any]):
    """Derivatives by (row, column, date), each a matrix of one number, kept in one array."""

    numbers: Array
    places: tuple[Key, ...] = field(metadata=STATIC)

    @cached_property
    def _index(self) -> dict[Key, int]:
        return {key: index for index, key in enumerate(self.places)}

    def __getitem__(self, key: Key) -> Any:
        return self.numbers[self._index[key]].reshape(1, 1)

    def __iter__(self) -> Iterator[Key]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)

    def matrix(self, rows: Sequence[str], columns: Sequence[str], date: int = 0) -> Array:
        down, across = ({name: i for i, name in enumerate(names)} for names in (rows, columns))
        found = [
            (index, down[row], across[column])
            for index, (row, column, when) in enumerate(self.places)
            if when == date and row in down and column in across
        ]
        which, i, j = np.array(found, dtype=int).reshape(-1, 3).T
        zeros = jnp.zeros((len(rows), len(columns)))
        return zeros.at[i, j].set(self.numbers[which], unique_indices=True)


def is_large(roots: Collection[Expression]) -> bool:
    """Whether the graph is of scalars alone, and large."""
    nodes, kinds = list(walk(roots)), (Pointwise, Shift, Steady, CellRange, Constant, Leaf)
    scalar = all(isinstance(node, kinds) and not node.axes for node in nodes)
    return scalar and sum(isinstance(node, Pointwise) for node in nodes) > LARGE


def _bare(node: Expression) -> tuple[Expression, int, bool]:
    """The node under any dates, by how much they shift it, and whether one of them is `.steady`."""
    periods, steady = 0, False
    while isinstance(node, Shift | Steady):
        periods += node.periods if isinstance(node, Shift) else 0
        steady, node = steady or isinstance(node, Steady), node.arguments[0]
    return node, periods, steady


def _kind(node: Pointwise) -> Hashable:
    """The same for nodes that apply the same function, though each may have made its own copy."""
    function: Any = node.function
    cells = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    if cells and all(isinstance(cell, int) for cell in cells) and not function.__defaults__:
        function = function.__code__, *cells
    return function, len(node.arguments)


class Tape:
    """The values of `roots` where the `inputs` have given values. Any other leaf is zero."""

    def __init__(self, roots: Sequence[Expression], inputs: Sequence[Leaf]) -> None:
        self.roots = roots
        self._slots: dict[Expression, int] = {leaf: slot for slot, leaf in enumerate(inputs)}
        self._below: dict[Pointwise, list[Expression]] = {}
        constants: list[float] = []
        for node in walk(roots):
            if isinstance(node, Pointwise):
                self._below[node] = [_bare(argument)[0] for argument in node.arguments]
            elif not isinstance(node, Shift | Steady) and node not in self._slots:
                self._slots[node] = len(self._slots)
                constants.append(node.value if isinstance(node, Constant) else 0.0)
        self._constants, self._start = np.array(constants), len(self._slots)
        self._rounds = list(self._scheduled())
        for index, nodes in enumerate(self._rounds):
            self._slots |= {n: self._start + index * WIDTH + lane for lane, n in enumerate(nodes)}

    def _scheduled(self) -> Iterator[list[Pointwise]]:
        """Each round takes the function that most nodes are ready for."""
        readers, lacking = defaultdict(list), {}
        ready: dict[Hashable, list[Pointwise]] = defaultdict(list)
        for node, below in self._below.items():
            needed = dict.fromkeys(other for other in below if isinstance(other, Pointwise))
            lacking[node] = len(needed)
            for other in needed:
                readers[other].append(node)
            ready[_kind(node)] += [] if needed else [node]
        while queue := max(ready.values(), key=len, default=None):
            nodes, queue[:WIDTH] = queue[:WIDTH], []
            yield nodes
            for reader in (reader for node in nodes for reader in readers[node]):
                lacking[reader] -= 1
                if not lacking[reader]:
                    ready[_kind(reader)].append(reader)

    def run(self, given: Array) -> Array:
        """Every node's value, for `values` and `derivatives` to read."""
        examples = {_kind(nodes[0]): nodes[0] for nodes in self._rounds}
        most = max(len(node.arguments) for node in examples.values())
        reads = np.zeros((len(self._rounds), most, WIDTH), np.int32)
        for index, nodes in enumerate(self._rounds):
            slots = [[self._slots[other] for other in self._below[node]] for node in nodes]
            # Spare lanes repeat others, so that they hold nothing that has no derivative.
            reads[index, : len(slots[0])] = np.resize(slots, (WIDTH, len(slots[0]))).T

        def applying(node: Pointwise) -> Callable[[Array], Array]:
            return lambda x: jnp.asarray(node.function(*x[: len(node.arguments)]), float)

        def advance(memory: Array, step: tuple) -> tuple[Array, None]:
            kind, slots, start = step
            new = jax.lax.switch(kind, branches, _read(memory, slots))
            return jax.lax.dynamic_update_slice(memory, new, (start,)), None

        branches, numbers = list(map(applying, examples.values())), list(examples)
        kinds = np.array([numbers.index(_kind(nodes[0])) for nodes in self._rounds])
        memory = jnp.concatenate([given, self._constants, jnp.zeros(len(kinds) * WIDTH)])
        starts = self._start + WIDTH * np.arange(len(kinds))
        return jax.lax.scan(advance, memory, (kinds, reads, starts))[0]

    def values(self, memory: Array) -> Array:
        return memory[np.array([self._slots[_bare(root)[0]] for root in self.roots])]

    def derivatives(
        self,
        memory: Array,
        rows: Sequence[str],
        unknowns: Collection[Leaf],
        port: Callable[[Expression, int], Port | None],
        dated: bool,
    ) -> Entries:
        """Of the first roots, which `rows` names. The other arguments are `Linearisation`'s."""
        moving: set[Expression] = set(unknowns)
        links: dict[Expression, list[tuple[int, Expression, int]]] = {}
        heights: dict[Expression, int] = {}

        def link(index: int, argument: Expression) -> list[tuple[int, Expression, int]]:
            node, periods, steady = _bare(argument)
            return [(index, node, periods * dated)] * (node in moving and not (dated and steady))

        alike: dict[tuple[Hashable, int], list[Pointwise]] = defaultdict(list)
        for node in chain.from_iterable(self._rounds):
            if found := [x for pair in enumerate(node.arguments) for x in link(*pair)]:
                moving.add(node)
                links[node], heights[node] = found, 1 + max(heights.get(x[1], 0) for x in found)
                for index, *_ in found:
                    alike[_kind(node), index].append(node)
        partials, numbers = [jnp.ones(1)], dict[tuple[Expression | None, int], int]({(None, 0): 0})
        for (_, index), nodes in alike.items():
            slots = np.array([[self._slots[other] for other in self._below[n]] for n in nodes])
            partials.append(_slope(nodes[0].function, list(_read(memory, slots.T)), index))
            numbers |= {(node, index): len(numbers) + i for i, node in enumerate(nodes)}

        # The weight numbered 0 is the one, and 1 takes what the spare lanes add.
        weights: dict[Hashable, int] = {"one": 0, "spare": 1}
        places: dict[Key, int] = {}
        steps: dict[float, list[tuple[int, int, int]]] = defaultdict(list)
        for row, root in zip(rows, self.roots, strict=False):
            stack: list[tuple[Any, int, int, list]] = [(None, 0, 0, link(0, root))]
            while stack:
                above, date, source, found = stack.pop()
                for index, below, periods in found:
                    if below in links:
                        key: Any = row, below, date + periods
                        if key not in weights:
                            stack.append((below, date + periods, len(weights), links[below]))
                    elif column := port(below, date + periods):
                        key = row, *column
                        places.setdefault(key, len(weights))
                    else:
                        continue
                    target = weights.setdefault(key, len(weights))
                    steps[heights.get(above, np.inf)].append(
                        (source, numbers[above, index], target)
                    )
        width, table = 4 * WIDTH, []
        for _, some in sorted(steps.items(), reverse=True):
            table += some + [(0, 0, 1)] * (-len(some) % width)
        sources, factors, targets = np.array(table, np.int32).T.reshape(3, -1, width)

        def pull(w: Array, step: tuple) -> tuple[Array, None]:
            source, factor, target = step
            return w.at[target].add(_read(w, source) * factor, **_IN_BOUNDS), None

        start = jnp.zeros(len(weights)).at[0].set(1.0)
        w = jax.lax.scan(pull, start, (sources, jnp.concatenate(partials)[factors], targets))[0]
        return Entries(w[np.array(list(places.values()), int)], tuple(places))


_IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


def _read(memory: Array, slots: Any) -> Array:
    return memory.at[slots].get(**_IN_BOUNDS)
