"""The functions that a model calls on expressions: pointwise ones, integrals and conditions."""

from collections.abc import Callable, Iterable
from functools import reduce, wraps
from operator import mul
from typing import Any

import jax
import jax.numpy as jnp

from .._errors import ModelError
from .expression import (
    Axis,
    CellRange,
    Constant,
    Expression,
    Pointwise,
    Value,
    as_expression,
    minimum,
)
from .kinks import fischer_burmeister, mix
from .nodes import Contract, Functional, Weights


def pointwise(function: Callable[..., Any]) -> Callable[..., Expression]:
    """Make a JAX function of numbers usable in equations; also a decorator.

    The function sees one point at a time, so it cannot mix up the grid.
    """

    @wraps(function)
    def apply(*arguments: Value) -> Expression:
        _require_number(function, len(arguments))
        return Pointwise(jnp.vectorize(lambda *x: jnp.asarray(function(*x), float)), *arguments)

    return apply


def _require_number(function: Callable[..., Any], count: int) -> None:
    name = getattr(function, "__name__", "function")
    try:
        result = jax.eval_shape(function, *[jax.ShapeDtypeStruct((), float)] * count)
    except Exception as error:
        cause = str(error).splitlines()[0]
        raise ModelError(
            f"JAX cannot run the pointwise function '{name}' ({cause}). It must use jax.numpy, "
            "not NumPy, math or `if`, and take the model's quantities as arguments."
        ) from error
    if getattr(result, "shape", None) != ():
        raise ModelError(f"The pointwise function '{name}' must return one number.")


def exp(x: Value) -> Expression:
    """The exponential at each point."""
    return Pointwise(jnp.exp, x)


def log(x: Value) -> Expression:
    """The natural logarithm at each point."""
    return Pointwise(jnp.log, x)


def sqrt(x: Value) -> Expression:
    """The square root at each point."""
    return Pointwise(jnp.sqrt, x)


def functional(function: Callable[..., Any], *arguments: Value) -> Expression:
    """A scalar made by any JAX function of the arguments' values on the whole grid.

    Each argument arrives as an array over the union of all the arguments' axes.
    """
    return Functional(function, map(as_expression, arguments))


def weights(*axes: Axis) -> Expression:
    """The quadrature weight of each grid point: a density times this is the mass there."""
    return Weights(axes)


def integrate(integrand: Value, *axes: Axis) -> Expression:
    """The integral over the given axes, or over all that the integrand has.

    Over a discrete axis it is a sum.
    """
    integrand = as_expression(integrand)
    for axis in axes:
        if not isinstance(axis, Axis):
            raise ModelError("integrate(integrand, *axes) takes axes after the integrand.")
    if not axes and not integrand.axes:
        raise ModelError("integrate() got a scalar. Multiply it by a density, or name the axis.")
    over = axes or integrand.axes
    # Keeping the widest factor apart makes the integral a matrix product.
    factors = sorted(_factors(integrand), key=lambda factor: len(factor.axes))
    return Contract(factors[-1], reduce(mul, factors[:-1], Weights(over)), over)


def _factors(node: Expression) -> list[Expression]:
    if type(node) is Pointwise and node.function is jnp.multiply and len(node.axes) > 1:
        return [factor for argument in node.arguments for factor in _factors(argument)]
    return [node]


def extend(value: Value, axes: Iterable[Axis]) -> Expression:
    """The value, repeated along those of the axes that it lacks."""
    value = as_expression(value)
    missing = [axis for axis in axes if axis not in value.axes]
    return Pointwise(lambda x, *_: x, value, *missing) if missing else value


def unit_mass(density: Expression) -> Expression:
    """The function scaled so that each permanent type has its share of a unit mass."""
    moving = [axis for axis in density.axes if axis.shares is None]
    scaled = density / (integrate(density, *moving) if moving else density)
    for axis in density.axes:
        if axis.shares is not None:
            scaled = scaled * axis.shares
    return scaled


def total(value: Expression, over: Iterable[Axis]) -> Expression:
    """The plain sum over some of the value's axes."""
    over = tuple(over)
    return Contract(value, Constant(1.0), over) if over else value


def where(condition: Value, if_true: Value, if_false: Value) -> Expression:
    """Choose by a comparison, as in where(cash > 1, a, b); mixed in the threshold's cell."""
    return Pointwise(mix, condition, if_true, if_false)


def complementarity(first: Value, second: Value) -> Expression:
    """Zero exactly where both are at least zero and one of them is zero."""
    first, second = as_expression(first), as_expression(second)
    if first.axes or second.axes:  # On a grid, the kink has to be averaged over its cell.
        return minimum(first, second)
    return Pointwise(fischer_burmeister, first, second)


def is_kink(node: Expression) -> bool:
    """Whether the node marks a place where an equation is not smooth."""
    return isinstance(node, CellRange) or getattr(node, "function", None) is fischer_burmeister
