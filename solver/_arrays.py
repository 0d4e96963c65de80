"""Small linear algebra that runs in JAX under a trace, and in NumPy with nothing to compile."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

Carry = TypeVar("Carry")


def namespace(*trees: Any) -> Any:
    """jax.numpy if any array among these is JAX's, else numpy."""
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np


def on_host(tree: Carry) -> Carry:
    """The same arrays, as NumPy's."""
    return jax.tree.map(np.asarray, tree)


def fingerprint(*arrays: Any) -> str:
    """A text that differs if any of their numbers does."""
    return hashlib.sha256(b"".join(np.asarray(array).tobytes() for array in arrays)).hexdigest()


def constant(tree: Carry) -> Carry:
    """The same arrays, with no derivative."""
    return tree if namespace(tree) is np else jax.lax.stop_gradient(tree)


def loop(
    xp: Any, going: Callable[[Carry], Any], step: Callable[[Carry], Carry], carry: Carry
) -> Carry:
    """A while loop in either namespace."""
    if xp is jnp:
        return jax.lax.while_loop(going, step, carry)
    while going(carry):
        carry = step(carry)
    return carry


def scan(xp: Any, step: Callable[[Carry, Any], tuple], carry: Carry, rows: tuple) -> tuple:
    """What each step puts out, stacked, in either namespace. It gets a row of each that has any."""
    if xp is jnp:
        return jax.lax.scan(step, carry, rows)[1]
    outputs = []
    for index in range(len(rows[0])):
        carry, output = step(carry, tuple(None if each is None else each[index] for each in rows))
        outputs.append(output)
    return tuple(map(np.stack, zip(*outputs, strict=True)))


def cholesky(matrix: Any) -> Any:
    """The lower factor, which is NaN if there is none."""
    if isinstance(matrix, jax.Array):
        return jnp.linalg.cholesky(matrix)
    root, failed = dpotrf(matrix, lower=True)
    return np.nan * root if failed else root


def solve_lower(root: Any, right: Any, transposed: bool = False) -> Any:
    """With a lower triangular matrix, or its transpose, for the columns of a matrix."""
    if isinstance(root, jax.Array):
        return solve_triangular(root, right, trans=int(transposed), lower=True)
    return dtrsm(1.0, root, right, lower=True, trans_a=transposed)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Packed:
    """Arrays as one vector. Each that goes in or out of a program costs some microseconds."""

    flat: Any
    layout: tuple = field(metadata={"static": True})

    @staticmethod
    def of(tree: Any) -> "Packed":
        xp, (leaves, structure) = namespace(tree), jax.tree.flatten(tree)
        flat = xp.concatenate([xp.ravel(xp.asarray(leaf, float)) for leaf in leaves])
        return Packed(flat, (structure, tuple(map(np.shape, leaves))))

    def opened(self) -> Any:
        (structure, shapes), leaves, start = self.layout, [], 0
        flat = self.flat if isinstance(self.flat, jax.core.Tracer) else np.asarray(self.flat)
        for shape in shapes:
            leaves.append(flat[start : (start := start + math.prod(shape))].reshape(shape))
        return structure.unflatten(leaves)
