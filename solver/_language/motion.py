"""A law of motion x' = f(s) as a JAX function of the shock s, and its kernel."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._bases import Basis
from .._errors import ModelError
from .distributions import Distribution
from .expression import Axis, CellRange, Expression, Placeholder, Pointwise, as_expression
from .graph import walk
from .laws import Law, gauss_rule


class Motion:
    """Splits the user's lambda into the part that the shock passes through and its inputs."""

    def __init__(self, rule: Callable[[Expression], Any], unused: str) -> None:
        self.shock = Placeholder("the individual shock")
        self.result = as_expression(rule(self.shock))
        if not self._random(self.result):
            raise ModelError(unused)
        random = [node for node in walk([self.result]) if self._random(node)]
        self.pointwise = all(n is self.shock or type(n) is Pointwise for n in random)
        self.kinked = any(isinstance(node, CellRange) for node in random)
        self.folded = any(getattr(node, "function", None) is jnp.abs for node in random)
        fixed = (a for node in random for a in node.arguments if not self._random(a))
        self.inputs = tuple(dict.fromkeys(fixed))
        self.affine = self.pointwise and all(map(self._keeps_affine, random))

    def _random(self, node: Expression) -> bool:
        return any(leaf is self.shock for leaf, _ in node.leaves)

    def _keeps_affine(self, node: Expression) -> bool:
        if not isinstance(node, Pointwise):
            return True
        random = [self._random(argument) for argument in node.arguments]
        if node.function is jnp.multiply:
            return not all(random)
        if node.function is jnp.divide:
            return not random[1]
        return node.function in (jnp.add, jnp.subtract, jnp.negative)

    def __call__(self, inputs: tuple[Array, ...], shock: Array) -> Array:
        known = {self.shock: shock, **dict(zip(self.inputs, inputs, strict=True))}

        @cache
        def value(node: Expression) -> Array:
            if node in known:
                return known[node]
            assert isinstance(node, Pointwise)
            return node.function(*map(value, node.arguments))

        return value(self.result)


class Rows(NamedTuple):
    """A kernel before it is corrected; the next state runs along the last dimension."""

    masses: Array  # The density at each point times its weight.
    below: Array  # The probability of landing under the grid, and over it.
    above: Array
    mean: Array  # The true mean of the next state.


def _rows(motion: Motion, law: Law, basis: Basis, inputs: tuple[Array, ...]) -> Rows:
    inputs = tuple(value[..., None] for value in inputs)
    rule = partial(motion, inputs)
    if motion.affine:
        mean, slope = jax.jvp(rule, (jnp.asarray(law.mean),), (jnp.ones(()),))
    else:
        nodes, probabilities = gauss_rule(law, 12)
        mean = jnp.sum(rule(nodes) * probabilities, axis=-1, keepdims=True)
    mean = jnp.atleast_1d(mean)

    def invert(x: Array | np.ndarray) -> tuple[Array, Array]:
        if motion.affine:
            return law.mean + (x - mean) / slope, slope
        return _invert(rule, law, x + jnp.zeros_like(mean))

    if basis.periodic:
        images = basis.points + basis.length * jnp.round((mean - basis.points) / basis.length)
        shock, stretch = invert(images)
        nothing = jnp.zeros_like(mean)
        return Rows(law.pdf(shock) * (basis.weights / jnp.abs(stretch)), nothing, nothing, mean)
    shock, stretch = invert(basis.points)
    ends, direction = invert(np.array(basis.bounds))
    under = jnp.where(direction > 0, law.cdf(ends), 1 - law.cdf(ends))
    masses = law.pdf(shock) * (basis.weights / jnp.abs(stretch))
    return Rows(masses, under[..., :1], 1 - under[..., 1:], mean)


def _invert(rule: Callable[[Array], Array], law: Law, target: Array) -> tuple[Array, Array]:
    """The shock that a monotone rule takes to the target, and the rule's slope there."""
    low, high = jnp.full_like(target, law.lower), jnp.full_like(target, law.upper)
    rising = rule(high) > rule(low)

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        short = (rule(middle) < target) == rising
        return jnp.where(short, middle, ends[0]), jnp.where(short, ends[1], middle)

    shock = jax.lax.stop_gradient(jax.lax.fori_loop(0, 30, halve, (low, high))[0])
    for _ in range(2):  # Two Newton steps from the root carry its first two derivatives.
        value, slope = jax.jvp(rule, (shock,), (jnp.ones_like(shock),))
        shock = jnp.clip(shock - (value - target) / slope, low, high)
    return shock, jax.jvp(rule, (shock,), (jnp.ones_like(shock),))[1]


def probabilities(rows: Rows, basis: Basis) -> Array:
    """Rows that sum to one and have the true mean.

    Mass beyond the grid goes to its end points. Tilting each row linearly then removes the
    leading quadrature error, and makes aggregate budgets hold exactly.
    """
    index = np.arange(basis.size)
    masses = rows.masses + rows.below * (index == 0) + rows.above * (index == basis.size - 1)
    masses = masses * (1 / masses.sum(axis=-1, keepdims=True))
    if basis.periodic:
        return masses
    offset = basis.points - rows.mean
    error = jnp.sum(masses * offset, axis=-1, keepdims=True)
    variance = jnp.sum(masses * offset**2, axis=-1, keepdims=True) - error**2
    # A row that leaves the grid cannot have its true mean, so the tilt fades out there.
    tilt = error * (1 - rows.below - rows.above) ** 8 / (variance + 1e-12 * basis.length**2)
    return masses * (1 - tilt * (offset - error))


def outside(rows: Rows, _: Basis) -> Array:
    """The probability of landing beyond the grid."""
    return rows.below + rows.above


def quadrature_error(rows: Rows, _: Basis) -> Array:
    """How far each row is from unit mass before it is corrected, where it fits on the grid."""
    lost = rows.below + rows.above
    return jnp.abs(rows.masses.sum(axis=-1, keepdims=True) + lost - 1) * (lost < 1e-6)


class FromKernel(Pointwise):
    """A function of each origin's row of the kernel.

    It is pointwise in the origin, which is all that its arguments vary with, so it is
    differentiated like any pointwise node: one pass for each argument.
    """

    def __init__(
        self,
        reading: Callable[[Rows, Basis], Array],
        axis: Axis,
        motion: Motion,
        shock: Distribution,
    ) -> None:
        whole_row = (axis.prime,) if reading is probabilities else ()
        super().__init__(reading, *motion.inputs, *shock.arguments, *whole_row)
        self.axis, self.motion, self.shock, self.whole_row = axis, motion, shock, bool(whole_row)

    def bind(self, grid: Any) -> Callable[..., Any]:
        basis = grid.basis(self.axis)
        count = len(self.motion.inputs)
        place = self.axes.index(self.axis.prime) if self.whole_row else None

        def compute(*values: Array) -> Array:
            scalars = values[count : count + len(self.shock.arguments)]
            law = self.shock.law(*(value.reshape(()) for value in scalars))
            inputs = tuple(
                v.squeeze(place) if self.whole_row and v.ndim else v for v in values[:count]
            )
            result = self.function(_rows(self.motion, law, basis, inputs), basis)
            return result[..., 0] if place is None else jnp.moveaxis(result, -1, place)

        return compute
