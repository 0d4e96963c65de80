"""From a steady state to the linear solution, in stages that are compiled one by one."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arrays import namespace, on_host
from .._compile import Compiled
from .._jacobian.block import accumulate
from .._jacobian.chain_rule import Circuit, Jacobian
from .._jacobian.economy import Economy
from .._jacobian.evaluate import Evaluation
from .._progress import report
from .._state_space import StateSpace
from .._status import Status
from . import schur
from .balanced_truncation import Gramians, Plan, Realisation, realise
from .blanchard_kahn import own_unit_root
from .doubling import doubling
from .fake_news import AHEAD, BEHIND, FakeNews, Recursion, Sweeps, recursions
from .innovations import Innovations
from .lag_basis import Lags
from .system import Balanced, Matrices, Rule, balance, full_sizes, full_system, reduced_system


class ScalarInputs(NamedTuple):
    """All that the scalar rows read at a steady state."""

    scalars: Array
    theta: Array
    aggregates: Array


class Linearised(NamedTuple):
    """The functions at a steady state. `circuit` has their equations, outputs and aggregates."""

    x: Array
    inputs: ScalarInputs
    circuit: Circuit
    loadings: dict[str, Array]
    outputs: dict[str, Array]
    monitors: Array


class Solved(NamedTuple):
    """The rule is in the unknowns' own units. It is None, like `space`, unless all is well."""

    status: Status
    #: None if the functions alone, at given prices, have no stable solution.
    balanced: Balanced | None
    rule: Rule | None = None
    space: StateSpace | None = None
    #: Whether the reduction may have missed its tolerance.
    doubtful: bool = False


class Dynamics:
    """Each stage is a pure function, so JAX can also trace and differentiate their chain."""

    def __init__(self, economy: Economy, theta: np.ndarray) -> None:
        self.economy = economy
        self.innovations = Innovations(economy, theta)
        self.linearise = self.compiled(self._linearise)
        self.jacobian = self.compiled(self._jacobian)
        self.scalar_rows = self.compiled(self._scalar_rows)
        self.in_full = self.compiled(self._in_full, static=1)
        self.sample = self.compiled(self._sample, static=1, sweeps=True)
        self.double = self.compiled(self._double)

    def compiled(
        self, function: Callable[..., Any], static: int = 0, sweeps: bool = False
    ) -> Compiled:
        """For a function of the economy and its shocks' expansions, which perhaps `sweeps`."""
        hot = sweeps and bool(self.economy.groups)
        return self.economy.compiled(function, self.innovations.columns, static, hot)

    @cached_property
    def sweeps(self) -> Sweeps:
        """Raises `Irreducible` where reduction does not apply."""
        x, theta = np.zeros(self.economy.length), np.zeros(len(self.economy.parameters))
        circuit, found = self.linearise.shapes(x, theta).circuit, []
        jax.eval_shape(lambda circuit: found.extend(recursions(self.economy, circuit)), circuit)
        return Sweeps(self.economy, found, circuit)

    @property
    def recursions(self) -> list[Recursion]:
        return list(self.sweeps.recursions)

    @property
    def names(self) -> dict[str, str]:
        """A realisation's coordinates are called after a function that each stands for."""
        groups = self.economy.groups
        return {AHEAD: groups[0][0], BEHIND: groups[-1][0]} if groups else {}

    def _linearise(self, x: Array, theta: Array) -> Linearised:
        economy, structure = self.economy, self.economy.structure
        value = economy.evaluation(x, theta)
        rows = structure.equations | structure.outputs
        rows = {name: row for name, row in rows.items() if name not in economy.scalar_rows}
        aggregates = jnp.array([value(node) for node in economy.aggregates.nodes])
        monitors = [value(monitor.value) for monitor in structure.monitors]
        return Linearised(
            x,
            ScalarInputs(x[economy.span(economy.scalars)], theta, aggregates),
            economy.circuit(value, rows | economy.aggregates.rows),
            self.innovations.loadings(value),
            {name: jnp.asarray(value(output)) for name, output in structure.outputs.items()},
            jnp.array([*monitors, *self.innovations.extra_omitted(value)]),
        )

    def _jacobian(self, at: Linearised) -> Jacobian:
        """Every equation and output, by variable or shock and by date."""
        economy, inner = self.economy, at.circuit.flatten()
        blocks = {
            key: block for key, block in inner.items() if key[0] not in economy.aggregates.rows
        }
        scalar = economy.scalar_circuit(economy.scalar_evaluation(*at.inputs))
        for (row, column, date), outer in scalar.flatten().items():
            if column not in economy.aggregates.rows:
                accumulate(blocks, (row, column, date), outer)
            for (aggregate, leaf, when), block in inner.items():
                if aggregate == column and aggregate in economy.aggregates.rows:
                    accumulate(blocks, (row, leaf, when), outer.after(block))
        return blocks

    def _mean(self, value: Evaluation) -> Array:
        quantities = self.economy.structure.variables | self.economy.structure.outputs
        return jnp.array([value(quantities[name]) for name in self.economy.model.scalars])

    def _scalar_rows(self, inputs: ScalarInputs) -> tuple[Matrices, Array]:
        """The scalar rows' derivatives, and the steady state of the model's scalars."""
        if self.economy.taped:
            return self.economy.taped_rows(inputs.scalars, inputs.theta)
        value = self.economy.scalar_evaluation(*inputs)
        blocks = self.economy.scalar_circuit(value).flatten()
        return {key: block.dense() for key, block in blocks.items()}, self._mean(value)

    def _in_full(self, coefficients: bool, at: Linearised) -> tuple[Balanced, Array]:
        system = full_system(self.economy, self._jacobian(at), at.loadings, coefficients)
        mean = self._mean(self.economy.scalar_evaluation(*at.inputs))
        return balance(system, full_sizes(self.economy)), mean

    def _sample(self, lags: tuple[Lags, Lags], at: Linearised) -> FakeNews:
        return self.sweeps.fake_news(lags, False, at.circuit, at.x, at.loadings)

    def news(self, plan: Plan, at: Linearised, taped: bool = False) -> FakeNews:
        """In the plan's basis. Ask for `taped` if it will be differentiated."""
        return self.sweeps.fake_news(plan.lags, True, at.circuit, at.x, at.loadings, taped)

    def realisation(self, plan: Plan, news: FakeNews) -> Realisation:
        """The functions as a small system."""
        return realise(Gramians(self.sweeps, news, plan.lags), plan.sizes)

    def join(self, scalar: Matrices, realisation: Realisation) -> Balanced:
        """The scalar rows and the functions' realisation as one system."""
        return reduced_system(self.economy, self.innovations, scalar, realisation.matrices)

    def close(self, inputs: ScalarInputs, realisation: Realisation) -> tuple[Any, ...]:
        """As `double`, after the system that it solves."""
        scalar, mean = self.scalar_rows.inner(inputs)
        balanced = self.join(scalar, realisation)
        return balanced, *self._double(balanced, mean)

    def _double(self, balanced: Balanced, mean: Array) -> tuple[Rule, StateSpace, Array]:
        rule, certain = doubling(jax.tree.map(jnp.asarray, balanced.system))
        return *self._finish(balanced, rule, mean), certain & jnp.isfinite(mean).all()

    def _finish(self, balanced: Balanced, rule: Rule, mean: Array) -> tuple[Rule, StateSpace]:
        """Undo the balancing, and pick out the scalars."""
        scales, places = namespace(rule).asarray(balanced.scales)[:, None], balanced.places
        rule = rule._replace(on_state=scales * rule.on_state, on_shocks=scales * rule.on_shocks)
        count = self.innovations.columns.independent
        rows = np.array([places[name].start for name in self.economy.model.scalars], dtype=int)
        return rule, StateSpace(
            rule.transition,
            rule.impact[:, :count],
            rule.on_state[rows],
            rule.on_shocks[rows, :count],
            mean,
        )

    def solve(self, at: Linearised, method: str) -> Solved:
        """With the functions in full."""
        report(f"the {method} method, on {self.economy.length:,} unknowns")
        balanced, mean = self.in_full(method == "schur", at)
        if method == "schur":
            solved = self.by_schur(balanced, mean)
        else:
            solved = self.by_doubling(balanced, *self.double(balanced, mean))
        functions = [name for group in self.economy.groups for name in group]
        counted = solved.status in (Status.OK, Status.INDETERMINATE)
        if counted and own_unit_root(balanced, solved.rule, functions):
            return Solved(Status.UNIT_ROOT, balanced)
        return solved

    def by_doubling(
        self, balanced: Balanced, rule: Rule, space: StateSpace, certain: Any
    ) -> Solved:
        """Doubling's answer where it is sure of it; otherwise the roots decide."""
        if certain:
            return Solved(Status.OK, balanced, rule, space)
        system = balanced.system
        if len(system.state) + len(system.jump) <= schur.LIMIT:
            return self.by_schur(balanced, space.mean)
        if not _finite(system, space.mean):
            return Solved(Status.NONFINITE, balanced)
        status = schur.count_roots(system)
        return Solved(Status.RANK_FAILURE if status == Status.OK else status, balanced)

    def by_schur(self, balanced: Balanced, mean: Array) -> Solved:
        balanced, mean = on_host((balanced, mean))
        if not _finite(balanced.system, mean):
            return Solved(Status.NONFINITE, balanced)
        rule, status = schur.schur(balanced.system)
        if rule is None:
            return Solved(status, balanced)
        return Solved(status, balanced, *self._finish(balanced, rule, mean))


def _finite(*trees: Any) -> bool:
    return all(np.isfinite(np.asarray(part)).all() for part in jax.tree.leaves(trees))
