"""A draw that moves only the exogenous processes, whose effect is all that is solved again.

The processes are z[t] = N z[t-1] + S e[t]. With z as a forcing, the rest is solved once:

    x[t] = P s[t-1] + H e[t] + G z[t] + L g[t+1],     g[t] = J G z[t] + J L g[t+1],

in expectation, where g is the part of the jumps that z causes. So g[t+1] = W z[t], with the sum

    W = J G N + (J L) J G N^2 + (J L)^2 J G N^3 + ...
"""

from functools import cached_property
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arrays import Packed, on_host
from .._compile import done_once
from .._jacobian.economy import Economy
from .._jacobian.tape import Entries
from .._language.expression import Parameter, Shock
from .._state_space import StateSpace, dies_out
from . import schur
from .balanced_truncation import Realisation
from .dynamics import Dynamics, ScalarInputs
from .reuse import reaching_functions
from .system import System

#: As in `dies_out`: a process that has not halved in 2^13 periods is left to the whole solution.
DOUBLINGS = 13


def exogenous(economy: Economy) -> list[str]:
    """The scalars whose equations read nothing ahead, and no variables but each other."""
    structure = economy.structure
    reads = {
        name: [
            (leaf.name, date)
            for leaf, date in structure.equations[name].leaves
            if not isinstance(leaf, Parameter | Shock) or leaf.axes
        ]
        for name, variable in structure.variables.items()
        if not variable.axes
    }
    while failing := [
        name
        for name, read in reads.items()
        if any(other not in reads or date > 0 for other, date in read)
    ]:
        reads = {name: read for name, read in reads.items() if name not in failing}
    return list(reads)


def read_elsewhere(economy: Economy, names: list[str]) -> np.ndarray:
    """For each parameter, whether anything but the equations of these variables reads it."""
    structure = economy.structure
    own = {id(structure.equations[name]) for name in names}
    rows = *economy.conditions.values(), *economy.scalar_rows.values(), *structure.targets.values()
    leaves = (leaf for row in rows if id(row) not in own for leaf, _ in row.leaves)
    read = {leaf.name for leaf in leaves if isinstance(leaf, Parameter)}
    return np.isin(economy.parameters, [*read, *reaching_functions(economy)])


class _Rest(NamedTuple):
    """Rows are the states and then the model's scalars. z is in its own units."""

    #: (P, H), G and L.
    unforced: Array
    forced: Array
    ahead: Array
    #: J G and J L.
    jumps: Array
    law: Array
    #: From s to z, for those that are states.
    past: Array
    mean: Array
    inputs: ScalarInputs


class Processes:
    """`economy` has the anchor's conditions for a steady state, with any levels pinned."""

    def __init__(
        self, dynamics: Dynamics, economy: Economy, anchor: ScalarInputs, functions: Realisation
    ) -> None:
        self._dynamics, self._economy, self._functions = dynamics, economy, functions
        self._anchor, self.names = on_host(anchor), exogenous(economy)
        self._shared = read_elsewhere(economy, self.names)
        self._solve = economy.compiled(self._driven, dynamics.innovations.columns)

    def space(self, theta: np.ndarray) -> StateSpace | None:
        """None unless only they have moved, keep their steady state, and plainly die out."""
        moved = theta != self._anchor.theta
        if moved @ self._shared or not (moved.any() and self._rest):
            return None
        space, sure = self._solve(self._rest, theta)
        return space if np.asarray(sure) else None

    @cached_property
    def _rest(self) -> Packed | None:
        """The anchor's solution with z as a forcing. None unless that is unique and stable."""
        if not self.names:
            return None
        dynamics = self._dynamics
        with done_once(self._economy.is_light):
            slopes, mean = on_host(dynamics.scalar_rows(self._anchor))
        balanced = on_host(dynamics.join(slopes, on_host(self._functions)))
        (B, A, J, C, K, D), scales = cast(Any, balanced.system), np.asarray(balanced.scales)
        if len(J) + len(K) > schur.LIMIT or not all(np.isfinite(m).all() for m in balanced.system):
            return None
        own = [balanced.places[name].start for name in self.names]
        picks, count = np.eye(len(B))[own], dynamics.innovations.columns.independent
        B, A, C, D = (matrix * (1 - picks.sum(axis=0))[:, None] for matrix in (B, A, C, D))
        B, D = B + picks.T @ picks, np.hstack([D[:, :count], -picks.T / scales[own]])
        rule, _ = schur.schur(System._make((B, A, J, C, K, D)))
        if rule is None or not dies_out(rule.transition):
            return None
        P, (H, G) = rule.on_state, np.split(rule.on_shocks, [count], axis=1)
        L = -np.linalg.solve(B + A @ J @ P @ K, A)
        scalars = [balanced.places[name].start for name in self._economy.model.scalars]
        shown = np.vstack([K, np.diag(scales)[scalars]])
        carried = K[:, own].T  # A scalar is a state by itself, or none.
        past = (carried != 0) * scales[own, None] / np.where(carried, carried, 1)
        parts = shown @ np.hstack([P, H]), shown @ G, shown @ L, J @ G, J @ L
        return jax.device_put(Packed.of(_Rest(*parts, past, mean, self._anchor)))

    def _laws(self, inputs: ScalarInputs) -> tuple[Array, Array, Array]:
        """N, S, and the equations' slopes in z[t]."""
        names, innovations = self.names, self._dynamics.innovations
        slopes = self._dynamics.scalar_rows.inner(inputs)[0]

        def matrix(columns: list[str], date: int) -> Array:
            if isinstance(slopes, Entries):
                return slopes.matrix(names, columns, date)
            zero = jnp.zeros((1, 1))
            rows = [[slopes.get((row, each, date), zero) for each in columns] for row in names]
            return jnp.block(rows) if columns else jnp.zeros((len(names), 0))

        count = innovations.columns.independent
        loadings = np.vstack([np.zeros((0, innovations.width)), *innovations.plain.values()])
        now, shocks = matrix(names, 0), matrix(list(innovations.plain), 0) @ loadings[:, :count]
        given = jnp.hstack([matrix(names, -1), shocks])
        if any(date == 0 and row != each and {row, each} <= {*names} for row, each, date in slopes):
            laws = -jnp.linalg.solve(now, given)
        else:
            laws = -given / now.diagonal()[:, None]
        return laws[:, : len(names)], laws[:, len(names) :], now

    def _gaps(self, inputs: ScalarInputs) -> tuple[Array, Array]:
        economy = self._economy
        places = np.array([economy.scalars.index(name) for name in self.names])
        if economy.taped:
            return economy.residual(inputs.scalars, inputs.theta)[places], inputs.scalars[places]
        value = economy.scalar_evaluation(*inputs)
        gaps = [value(economy.structure.equations[name]) for name in self.names]
        return jnp.array(gaps), inputs.scalars[places]

    def _driven(self, packed: Packed, theta: Array) -> tuple[StateSpace, Array]:
        rest: _Rest = packed.opened()
        inputs = rest.inputs._replace(theta=theta)
        N, S, now = self._laws(inputs)
        gaps, levels = self._gaps(inputs)
        slack = 10 * jnp.abs(self._gaps(rest.inputs)[0]) + 1e-15 * jnp.abs(now) @ jnp.abs(levels)

        def large(carry: tuple) -> Array:
            law, power = (jnp.sum(matrix**2) for matrix in carry[1:3])
            return ~((law * power < 1e-34) & (power < 0.25))

        def double(carry: tuple) -> tuple:
            W, law, power, count = carry
            return W + law @ W @ power, law @ law, power @ power, count + 1

        start = rest.jumps @ N, rest.law, N, 0
        end = jax.lax.while_loop(lambda c: large(c) & (c[3] < DOUBLINGS), double, start)
        whole = rest.unforced + (rest.forced + rest.ahead @ end[0]) @ jnp.hstack([N @ rest.past, S])
        n = rest.past.shape[1]
        space = StateSpace(whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:], rest.mean)
        return space, ~large(end) & jnp.all(jnp.abs(gaps) <= slack) & jnp.isfinite(whole).all()
