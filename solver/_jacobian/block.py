"""One block of a Jacobian, kept as a sum of chains of factors: F1 F2 ... + G1 G2 ... + ..."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from .._compile import apart
from .factors import Factor, Space, Sparse, Tensor, column, merge, size

Chain = tuple[Factor, ...]
Key = TypeVar("Key", bound=Hashable)
Term = TypeVar("Term", "Block", Array)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Block:
    """Factors are multiplied out only where the result is no larger than they are.

    A diagonal stays a vector, a kernel one matrix, a rank-one term two vectors, and an
    interpolation its stencil. Zero blocks are simply absent.
    """

    chains: tuple[Chain, ...]

    @staticmethod
    def of(factor: Factor) -> "Block":
        return Block(((factor,),))

    @property
    def output(self) -> Space:
        return self.chains[0][0].output

    @property
    def input(self) -> Space:
        return self.chains[0][-1].input

    @property
    def T(self) -> "Block":
        return Block(tuple(tuple(factor.T for factor in chain[::-1]) for chain in self.chains))

    @property
    def holds_matrix(self) -> bool:
        """Whether a factor is as large as the dense block, so that going dense costs nothing."""
        full = size(self.output) * size(self.input)
        factors = (factor for chain in self.chains for factor in chain)
        return any(isinstance(f, Tensor) and f.array.size >= full for f in factors)

    def split(self) -> tuple[Array | None, "Block | None"]:
        """The diagonal that acts point by point, and the rest."""
        diagonal, rest = None, []
        for chain in self.chains:
            factor = chain[0]
            if len(chain) == 1 and isinstance(factor, Tensor) and factor.pointwise:
                diagonal = (factor @ jnp.ones((size(self.input), 1)))[:, 0]
            else:
                rest.append(chain)
        return diagonal, Block(tuple(rest)) if rest else None

    def after(self, other: "Block") -> "Block":
        """The composition: first `other`, then this."""
        return _collect(_join(left, right) for left in self.chains for right in other.chains)

    def __add__(self, other: "Block") -> "Block":
        return _collect(self.chains + other.chains)

    def __matmul__(self, columns: Array) -> Array:
        terms = [_apply(chain, columns) for chain in self.chains]
        return sum(terms[1:], terms[0])

    def apart(self, columns: Array) -> Array:
        """The same product, but one that gathers is compiled as a pass of its own.

        Fused with several readers, each term of a gather is a pass, and redoes its input's work.
        """
        if not any(isinstance(factor, Sparse) for chain in self.chains for factor in chain):
            return self @ columns
        return apart(Block.__matmul__, self, columns)

    def dense(self) -> Array:
        terms = [_apply(chain[:-1], chain[-1].dense()) for chain in self.chains]
        return sum(terms[1:], terms[0])


def accumulate(blocks: dict[Key, Term], key: Key, block: Term) -> None:
    """Add a block, or an array, to those filed under a key."""
    blocks[key] = blocks[key] + block if key in blocks else block


def _apply(chain: Chain, columns: Array) -> Array:
    for factor in chain[::-1]:
        columns = factor @ columns
    return columns


def _join(left: Chain, right: Chain) -> Chain:
    if not left or not right:
        return left + right
    merged = _multiply(left[-1], right[0])
    if merged is None:
        return left + right
    return _join(_join(left[:-1], (merged,)), right[1:])


def _multiply(left: Factor, right: Factor) -> Factor | None:
    thin = not right.input or not left.output
    if isinstance(left, Tensor) and isinstance(right, Tensor):
        spaces = (left.output, left.input, right.input)
        return merge(left, right, max(left.array.size, right.array.size, *map(size, spaces)))
    if not thin:
        return None
    if not right.input:
        return column(left @ right.dense(), left.output)
    return column(right.T @ left.T.dense(), right.input).T


def _collect(chains: Iterable[Chain]) -> Block:
    single: dict[tuple, Tensor] = {}
    others = []
    for chain in chains:
        factor = chain[0]
        if len(chain) == 1 and isinstance(factor, Tensor):
            ties = tuple(sorted(factor.ties))
            single[ties] = single[ties] + factor if ties in single else factor
        else:
            others.append(chain)
    return Block((*((factor,) for factor in single.values()), *others))
