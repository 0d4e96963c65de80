"""A circuit multiplied out into one of SciPy's sparse matrices."""

from collections.abc import Mapping
from functools import cache, reduce
from operator import add, matmul

import numpy as np
from scipy import sparse

from .._jacobian.block import Block
from .._jacobian.chain_rule import Circuit, Source
from .._jacobian.factors import Factor, Sparse, arrange, size

#: A step that sums over more entries than this, and is read at many points, would fill a matrix.
CROWDED = 32


def factor_matrix(factor: Factor) -> sparse.csr_array:
    """Entries that are exactly zero are left out, which is how ages show as triangular."""
    shape = size(factor.output), size(factor.input)
    if isinstance(factor, Sparse):
        values, columns = np.asarray(factor.weights), np.asarray(factor.indices)
        rows = np.broadcast_to(np.arange(values.shape[1]), values.shape)
        rows, columns = (columns, rows) if factor.transposed else (rows, columns)
        kept = values != 0
        return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape)
    down, across = (
        {name: size(space[i + 1 :]) for i, (name, _) in enumerate(space)}
        for space in (factor.output, factor.input)
    )
    tied = {out: across[inp] for inp, out in factor.ties}
    # For each dimension: its length, and its strides in the rows and in the columns.
    dimensions = {("out", name): (n, down[name], tied.get(name, 0)) for name, n in factor.output}
    free = (pair for pair in factor.input if pair[0] not in dict(factor.ties))
    dimensions |= {("in", name): (n, 0, across[name]) for name, n in free}
    array = np.atleast_1d(arrange(np.asarray(factor.array), factor.labels, list(dimensions)))  # type: ignore[arg-type]
    array = array.reshape(array.shape + (1,) * (len(dimensions) - array.ndim))
    found = np.nonzero(array)
    lengths: list[int] = list(array.shape)
    places = np.zeros((2, len(found[0]), 1), int)
    for index, length, (count, *strides) in zip(found, lengths, dimensions.values(), strict=False):
        steps = np.array(strides)[:, None, None]
        if length == count:
            places += steps * index[:, None]
        else:  # The array is constant along it.
            places = (places[..., None] + steps[..., None] * np.arange(count)).reshape(
                2, len(index), places.shape[2] * count
            )
    values = np.repeat(array[found], places.shape[2])
    return sparse.csr_array((values, tuple(places.reshape(2, -1))), shape)


def block_matrix(block: Block) -> sparse.csr_array:
    return reduce(add, (reduce(matmul, map(factor_matrix, chain)) for chain in block.chains))


def bordered_matrix(circuit: Circuit, slices: Mapping[str, slice]) -> sparse.csr_array:
    """The square Jacobian, with rows and columns at `slices`, and a border after them.

    An integral that a function's equation reads, such as a density's mass, would fill the matrix.
    It becomes an unknown in the border instead, with its definition as its equation.
    """
    length = max(part.stop for part in slices.values())
    widest = max(part.stop - part.start for part in slices.values())
    narrow = [s for s in range(len(circuit.wires)) if 4 * circuit.size(s) <= widest]
    width = length + sum(map(circuit.size, narrow))
    border: list[sparse.csr_array] = []

    def unknown(start: int, count: int) -> sparse.csr_array:
        return sparse.eye_array(count, width, k=start, format="csr")

    @cache
    def promoted(step: int) -> sparse.csr_array:
        own = unknown(length + sum(rows.shape[0] for rows in border), circuit.size(step))
        border.append(own - derivative(step))
        return own

    @cache
    def derivative(source: Source) -> sparse.csr_array:
        if not isinstance(source, int):
            part = slices[source[0]]
            return unknown(part.start, part.stop - part.start)
        terms = []
        for earlier, number in circuit.wires[source]:
            inner = derivative(earlier)
            count = inner.shape[0]
            if isinstance(earlier, int) and 4 * count <= min(circuit.size(source), widest):
                inner = promoted(earlier) if inner.nnz > CROWDED * count else inner
            terms.append(block_matrix(circuit.blocks[number]) @ inner)
        return reduce(add, terms)

    rows = [
        derivative(circuit.rows[name])
        if name in circuit.rows
        else sparse.csr_array((part.stop - part.start, width))
        for name, part in slices.items()
    ]
    derivative.cache_clear()  # It refers to itself, so its matrices would wait for the collector.
    matrix = sparse.vstack([*rows, *border], format="csr")
    return matrix[:, : matrix.shape[0]]
