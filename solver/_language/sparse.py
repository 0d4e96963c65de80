"""Several continuous coordinates that share one Smolyak grid."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from .._bases import Resolution
from .._errors import ModelError, unknown
from .covariances import Along
from .expression import Axis, Expression, Relabel, Value, as_expression, describe_axes
from .nodes import Contract


class Read(Contract):
    """A sum over the nodes that interpolates, and so is no integral."""


class SparseGrid(Axis):
    """An axis whose points are the nodes of a sparse grid. Integrals over it are over the box."""

    def __init__(self, name: str, resolution: Resolution, coordinates: tuple[str, ...]) -> None:
        super().__init__(name, resolution)
        self.names = coordinates

    @property
    def coordinates(self) -> tuple[Expression, ...]:
        """Each coordinate as a function on the grid, in the order declared."""

        def coordinate(index: int) -> Expression:
            return Along(self, lambda basis, _: jnp.asarray(basis.nodes[:, index]), self)

        return tuple(map(coordinate, range(len(self.names))))

    def read(self, function: Expression, **places: Value) -> Expression:
        """A function on this grid at other coordinates; those not named stay as they are."""
        for name in places.keys() - set(self.names):
            raise ModelError(unknown("coordinate", name, self.names))
        function = as_expression(function)
        if self not in function.axes:
            axes = describe_axes(function.axes)
            raise ModelError(f"read() needs a function on {self.name}, and got one {axes}.")
        where = dict(zip(self.names, self.coordinates, strict=True)) | places
        # A further copy of the axis, ranked last, so that the places may use its prime.
        source = Axis(f"{self.name} node", self.resolution)
        source.base, source.rank = self, (True, 2**62)

        def weigh(basis: Any, _: Array, *x: Array) -> Array:
            columns = jnp.broadcast_arrays(*(jnp.atleast_1d(each) for each in x))
            return basis.cardinal(jnp.concatenate(columns, axis=-1))

        weights = Along(self, weigh, source, *where.values())
        return Read(weights, Relabel(function, {self: source}), [source])
