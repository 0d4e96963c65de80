"""Solving again without the households, when a draw cannot have changed them."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._compile import Compiled
from .._jacobian.economy import Economy
from .._language.expression import Expression
from .._state_space import StateSpace
from .coordinates import Projections, project_blocks, to_system
from .dynamics import Dynamics, Linearised, Projected
from .system import rescale


def _reads_functions(row: Expression) -> bool:
    return bool(row.axes) or any(leaf.axes for leaf, _ in row.leaves)


def reaching_functions(economy: Economy) -> set[str]:
    """The parameters that appear with a function or a function-valued shock in some row."""
    structure, shocks = economy.structure, economy.model.declared.function_shocks
    rows = [*economy.conditions.values(), *structure.outputs.values()]
    roots = [row for row in rows if _reads_functions(row)]
    for shock in shocks.values():
        roots += [shock.covariance, shock.scale, *shock.impulses.values()]
    return {leaf.name for root in roots for leaf, _ in root.leaves} & set(economy.parameters)


class Reuse:
    """Keeps the anchor's steady state and its functions' reduced blocks.

    The graph says which parameters stay among the scalars. Those may still move the steady
    state, so each draw checks that the scalar equations hold as exactly as they did.
    """

    def __init__(
        self, dynamics: Dynamics, theta: np.ndarray, at: Linearised, solved: Projected
    ) -> None:
        self.dynamics, self.theta = dynamics, theta
        economy = dynamics.economy
        self.reaching = np.isin(economy.parameters, list(reaching_functions(economy)))
        self._at, self._solved = at._replace(jacobian={}), solved
        self._solve = Compiled(self._traced)
        self._residuals: np.ndarray | None = None

    def _traced(self, theta: Array) -> tuple[StateSpace, Array]:
        """The state space, and the scalar equations' residuals followed by any doubt."""
        economy, at, solved = self.dynamics.economy, self._at, self._solved
        frames, old = solved.frames, solved.projections
        assert old is not None
        structure, value = economy.structure, economy.evaluation(at.x, theta)
        rows = structure.equations | structure.outputs
        rows = {name: row for name, row in rows.items() if not _reads_functions(row)}
        new = project_blocks(economy, economy.jacobian(value, rows), at.loadings, frames, {})
        system = to_system(
            economy, frames, Projections(old.matrices | new.matrices, old.impacts | new.impacts)
        )
        outputs = {
            name: jnp.asarray(value(rows[name])) for name in structure.outputs if name in rows
        }
        _, space, certain = self.dynamics.double.inner(
            at._replace(outputs=at.outputs | outputs),
            solved._replace(system=rescale(system, solved.rows, solved.scales)),
        )
        conditions = [row for row in economy.conditions.values() if not _reads_functions(row)]
        residuals = [value(row).ravel() for row in conditions]
        return space, jnp.hstack([*residuals, jnp.where(certain, 0.0, 1.0)])

    def state_space(self, theta: np.ndarray) -> StateSpace | None:
        """None if the draw reaches further, or if its solution is in any doubt."""
        if (self.reaching & (theta != self.theta)).any():
            return None
        if self._residuals is None:
            self._residuals = np.append(np.asarray(self._solve(self.theta)[1])[:-1], 0.0)
        space, checks = self._solve(theta)
        return space if (np.asarray(checks) == self._residuals).all() else None
