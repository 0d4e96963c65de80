"""Taylor expansions of the decision rule (Schmitt-Grohe and Uribe 2004).

To first order x = steady + G w, where w is the lags s and the innovations e, and h w is the next
lags. H is the Hessian of F along that solution, in w and the next innovations e'. With A and B
the Jacobians in x[t+1] and x[t], and M = B + A G_s in the columns of the lags, E F = 0 gives

    M second + A second_ss (h x h) + H_ww = 0,
    (M + A) risk_correction + trace(H_e'e' + A second_ee) / 2 = 0.

Paths are pruned as by Kim, Kim, Schaumburg and Sims (2008).
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._compile import Compiled
from .._engine import Engine
from .._errors import ModelError, SolutionError
from .._language.model import Model
from .equations import Equations
from .rule import DecisionRule


class Perturbation(DecisionRule):
    """The decision rule that `perturb` found. For deviations w of the states:

        x = steady_state + risk_correction + first w + w' second w / 2

    Paths are pruned: only the first-order part of the state is squared, so they cannot explode.

    Attributes:
        states: The names of the entries of w: lags, such as "k.lag", and innovations.
    """

    def __init__(self, equations: Equations, order: int) -> None:
        states = {equations.lag_name(i): float(equations.steady[i]) for i in equations.lagged}
        name = f"{'first' if order == 1 else 'second'}-order"
        super().__init__(equations, name, states | dict.fromkeys(equations.shocks, 0.0))
        count, width = equations.slopes.shape
        self._second, self._constant = np.zeros((count, width, width)), np.zeros(count)
        if order == 2:
            self._second, self._constant = _second_order(equations)

    @property
    def first(self) -> dict[str, np.ndarray]:
        """Each scalar's derivatives in the states."""
        return self._named(self._equations.slopes.T)

    @property
    def second(self) -> dict[str, np.ndarray]:
        """Each scalar's matrix of second derivatives in the states."""
        return self._named(np.moveaxis(self._second, 0, -1))

    @property
    def risk_correction(self) -> dict[str, float]:
        """How far risk moves each scalar, with every state at its steady state."""
        return {name: float(x) + 0 for name, x in self._named(self._constant).items()}

    @property
    def mean(self) -> dict[str, float]:
        """The unconditional means of the pruned process."""
        equations, lagged = self._equations, self._equations.lagged
        push = self._constant + np.sum(self._second * equations.covariance, axis=(1, 2)) / 2
        on_lags = equations.slopes[:, : len(lagged)]
        drift = np.linalg.solve(np.eye(len(lagged)) - on_lags[lagged], push[lagged])
        means = equations.steady + push + on_lags @ drift
        return {name: float(x) for name, x in self._named(means).items()}

    def _state(self, lag: Array, shocks: Array) -> Array:
        return jnp.concatenate([lag[self._equations.lagged], shocks])

    def _curvature(self, w: Array) -> Array:
        return jnp.asarray(self._second) @ w @ w / 2 + self._constant

    def _decide(self, state: Array) -> Array:
        w = state - np.array(list(self._centre.values()))
        return self._equations.steady + self._equations.slopes @ w + self._curvature(w)

    def _path(self, innovations: Array) -> Array:
        slopes, steady = self._equations.slopes, self._equations.steady

        def step(lags: tuple[Array, Array], shocks: Array) -> tuple[tuple[Array, Array], Array]:
            w = self._state(lags[0], shocks)
            linear = slopes @ w
            rest = slopes @ self._state(lags[1], 0 * shocks) + self._curvature(w)
            return (linear, rest), steady + linear + rest

        return jax.lax.scan(step, (jnp.zeros(len(steady)),) * 2, innovations)[1]


def _second_order(equations: Equations) -> tuple[np.ndarray, np.ndarray]:
    """`second` and `risk_correction`."""
    steady, G, lagged = equations.steady, equations.slopes, equations.lagged
    lags, width, h = len(lagged), G.shape[1], G[lagged]

    def along_linear(arguments: Array) -> Array:
        w, later = arguments[:width], arguments[width:]
        lead, lag = steady + G @ jnp.concatenate([h @ w, later]), jnp.asarray(steady)
        lag = lag.at[lagged].add(w[:lags])
        return equations.residual(lead, steady + G @ w, lag, w[lags:], later, equations.names)

    H = np.asarray(Compiled(jax.jacfwd(jax.jacfwd(along_linear)))(np.zeros(2 * width - lags)))
    for name, row in zip(equations.names, H, strict=True):
        if not np.isfinite(row).all():
            label = equations.model.structure.labels.get(name, name)
            raise SolutionError(f"'{label}' has no second derivative at the steady state.")
    A, B = equations.jacobians
    M = B.copy()
    M[:, lagged] += A @ G[:, :lags]
    # In these units the pivots do not depend on those of the variables or of the equations.
    units = equations.units
    rows = 1 / np.max(np.abs(np.hstack([M, A])) * np.tile(units, 2), axis=1, keepdims=True)

    def solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
        flat = np.linalg.solve(rows * matrix * units, rows * right.reshape(len(right), -1))
        return (units[:, None] * flat).reshape(right.shape)

    def carried(left: np.ndarray, tensor: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.tensordot(left, right.T @ tensor @ right, 1)

    ahead, own = -solve(M, A), -solve(M, H[:, :width, :width])
    on_lags, left, right = own[:, :lags, :lags], ahead, h[:, :lags]
    for _ in range(26):  # Both have stable roots, so doubling sums the series.
        on_lags, left, right = on_lags + carried(left, on_lags, right), left @ left, right @ right
    second = own + carried(ahead, on_lags, h)
    spread = H[:, width:, width:] + np.tensordot(A, second[:, lags:, lags:], 1)
    return second, -solve(M + A, np.trace(spread, axis1=1, axis2=2)) / 2


def perturb(model: Engine | Model, order: int = 2) -> Perturbation:
    """The decision rule to first or second order, at a model's defaults or an engine's values."""
    if order not in (1, 2):
        raise ModelError(f"The order must be 1 or 2, not {order!r}.")
    method = "second-order solution" if order == 2 else "decision rule in scalar states"
    return Perturbation(Equations(model, method), order)
