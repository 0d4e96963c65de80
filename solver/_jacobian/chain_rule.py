"""A Jacobian kept as its computational graph, so that what two rows share is done once.

Step n moves by dv[n] = sum over its sources m of D[n, m] dv[m] (Griewank and Walther 2008).

    apply      dv[n] = sum D[n, m] dv[m]       forward mode
    pull       w[m] = sum D[n, m]' w[n]        reverse mode
    flatten    J[n] = sum D[n, m] J[m]         the Jacobian itself, by port
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import jax
from jax import Array

from .block import Block, accumulate
from .factors import STATIC, size

#: Blocks by (row, column, date). A row is the name of an output, or of an equation's unknown.
Jacobian = dict[tuple[str, str, int], Block]
#: A column at a date.
Port = tuple[str, int]
#: A port, or the number of an earlier step.
Source = Port | int
Wires = tuple[tuple[tuple[Source, int], ...], ...]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Circuit:
    """Each step is a sum of blocks times sources, listed in `wires` as (source, block's number).

    `ends` names the step that each row is. A row that nothing moves has none.
    """

    #: An array that several blocks share is kept once, so that XLA sees what work they share.
    arrays: tuple[Array, ...]
    layout: tuple[Any, tuple[int, ...]] = field(metadata=STATIC)
    wires: Wires = field(metadata=STATIC)
    ends: tuple[tuple[str, int], ...] = field(metadata=STATIC)

    @staticmethod
    def of(blocks: Iterable[Block], wires: Wires, ends: Mapping[str, int]) -> "Circuit":
        leaves, tree = jax.tree.flatten(tuple(blocks))
        arrays = {id(leaf): leaf for leaf in leaves}
        numbers = {key: number for number, key in enumerate(arrays)}
        layout = tree, tuple(numbers[id(leaf)] for leaf in leaves)
        return Circuit(tuple(arrays.values()), layout, wires, tuple(ends.items()))

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        tree, numbers = self.layout
        return tree.unflatten(self.arrays[number] for number in numbers)

    @cached_property
    def rows(self) -> dict[str, int]:
        return dict(self.ends)

    @cached_property
    def _reach(self) -> list[dict[Port, None]]:
        found: list[dict[Port, None]] = []
        for wires in self.wires:
            ports = (found[s] if isinstance(s, int) else [s] for s, _ in wires)
            found.append(dict.fromkeys(port for each in ports for port in each))
        return found

    def reads(self, rows: Iterable[str]) -> list[Port]:
        """The ports that move these rows."""
        steps = (self.rows[row] for row in rows if row in self.rows)
        return list(dict.fromkeys(port for step in steps for port in self._reach[step]))

    def size(self, step: int) -> int:
        return size(self.blocks[self.wires[step][0][1]].output)

    def _leads_to(self, source: Source, ports: Collection[Port]) -> bool:
        reached = self._reach[source] if isinstance(source, int) else [source]
        return any(port in ports for port in reached)

    def apply(
        self, rows: Iterable[str], changes: Mapping[Port, Array], apart: bool = False
    ) -> dict[str, Array]:
        """How the rows move with columns of changes at some ports. Rows that stay are left out.

        `apart` is faster where several results will read each row: see `Block.apart`.
        """

        times = Block.apart if apart else Block.__matmul__

        @cache
        def dv(source: Source) -> Array:
            if not isinstance(source, int):
                return changes[source]
            wires = [wire for wire in self.wires[source] if self._leads_to(wire[0], changes)]
            terms = [times(self.blocks[block], dv(m)) for m, block in wires]
            return sum(terms[1:], terms[0])

        steps = {row: self.rows[row] for row in rows if row in self.rows}
        return {row: dv(step) for row, step in steps.items() if self._leads_to(step, changes)}

    def pull(self, weights: Mapping[str, Array], ports: Collection[Port]) -> dict[Port, Array]:
        """The transpose of `apply`: how weighted sums of the rows move with each port."""
        w: dict[Source, Array] = {}
        for row, value in weights.items():
            if row in self.rows:
                accumulate(w, self.rows[row], value)
        for n in reversed(range(len(self.wires))):
            for m, block in self.wires[n] if n in w else ():
                if self._leads_to(m, ports):
                    accumulate(w, m, self.blocks[block].T @ w[n])
        return {port: w[port] for port in ports if port in w}

    def flatten(
        self, rows: Iterable[str] | None = None, ports: Collection[Port] | None = None
    ) -> Jacobian:
        """One block for each row and port, by the chain rule. The default is all of them."""

        @cache
        def J(n: int) -> dict[Port, Block]:
            result: dict[Port, Block] = {}
            for m, block in self.wires[n]:
                if ports is not None and not self._leads_to(m, ports):
                    continue
                if not isinstance(m, int):
                    accumulate(result, m, self.blocks[block])
                    continue
                for port, inner in J(m).items():
                    accumulate(result, port, self.blocks[block].after(inner))
            return result

        chosen = [row for row in (self.rows if rows is None else rows) if row in self.rows]
        return {(row, *port): b for row in chosen for port, b in J(self.rows[row]).items()}
