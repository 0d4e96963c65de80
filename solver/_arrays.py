"""Small linear algebra that runs in JAX under a trace, and in NumPy with nothing to compile."""

from collections.abc import Callable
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
