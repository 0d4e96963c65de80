"""A model on a grid: its residuals and Jacobians as functions of arrays."""

from collections.abc import Iterable, Mapping
from itertools import accumulate as running_total
from typing import Any

import jax.numpy as jnp
from jax import Array

from .._language.expression import Expression, Leaf, Shock
from .._language.model import Model
from .block import Block, accumulate
from .evaluate import Evaluation
from .grid import Grid
from .linearise import Linearisation

#: Blocks by (row, column, date). A row is the name of an output, or of an equation's unknown.
Jacobian = dict[tuple[str, str, int], Block]


def shock_column(name: str) -> str:
    """A shock's name as a column; shocks may share their names with variables."""
    return f"shock {name}"


class Economy:
    """The steady state's unknowns are one vector: each group of functions, then the scalars."""

    def __init__(self, model: Model, grids: Mapping[str, Mapping[str, Any]]) -> None:
        self.model, self.structure = model, model.structure
        self.grid = Grid(model.axes, grids)
        self.parameters = tuple(model.parameters)
        structure = self.structure
        self.unknowns: dict[str, Leaf] = {**structure.variables, **structure.calibrated}
        self.conditions = structure.equations | structure.targets
        self.scalars = tuple(name for name, leaf in self.unknowns.items() if not leaf.axes)
        self.groups = structure.groups
        self.order = (*(name for group in self.groups for name in group), *self.scalars)
        ends = list(running_total(map(self.size, self.order), initial=0))
        self.slices = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.order)}
        self.length = ends[-1]

    def axes(self, name: str) -> tuple:
        """The axes of an unknown or an output."""
        return (self.unknowns if name in self.unknowns else self.structure.outputs)[name].axes

    def size(self, name: str) -> int:
        return self.grid.size(self.axes(name))

    def span(self, names: tuple[str, ...]) -> slice:
        """Where consecutive unknowns lie in the vector."""
        if not names:
            return slice(self.length, self.length)
        return slice(self.slices[names[0]].start, self.slices[names[-1]].stop)

    def unpack(self, x: Any) -> dict[str, Any]:
        shape = self.grid.shape
        return {name: x[part].reshape(shape(self.axes(name))) for name, part in self.slices.items()}

    def pack(self, values: Mapping[str, Array]) -> Array:
        return jnp.concatenate([jnp.ravel(values[name]) for name in self.order])

    def evaluation(self, x: Array | None, theta: Array) -> Evaluation:
        values = {name: theta[index] for index, name in enumerate(self.parameters)}
        return Evaluation(self.grid, values if x is None else values | self.unpack(x))

    def guess(self, theta: Array, factors: Mapping[str, Any] | None = None) -> Array:
        """The model's guess. Any `factors` multiply some of it, and later guesses follow."""
        value = self.evaluation(None, theta)
        known: Any = value.values
        for name, guess in self.structure.guesses.items():
            known[name] = jnp.asarray(value(guess)) * (factors or {}).get(name, 1.0)
        return self.pack(known)

    def residual(self, x: Array, theta: Array) -> Array:
        value = self.evaluation(x, theta)
        return self.pack({name: value(each) for name, each in self.conditions.items()})

    def chain_faults(self, x: Array, theta: Array) -> Array:
        """For each Markov matrix: how far a row's sum is from one, and an entry below zero."""
        value, faults = self.evaluation(x, theta), []
        for chain in self.structure.chains:
            matrix = value(chain)
            sums = matrix.sum(axis=chain.axes.index(chain.axis.prime))
            faults.append([jnp.abs(sums - 1).max(), -matrix.min()])
        return jnp.array(faults).reshape(-1, 2)

    def steady_jacobian(self, x: Array, theta: Array) -> Jacobian:
        """The Jacobian of `residual`, with each cell's range at a kink held fixed."""
        derivative = Linearisation(self.evaluation(x, theta), self.unknowns.values(), dated=False)
        return self._blocks(derivative, self.conditions.items())

    def jacobian(self, value: Evaluation, rows: Mapping[str, Expression]) -> Jacobian:
        """The derivatives of some equations or outputs, by variable or shock and by date."""
        leaves = [*self.structure.variables.values(), *self.model.declared.shocks.values()]
        return self._blocks(Linearisation(value, leaves, dated=True), rows.items())

    def _blocks(
        self, derivative: Linearisation, rows: Iterable[tuple[str, Expression]]
    ) -> Jacobian:
        blocks: Jacobian = {}
        for row, expression in rows:
            for dated, block in derivative(expression).items():
                leaf, date = self.structure.stand_ins.get(dated, dated)
                if not isinstance(leaf, Shock):
                    accumulate(blocks, (row, leaf.name, date), block)
                elif date == 0:  # Later innovations are zero in expectation.
                    accumulate(blocks, (row, shock_column(leaf.name), 0), block)
        return blocks
