"""From a steady state to the linear solution, in stages that are compiled one by one."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._compile import Compiled
from .._jacobian.economy import Economy, Jacobian
from .._jacobian.stacked import offsets
from .._state_space import StateSpace
from .._status import Status
from . import schur
from .coordinates import (
    Frame,
    Projections,
    coordinate_sizes,
    orthonormal_frames,
    project_blocks,
    to_system,
)
from .directions import GENEROUS, Budget, Directions
from .doubling import doubling
from .innovations import Innovations
from .lifting import Solved, lift
from .operators import Operators
from .reduction import Reduction, reduce
from .roles import Role, roles
from .system import Rule, System, balance

#: How functions are represented: reduced within these budgets, or in full.
Plan = tuple[Budget, ...] | str


class Linearised(NamedTuple):
    x: Array
    jacobian: Jacobian
    loadings: dict[str, Array]
    outputs: dict[str, Array]
    monitors: Array


class Projected(NamedTuple):
    """The system, balanced by `rows` and `scales`, and each reduced group's residual and seeds."""

    system: System
    rows: Array
    scales: Array
    frames: dict[str, Frame]
    errors: Array
    seeds: list[Array]
    #: What the system was assembled from, if that is small enough to keep.
    projections: Projections | None


class Dynamics:
    """Each stage is a pure function, so JAX can also trace and differentiate their chain."""

    def __init__(self, economy: Economy, theta: np.ndarray) -> None:
        self.economy = economy
        self.innovations = Innovations(economy, theta)
        self.linearise = Compiled(self._linearise)
        self.project = Compiled(self._project, static=0)
        self.double = Compiled(self._double)
        self.finish = Compiled(self._finish)
        self.operators = Compiled(self._operators, static=0)

    @cached_property
    def roles(self) -> list[Role]:
        """Raises `Irreducible` where reduction does not apply."""
        x, theta = np.zeros(self.economy.length), np.zeros(len(self.economy.parameters))
        return roles(self.economy, self.linearise.inner.eval_shape(x, theta).jacobian)

    @property
    def generous(self) -> tuple[Budget, ...]:
        return (GENEROUS,) * len(self.economy.groups)

    def _linearise(self, x: Array, theta: Array) -> Linearised:
        structure = self.economy.structure
        value = self.economy.evaluation(x, theta)
        monitors = [value(monitor.value) for monitor in structure.monitors]
        return Linearised(
            x,
            self.economy.jacobian(value, structure.equations | structure.outputs),
            self.innovations.loadings(value),
            {name: jnp.asarray(value(output)) for name, output in structure.outputs.items()},
            jnp.array([*monitors, *self.innovations.extra_omitted(value)]),
        )

    def unbalanced(
        self, plan: Plan, at: Linearised, periods: int = GENEROUS.horizon
    ) -> tuple[System, dict[str, Frame], list[Directions], Projections]:
        """The system in the plan's coordinates, their frames, any directions, and its parts."""
        economy = self.economy
        if isinstance(plan, str):
            frames = orthonormal_frames(economy) if plan == "coefficients" else {}
            reduction = Reduction(frames, {}, [])
        else:
            reduction = reduce(economy, self.roles, plan, at.jacobian, at.x, periods)
        frames, known, found = reduction
        parts = project_blocks(economy, at.jacobian, at.loadings, frames, known)
        return to_system(economy, frames, parts), frames, found, parts

    def _project(self, plan: Plan, at: Linearised, periods: int) -> Projected:
        system, frames, found, parts = self.unbalanced(plan, at, periods)
        errors, seeds = jnp.array([each.error for each in found]), [each.seeds for each in found]
        small = found or not self.economy.groups
        return Projected(*balance(system), frames, errors, seeds, parts if small else None)

    def _double(self, at: Linearised, projected: Projected) -> tuple[Rule, StateSpace, Array]:
        rule, certain = doubling(projected.system)
        rule, space = self._finish(at, projected, rule)
        return rule, space, certain & jnp.isfinite(space.mean).all()

    def _finish(self, at: Linearised, projected: Projected, rule: Rule) -> tuple[Rule, StateSpace]:
        """Undo the balancing, and pick out the scalars."""
        scales = projected.scales[:, None]
        rule = rule._replace(on_state=scales * rule.on_state, on_shocks=scales * rule.on_shocks)
        places = offsets(coordinate_sizes(self.economy, projected.frames))
        names, count = self.economy.model.scalars, self.innovations.columns.independent
        rows = np.array([places[name].start for name in names], dtype=int)
        steady: Mapping[str, Array] = self.economy.unpack(at.x) | at.outputs
        space = StateSpace(
            rule.transition,
            rule.impact[:, :count],
            rule.on_state[rows],
            rule.on_shocks[rows, :count],
            jnp.array([steady[name] for name in names]),
        )
        return rule, space

    def _operators(
        self, reduced: bool, at: Linearised, projected: Projected, rule: Rule
    ) -> Operators:
        parts = self.roles if reduced else []
        solved = Solved(rule, projected.frames, projected.system.state / projected.scales)
        return lift(self.economy, parts, solved, at.jacobian, at.loadings)

    def solve(
        self, at: Linearised, projected: Projected, by_schur: bool
    ) -> tuple[Status, Rule | None, StateSpace | None]:
        """Doubling where it is sure of its answer; otherwise the roots decide."""
        if not by_schur:
            rule, space, certain = self.double(at, projected)
            if certain:
                return Status.OK, rule, space
        system = projected.system
        scalars = [value for value in at.outputs.values() if not value.ndim]
        if not all(np.isfinite(np.asarray(part)).all() for part in (*system, *scalars)):
            return Status.NONFINITE, None, None
        if by_schur or len(system.state) + len(system.forward) <= schur.LIMIT:
            found, status = schur.schur(system)
            rule, space = (None, None) if found is None else self.finish(at, projected, found)
            return status, rule, space
        matrices = schur.pencil(system)
        status = Status.RANK_FAILURE
        if matrices.regular:
            status = schur.classify(schur.roots_only(matrices), matrices.states)
        return (Status.RANK_FAILURE if status == Status.OK else status), None, None
