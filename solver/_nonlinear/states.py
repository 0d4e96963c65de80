"""The few numbers that a global decision rule is a function of."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._language.expression import Shock
from .equations import Equations


class States:
    """Lags, exogenous processes and innovations, in that order.

    A process stands in for its own lag and innovations where nothing else reads those, which
    saves a dimension for each. `chosen` are the other variables, which the rule must give.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations, names = equations, equations.names
        processes = [name for name in names if _is_process(equations, name)]
        self.process_names = processes if len(processes) < len(names) else []
        self.rows = [name for name in names if name not in self.process_names]
        self.processes = np.flatnonzero(np.isin(names, self.process_names))
        self.chosen = np.flatnonzero(np.isin(names, self.rows))
        self.lags = equations.read_at(self.rows, -1)
        self.shocks = equations.read_at(self.rows, 0, Shock)
        self.names = [
            *map(equations.lag_name, self.lags),
            *self.process_names,
            *(equations.shocks[index] for index in self.shocks),
        ]
        steady, count = equations.steady, len(equations.lagged)
        self.centre = np.concatenate([steady[self.lags], steady[self.processes], 0 * self.shocks])
        # To first order the states are these combinations of w, on which the rule is known.
        each = np.eye(equations.slopes.shape[1])
        own = each[np.searchsorted(equations.lagged, self.lags)]
        mix = np.vstack([own, equations.slopes[self.processes], each[count + self.shocks]])
        self.spread = np.sqrt(np.abs(np.sum(mix @ equations.covariance * mix, axis=1)))
        self.slopes = equations.slopes[self.chosen] @ np.linalg.pinv(mix)

    def following(self, lag: Array, shocks: Array) -> Array:
        """The state after last period's variables and this period's innovations."""
        equations, processes = self.equations, self.processes
        past = jax.lax.stop_gradient(lag)

        def gap(values: Array) -> Array:
            now = past.at[processes].set(values)
            return equations.residual(now, now, past, shocks, shocks, self.process_names)

        def newton(_: int, values: Array) -> Array:
            residual, slope = jax.jvp(gap, (values,), (jnp.ones_like(values),))
            return values - residual / slope

        values = jax.lax.fori_loop(0, 8, newton, past[processes])
        return jnp.concatenate([lag[self.lags], values, shocks[self.shocks]])

    def complete(self, state: Array, chosen: Array) -> tuple[Array, Array, Array]:
        """This period's variables, last period's and the innovations, as far as rows read them."""
        lags, values, shocks = jnp.split(state, np.cumsum([len(self.lags), len(self.processes)]))
        steady = jnp.asarray(self.equations.steady)
        return (
            steady.at[self.processes].set(values).at[self.chosen].set(chosen),
            steady.at[self.lags].set(lags),
            jnp.zeros(len(self.equations.shocks)).at[self.shocks].set(shocks),
        )


def _is_process(equations: Equations, name: str) -> bool:
    """Whether a variable follows its own lag and innovations, which nothing else reads."""
    reads = equations.reads(name)
    inputs = {(leaf, date) for leaf, date in reads if date or isinstance(leaf, Shock)}
    own = all(
        date == 0 if isinstance(leaf, Shock) else leaf.name == name and date <= 0
        for leaf, date in reads
    )
    others = (equations.reads(other) for other in equations.names if other != name)
    random = any(isinstance(leaf, Shock) for leaf, _ in inputs)
    return own and random and inputs != reads and not any(inputs & read for read in others)
