"""Small linear algebra that runs in JAX under a trace, and in NumPy with nothing to compile."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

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
