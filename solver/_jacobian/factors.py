"""The two kinds of linear map that every derivative is a sum of products of.

Tensor     (F v)(x, z) = sum over y of array(x, y, z) v(y, z),     with z the tied axes
Sparse     (F v)[i] = sum over k of weights[k, i] v[indices[k, i]]
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

#: The axes of a function, as (name, size). A scalar has none.
Space = tuple[tuple[str, int], ...]
#: An array's dimension: ("out", axis) or ("in", axis).
Label = tuple[str, str]

STATIC = {"static": True}
#: As many numbers as a Markov matrix may have.
SMALL = 1024


def size(space: Space) -> int:
    return math.prod(count for _, count in space)


def product(
    left: Array, lefts: Sequence, right: Array, rights: Sequence, wanted: Sequence
) -> Array:
    """Multiply two labelled arrays, and sum over the labels that are not wanted."""
    summed = [label for label in dict.fromkeys([*lefts, *rights]) if label not in wanted]
    every = [*wanted, *summed]
    # XLA fuses a broadcast product into its neighbours, so a dot pays only for matrix work.
    if set(summed) & set(lefts) & set(rights) and set(wanted) & (set(lefts) ^ set(rights)):
        if left.size <= SMALL:  # Left to XLA, its transposition makes the product far slower.
            order = [*(n for n in lefts if n in wanted), *(n for n in lefts if n not in wanted)]
            left, lefts = arrange(left, lefts, order), order
        numbers = [[every.index(label) for label in labels] for labels in (lefts, rights, wanted)]
        return jnp.einsum(left, numbers[0], right, numbers[1], numbers[2])
    result = arrange(left, lefts, every) * arrange(right, rights, every)
    return result.sum(tuple(range(len(wanted), len(every)))) if summed else result


def arrange(array: Array, labels: Sequence, onto: Sequence) -> Array:
    """Order an array's dimensions as in `onto`, with a dimension of one for each it lacks."""
    if not labels or list(labels) == list(onto):
        return array
    order = [labels.index(label) for label in onto if label in labels]
    shape = [array.shape[labels.index(label)] if label in labels else 1 for label in onto]
    return (array if order == sorted(order) else array.transpose(order)).reshape(shape)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tensor:
    """A map that is diagonal in the `ties` (an input axis, an output axis) and sums over the
    other input axes. It covers multipliers, kernels, Markov matrices, rows and columns.

    The array is constant along the axes that `labels` leaves out.
    """

    array: Array
    labels: tuple[Label, ...] = field(metadata=STATIC)
    output: Space = field(metadata=STATIC)
    input: Space = field(metadata=STATIC)
    ties: tuple[tuple[str, str], ...] = field(metadata=STATIC)

    @property
    def pointwise(self) -> bool:
        return self.input == self.output and self.ties == tuple((n, n) for n, _ in self.input)

    @property
    def T(self) -> "Tensor":
        tied = {out: inp for inp, out in self.ties}

        def flip(side: str, name: str) -> Label:
            if side == "in":
                return "out", name
            return ("out", tied[name]) if name in tied else ("in", name)

        ties = tuple((name, tied[name]) for name, _ in self.output if name in tied)
        labels = tuple(flip(*label) for label in self.labels)
        return Tensor(self.array, labels, self.input, self.output, ties)

    def __matmul__(self, columns: Array) -> Array:
        if not self.output and self.array.size == len(columns) > 1:
            return _row_times(self.dense().ravel(), columns)[None]
        count = columns.shape[1]
        labels = (*(("out", name) for name, _ in self.input), ("in", "#"))
        shaped = columns.reshape([*(n for _, n in self.input), count])
        result = merge(self, Tensor(shaped, labels, self.input, (("#", count),), ()))
        assert result is not None
        return result.dense()

    def dense(self) -> Array:
        outs = [("out", name) for name, _ in self.output]
        ins = [("in", name) for name, _ in self.input]
        result = arrange(self.array, self.labels, outs + ins)
        for inp, out in self.ties:
            identity = np.eye(dict(self.input)[inp])
            result = result * arrange(identity, [("out", out), ("in", inp)], outs + ins)  # type: ignore[arg-type]
        shape = [count for _, count in self.output + self.input]
        return jnp.broadcast_to(result, shape).reshape(size(self.output), size(self.input))

    def __add__(self, other: "Tensor") -> "Tensor":
        every = [*(("out", n) for n, _ in self.output), *(("in", n) for n, _ in self.input)]
        labels = tuple(label for label in every if label in self.labels + other.labels)
        parts = [arrange(part.array, part.labels, labels) for part in (self, other)]
        return replace(self, array=parts[0] + parts[1], labels=labels)


def _row_times(row: Array, columns: Array) -> Array:
    """As a vector, a row is not copied for each product."""
    if not 0 < (count := columns.shape[1]) <= 2:
        return row @ columns
    # XLA vectorises neither a plain sum nor so few columns, but does two long rows times a vector.
    rows = (np.eye(2, count)[:, None] * row[:, None]).reshape(2, -1)
    return (jax.lax.optimization_barrier(rows) @ columns.ravel())[:count]


def merge(left: Tensor, right: Tensor, limit: float = math.inf) -> Tensor | None:
    """The product as one tensor, unless that takes more than `limit` numbers."""
    sizes: dict[Label, int] = {("out", name): count for name, count in left.output}
    sizes |= {("in", name): count for name, count in right.input}
    left_ties, right_ties = dict(left.ties), {middle: inp for inp, middle in right.ties}
    middles: dict[str, Label] = {}
    for name, count in left.input:
        if name in left_ties:
            middles[name] = ("out", left_ties[name])
        elif name in right_ties:
            middles[name] = ("in", right_ties[name])
        else:
            middles[name] = ("sum", name)
            sizes["sum", name] = count
    lefts = [middles[name] if side == "in" else (side, name) for side, name in left.labels]
    rights = [middles[name] if side == "out" else (side, name) for side, name in right.labels]
    present = [label for label in sizes if label in lefts or label in rights]
    labels = tuple(label for label in present if label[0] != "sum")
    if math.prod(sizes[label] for label in labels) > limit:
        return None
    array = product(left.array, lefts, right.array, rights, labels)
    repeats = math.prod(
        n for label, n in sizes.items() if label[0] == "sum" and label not in present
    )
    ties = tuple((inp, left_ties[middle]) for inp, middle in right.ties if middle in left_ties)
    return Tensor(
        array if repeats == 1 else array * repeats, labels, left.output, right.input, ties
    )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sparse:
    """A map that gives each output a weighted sum of a few inputs, or the transpose of one.

    Both arrays have a row for each term of those sums.
    """

    indices: Array
    weights: Array
    output: Space = field(metadata=STATIC)
    input: Space = field(metadata=STATIC)
    transposed: bool = field(default=False, metadata=STATIC)

    @property
    def T(self) -> "Sparse":
        return replace(self, output=self.input, input=self.output, transposed=not self.transposed)

    def __matmul__(self, columns: Array) -> Array:
        columns = jnp.asarray(columns)
        if self.transposed:
            result = jnp.zeros((size(self.output), columns.shape[1]))
            shares = self.weights[:, :, None] * columns
            return result.at[self.indices].add(
                shares, mode="promise_in_bounds", wrap_negative_indices=False
            )

        def read(indices: Array) -> Array:
            return columns.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)

        if len(self.indices) > 8:
            return jnp.sum(self.weights[:, :, None] * read(self.indices), axis=0)
        # Written out, the few terms fuse into one pass.
        terms = [w[:, None] * read(i) for i, w in zip(self.indices, self.weights, strict=True)]
        return sum(terms[1:], terms[0])

    def dense(self) -> Array:
        if self.transposed:
            return self.T.dense().T
        result = jnp.zeros((size(self.output), size(self.input)))
        return result.at[np.arange(len(result)), self.indices].add(self.weights)


Factor = Tensor | Sparse


def column(values: Array, space: Space) -> Tensor:
    """The map from a scalar to a multiple of these values."""
    shape = [count for _, count in space]
    return Tensor(values.reshape(shape), tuple(("out", name) for name, _ in space), space, (), ())


def multiplier(array: Array, varies: Space, output: Space, input: Space) -> Tensor:
    """The map that repeats its input along the output's other axes, times an array on `varies`."""
    labels = tuple(("out", name) for name, _ in varies)
    return Tensor(array, labels, output, input, tuple((name, name) for name, _ in input))
