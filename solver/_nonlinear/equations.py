"""A model of scalars as one function, whose expectation is zero, with its linear solution."""

from collections.abc import Sequence
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import solve_discrete_lyapunov

from .._compile import Compiled
from .._engine import Engine, linear_parts
from .._errors import ModelError, SolutionError
from .._jacobian.evaluate import DatedEvaluation
from .._language.expression import Leaf, Parameter, Shock, Variable
from .._language.graph import moving_leaves
from .._language.model import Model
from .._state_space import UNIT_BAND


def obstacle(model: Model) -> str | None:
    """Why a model has no decision rule in a few scalar states, if it has none."""
    functions = [*model.declared.variables.values(), *model.declared.shocks.values()]
    if name := next((leaf.name for leaf in functions if leaf.axes), None):
        return f"it needs a model whose variables and shocks are scalars; '{name}' is a function"
    moving, structure = moving_leaves(), model.structure
    for row in [*structure.equations.values(), *structure.outputs.values()]:
        for leaf, date in moving(row):
            if date > 1 and not isinstance(leaf, Parameter):
                return (
                    f"'{leaf.name}' is read {date} periods ahead; make the term in it a variable, "
                    "so that each expectation looks one period ahead"
                )
    return None


def require_scalars(model: Model, method: str) -> None:
    """Raise, with the reason, if the model cannot have a decision rule."""
    if reason := obstacle(model):
        raise ModelError(f"{model.name} has no {method}: {reason}.")


class Equations:
    """E F(x[t+1], x[t], x[t-1], e[t], e[t+1]) = 0, where x is the variables, then the outputs.

    To first order x[t] = steady + slopes w[t], with w the deviations of `lagged`, then e[t].
    """

    def __init__(self, source: Engine | Model, method: str) -> None:
        model = source.model if isinstance(source, Engine) else source
        if isinstance(model, Model):
            require_scalars(model, method)
        engine = source if isinstance(source, Engine) else Engine(source)
        self.model, self._economy, structure = model, engine.economy, model.structure
        self._point, at, balanced, rule = linear_parts(engine)
        if np.abs(np.linalg.eigvals(rule.transition)).max(initial=0.0) > 1 - UNIT_BAND:
            raise SolutionError(
                f"{model.name} has a unit root, and a {method} holds only near the steady "
                "state. Write the model in stationary variables, such as growth rates."
            )
        outputs = {name: row for name, row in structure.outputs.items() if not row.axes}
        self.rows = structure.equations | {n: Variable(n) - row for n, row in outputs.items()}
        self.names, self.shocks = [*structure.variables, *outputs], list(model.shocks)
        known = self._economy.unpack(self._point.x) | at.outputs
        self.steady = np.array([float(known[name]) for name in self.names])
        self.lagged = self.read_at(self.names, -1)
        state = np.asarray(balanced.system.state) / np.asarray(balanced.scales)
        on_lags = (np.asarray(rule.on_state) @ state)[:, self.lagged]
        self.slopes = np.hstack([on_lags, rule.on_shocks])

    def reads(self, row: str) -> set[tuple[Leaf, int]]:
        """The variables and shocks in a row, with their dates."""
        stand_ins = self.model.structure.stand_ins
        leaves = moving_leaves()(self.rows[row])
        return {stand_ins.get(pair, pair) for pair in leaves if not isinstance(pair[0], Parameter)}

    def read_at(self, rows: Sequence[str], date: int, kind: type = Variable) -> np.ndarray:
        """The places of the variables, or of the shocks, that some rows read at a date."""
        pairs = (pair for row in rows for pair in self.reads(row))
        found = {leaf.name for leaf, when in pairs if when == date and isinstance(leaf, kind)}
        names = self.shocks if kind is Shock else self.names
        return np.flatnonzero([name in found for name in names])

    def lag_name(self, index: int) -> str:
        """A variable's lag as the model writes it, such as k.lag or k.lag.lag."""
        for (leaf, date), (stand_in, step) in self.model.structure.stand_ins.items():
            if stand_in.name == self.names[index] and step < 0:
                return leaf.name + ".lag" * -date
        return f"{self.names[index]}.lag"

    def residual(
        self, lead: Array, now: Array, lag: Array, shocks: Array, later: Array, rows: Sequence[str]
    ) -> Array:
        """Some rows of F. `later` is next period's innovations."""
        steady = self._economy.evaluation(jnp.asarray(self._point.x), self._point.theta)  # type: ignore[arg-type]

        def path(leaf: Leaf, date: int) -> Array:
            if isinstance(leaf, Parameter):
                return steady(leaf)
            leaf, date = self.model.structure.stand_ins.get((leaf, date), (leaf, date))
            if isinstance(leaf, Shock):
                return (shocks, later)[date][self.shocks.index(leaf.name)]
            return (now, lead, lag)[date][self.names.index(leaf.name)]

        value = DatedEvaluation(steady, path)
        return jnp.array([value(self.rows[name]) for name in rows], dtype=float)

    @cached_property
    def jacobians(self) -> tuple[np.ndarray, ...]:
        """Of F at the steady state, in x[t+1] and in x[t]."""
        x, none = self.steady, np.zeros(len(self.shocks))

        def at(lead: Array, now: Array) -> Array:
            return self.residual(lead, now, x, none, none, self.names)  # type: ignore[arg-type]

        return tuple(map(np.asarray, Compiled(jax.jacfwd(at, (0, 1)))(x, x)))

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of w, in the linear solution's stationary distribution."""
        laws, count = self.slopes[self.lagged], len(self.lagged)
        covariance = np.eye(laws.shape[1])
        if count:
            impact = laws[:, count:]
            covariance[:count, :count] = solve_discrete_lyapunov(laws[:, :count], impact @ impact.T)
        return covariance

    @property
    def units(self) -> np.ndarray:
        """Each variable's steady state in size, or one where that is zero."""
        spread = np.sqrt(np.abs(np.sum(self.slopes @ self.covariance * self.slopes, axis=1)))
        return np.where(np.abs(self.steady) > 1e-9 * spread, np.abs(self.steady), 1.0)
