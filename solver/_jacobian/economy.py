"""A model on a grid: F(x[t+1], x[t], x[t-1], e[t], theta) = 0 in expectation.

`residual` is F(x, x, x, 0, theta), and `steady_circuit` its derivative in x. `circuit` has the
derivatives in each dated argument, taken after the model is put on the grid (Childers 2022).
"""

import copy
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import jax.numpy as jnp
from jax import Array

from .. import _kept
from .._compile import Compiled
from .._language.expression import Expression, Leaf, Shock
from .._language.graph import walk
from .._language.model import Model
from .aggregates import Aggregates
from .chain_rule import Circuit, Port
from .evaluate import Evaluation
from .grid import Grid
from .identity import Digest
from .linearise import Linearisation
from .stacked import offsets
from .tape import Entries, Tape, is_large

LIGHT = 10_000
Result = TypeVar("Result")


def shock_column(name: str) -> str:
    """A shock's name as a column; shocks may share their names with variables."""
    return f"shock {name}"


class Economy:
    """The steady state's unknowns are one vector: each group of functions, then the scalars."""

    def __init__(self, model: Model, grids: Mapping[str, Mapping[str, Any]]) -> None:
        self.model, self.structure = model, model.structure
        self.grid, self._grids = Grid(model.axes, grids), grids
        self.parameters = tuple(model.parameters)
        structure = self.structure
        self.unknowns: dict[str, Leaf] = {**structure.variables, **structure.calibrated}
        self.conditions = structure.equations | structure.targets
        self.scalars = tuple(name for name, leaf in self.unknowns.items() if not leaf.axes)
        self.groups = structure.groups
        self.order = (*(name for group in self.groups for name in group), *self.scalars)
        self.slices = offsets({name: self.size(name) for name in self.order})
        self.length = sum(map(self.size, self.order))
        self._moving = [*structure.variables.values(), *model.declared.shocks.values()]
        rows = structure.equations | structure.outputs
        self.scalar_rows = {name: row for name, row in rows.items() if not self.axes(name)}
        self.aggregates = Aggregates(self.scalar_rows.values(), structure.targets.values())
        steady = [*structure.targets.values(), *structure.guesses.values()]
        #: Whether it is of scalars alone, and so large that its rows are run from a `Tape`.
        self.taped = not model.axes and is_large([*rows.values(), *steady])
        self._tapes: dict[tuple[int, ...], Tape] = {}
        self._digest = self._new_digest()
        nodes = walk([*self.conditions.values(), *structure.outputs.values()])
        #: The most numbers in one node.
        self.widest = max(self.grid.size(node.axes) for node in nodes)
        #: Whether a single solve takes less time than its programs take to optimise.
        self.is_light = self.widest <= LIGHT

    def with_conditions(self, conditions: Mapping[str, Expression]) -> "Economy":
        """The same, with other conditions for some unknowns' steady state."""
        other = copy.copy(self)
        other.conditions = self.conditions | dict(conditions)
        other._digest = other._new_digest()
        return other

    def with_sizes(self, sizes: Mapping[str, int]) -> "Economy":
        """The same, with other numbers of points on some axes."""
        changed = {axis: {**self._grids.get(axis, {}), "size": n} for axis, n in sizes.items()}
        return Economy(self.model, {**self._grids, **changed}).with_conditions(self.conditions)

    def _new_digest(self) -> Digest:
        """Parameters' values are arguments of every program, so their defaults are no part."""
        model, declared = self.model, self.model.declared
        names = self.parameters, model.variables, model.outputs, model.axes
        shocks, grids = (declared.shocks, declared.function_shocks), self.grid.resolutions
        return Digest(
            self.grid, (self.structure, self.conditions, names, shocks, grids, self.taped)
        )

    def compiled(
        self, function: Callable[..., Any], reads: Any = (), static: int = 0, hot: bool = False
    ) -> Compiled:
        """For a function of this economy. The text of `reads` says what else it depends on."""

        def identity(again: bool) -> str | None:
            digest = self._digest(again)
            return digest and f"{digest} {reads}"

        return Compiled(function, static, hot, identity)

    def recalled(self, compute: Callable[[], Result], reads: Any) -> Result:
        """What `compute` gives, or gave in an earlier process. `reads` is as for `compiled`."""
        digest = self._digest(False)
        name = _kept.name_for(compute, (digest, reads)) if digest and _kept.folder() else None
        if (found := _kept.load(name)) is None:
            found = [compute()]
            _kept.save(name if self._digest(True) else None, found)
        return found[0]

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

    def scalar_evaluation(self, scalars: Array, theta: Array, aggregates: Array) -> Evaluation:
        """An evaluation that serves the scalar rows alone, given the values of their aggregates."""
        values = {name: theta[index] for index, name in enumerate(self.parameters)}
        values |= {name: scalars[index] for index, name in enumerate(self.scalars)}
        known = {node: aggregates[number] for node, number in self.aggregates.numbers.items()}
        return Evaluation(self.grid, values, known)

    def guess(self, theta: Array, factors: Mapping[str, Any] | None = None) -> Array:
        """The model's guess. Any `factors` multiply some of it, and later guesses follow."""
        value = self.evaluation(None, theta)
        known: Any = value.values
        for name, guess in self.structure.guesses.items():
            known[name] = jnp.asarray(value(guess)) * (factors or {}).get(name, 1.0)
        return self.pack(known)

    def _run(self, roots: list[Expression], x: Array, theta: Array) -> tuple[Tape, Array]:
        if (key := tuple(map(id, roots))) not in self._tapes:
            inputs = [*map(self.unknowns.get, self.order), *self.model.declared.parameters.values()]
            self._tapes[key] = Tape(roots, inputs)  # type: ignore[arg-type]
        return self._tapes[key], self._tapes[key].run(jnp.concatenate([x, theta]))

    def taped_jacobian(self, x: Array, theta: Array) -> Array:
        """The derivative of `residual`, as one matrix."""
        tape, memory = self._run([self.conditions[name] for name in self.order], x, theta)
        entries = tape.derivatives(memory, self.order, self.unknowns.values(), self._port, False)
        return entries.matrix(self.order, self.order)

    def taped_rows(self, x: Array, theta: Array) -> tuple[Entries, Array]:
        """What `scalar_circuit` comes to, and the steady state of the model's scalars."""
        rows, quantities = self.scalar_rows, self.structure.variables | self.structure.outputs
        roots = [*rows.values(), *(quantities[name] for name in self.model.scalars)]
        tape, memory = self._run(roots, x, theta)
        entries = tape.derivatives(memory, list(rows), self._moving, self._port, True)
        return entries, tape.values(memory)[len(rows) :]

    def residual(self, x: Array, theta: Array) -> Array:
        if self.taped:
            return Tape.values(*self._run([self.conditions[name] for name in self.order], x, theta))
        return self.gaps(self.evaluation(x, theta))

    def gaps(self, value: Evaluation) -> Array:
        """The `residual` of an evaluation."""
        return self.pack({name: value(each) for name, each in self.conditions.items()})

    def chain_faults(self, x: Array, theta: Array) -> Array:
        """For each Markov matrix: how far a row's sum is from one, and an entry below zero."""
        value, faults = self.evaluation(x, theta), []
        for chain in self.structure.chains:
            matrix = value(chain)
            sums = matrix.sum(axis=chain.axes.index(chain.axis.prime))
            faults.append([jnp.abs(sums - 1).max(), -matrix.min()])
        return jnp.array(faults).reshape(-1, 2)

    def steady_circuit(self, value: Evaluation, cells: bool) -> Circuit:
        """The derivative of `residual`. Without `cells`, each cell's range at a kink is held."""
        derivative = Linearisation(value, self.unknowns.values(), False, cells)
        return derivative.circuit(self.conditions, self._port)

    def circuit(self, value: Evaluation, rows: Mapping[str, Expression]) -> Circuit:
        """The derivatives of some equations or outputs, by variable or shock and by date."""
        return Linearisation(value, self._moving, dated=True).circuit(rows, self._port)

    def scalar_circuit(self, value: Evaluation) -> Circuit:
        """The derivatives of the scalar equations and outputs, with a column for each aggregate."""
        derivative = Linearisation(value, self._moving, dated=True)
        return derivative.circuit(self.scalar_rows, self._port, self.aggregates.numbers)

    def _port(self, node: Expression, date: int) -> Port | None:
        if not isinstance(node, Leaf):
            return self.aggregates.name(node, date), 0
        leaf, date = self.structure.stand_ins.get((node, date), (node, date))
        if isinstance(leaf, Shock):  # Later innovations are zero in expectation.
            return None if date else (shock_column(leaf.name), 0)
        return leaf.name, date
