"""Solving again without the households, when a draw cannot have changed them."""

from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._jacobian.economy import Economy
from .._language.expression import Expression, Parameter, Shock
from .dynamics import ScalarInputs


def reaching_functions(economy: Economy, among: Iterable[str] | None = None) -> set[str]:
    """The parameters, or other names, that functions, aggregates or function shocks read."""
    structure = economy.structure
    roots: list[Expression] = [
        row for name, row in economy.conditions.items() if economy.axes(name)
    ]
    roots += economy.aggregates.nodes
    # A Markov matrix is checked at each new steady state, whoever reads it.
    roots += [c for c in structure.chains if all(isinstance(p, Parameter) for p, _ in c.leaves)]
    for shock in economy.model.declared.function_shocks.values():
        roots += [shock.covariance, shock.scale, *shock.impulses.values()]
    read = {leaf.name for root in roots for leaf, _ in root.leaves if not isinstance(leaf, Shock)}
    return read & set(economy.parameters if among is None else among)


class Reuse:
    """Finds out whether the anchor's functions serve at other parameters.

    The graph says which parameters and scalars stay away from the functions. If only such
    parameters moved, and such scalars can make up for it, the functions are as they were.
    """

    def __init__(self, economy: Economy, theta: np.ndarray) -> None:
        self.economy, self._theta = economy, theta
        # Where a level is pinned, the equation that gave way must hold as well.
        original = economy.structure.equations | economy.structure.targets
        replaced = [row for name, row in original.items() if row is not economy.conditions[name]]
        self._conditions = [*(economy.conditions[name] for name in economy.scalars), *replaced]
        self.reaching = np.isin(economy.parameters, list(reaching_functions(economy)))
        reaching = reaching_functions(economy, economy.scalars)
        # Without functions there is nothing to save, and the usual search is surer.
        self._free = np.array([bool(economy.groups) and n not in reaching for n in economy.scalars])

    def _gaps(self, scalars: Array, theta: Array, aggregates: Array) -> Array:
        value = self.economy.scalar_evaluation(scalars, theta, aggregates)
        if self.economy.taped:
            pins = jnp.array([value(pin) for pin in self._conditions[len(scalars) :]])
            return jnp.concatenate([self.economy.residual(scalars, theta), pins])
        return jnp.array([value(condition) for condition in self._conditions])

    def settled(self, anchor: ScalarInputs, theta: Array) -> Array:
        """The scalars, by Gauss-Newton steps in the free ones; NaN unless all equations hold."""
        start, _, aggregates = anchor
        slack = 10 * jnp.abs(self._gaps(*anchor))
        if not self.economy.groups:
            holds = jnp.all(jnp.abs(self._gaps(start, theta, aggregates)) <= slack)
            return jnp.where(holds, start, jnp.nan)

        def look(scalars: Array) -> tuple[Array, Array, Array]:
            slopes, on_aggregates = jax.jacfwd(self._gaps, (0, 2))(scalars, theta, aggregates)
            units = jnp.where(jnp.abs(scalars) > 1e-12, jnp.abs(scalars), 1.0)
            size = jnp.abs(slopes) @ units + jnp.abs(on_aggregates) @ jnp.abs(aggregates) + 1e-300
            return slopes * units * self._free / size[:, None], units, size

        def step(carry: tuple) -> tuple:
            scalars, _, _, count = carry
            slopes, units, size = look(scalars)
            gaps = self._gaps(scalars, theta, aggregates)
            holds = jnp.all(jnp.abs(gaps) <= slack + 1e-13 * size)
            normal = slopes.T @ slopes + 1e-14 * np.eye(len(scalars))
            change = jnp.linalg.solve(normal, slopes.T @ (gaps / size))
            # Once the steps vanish and gaps remain, the functions have to move.
            moving = jnp.max(jnp.abs(change)) > 1e-14
            return jnp.where(holds, scalars, scalars - units * change), holds, moving, count + 1

        begin = (start, False, True, 0)
        end = jax.lax.while_loop(lambda c: ~c[1] & c[2] & (c[3] < 12), step, begin)
        return jnp.where(end[1], end[0], jnp.nan)

    def reaches(self, theta: np.ndarray) -> bool:
        """Whether a parameter that the functions read has moved."""
        return bool((self.reaching & (theta != self._theta)).any())
