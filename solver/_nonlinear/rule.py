"""What perturbation and projection both return, and its Euler equation errors (Judd 1992).

error of equation i = |E F[i]| / max over j of |x[j] d E F[i] / d x[j]|,    x in period t.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import ArrayLike

from .._compile import Compiled
from .._errors import ModelError, SolutionError, require_count, require_memory, unknown
from .._solution import normals
from .equations import Equations

#: Errors are measured at this many draws from the linear solution's stationary distribution.
DRAWS = 2000
MOST_NODES = 250


def normal_rule(shocks: int, nodes: int) -> tuple[Any, Any]:
    """Gauss-Hermite points and weights; fewer `nodes` each where the product would be too large.

    With very many shocks, two points on each axis, which is exact for cubics.
    """
    while nodes > 3 and nodes**shocks > MOST_NODES:
        nodes -= 1
    if nodes**shocks > MOST_NODES:
        axes = np.sqrt(shocks) * np.eye(shocks)
        return np.vstack([axes, -axes]), np.full(2 * shocks, 0.5 / shocks)
    points, weights = hermegauss(nodes)
    chosen = np.array(list(product(range(nodes), repeat=shocks)), dtype=int)
    return points[chosen], (weights / weights.sum())[chosen].prod(axis=1)


class EulerErrors(NamedTuple):
    """By equation: the least relative change in one present variable that would make it hold."""

    largest: dict[str, float]
    mean: dict[str, float]


class DecisionRule(ABC):
    """Every scalar as a function of `states`: lags such as "k.lag", processes and innovations."""

    def __init__(self, equations: Equations, name: str, states: Mapping[str, float]) -> None:
        self._equations, self._centre = equations, dict(states)
        self.name, self.states = name, tuple(states)
        self.warnings: list[str] = []

    @abstractmethod
    def _state(self, lag: Array, shocks: Array) -> Array:
        """The state that follows last period's variables and this period's innovations."""

    @abstractmethod
    def _decide(self, state: Array) -> Array:
        """Every variable at one state."""

    def _step(self, lag: Array, shocks: Array) -> Array:
        return self._decide(self._state(lag, shocks))

    def _named(self, values: ArrayLike) -> dict[str, np.ndarray]:
        names, scalars = self._equations.names, self._equations.model.scalars
        return {name: np.asarray(values)[..., names.index(name)] for name in scalars}

    @property
    def steady_state(self) -> dict[str, float]:
        """The steady state without risk."""
        return {name: float(x) for name, x in self._named(self._equations.steady).items()}

    @cached_property
    def _decide_many(self) -> Compiled:
        return Compiled(jax.vmap(self._decide))

    def __call__(self, states: Mapping[str, ArrayLike] | None = None) -> dict[str, np.ndarray]:
        """Levels at some states, which broadcast. One left out is at its steady state."""
        for name in (states or {}).keys() - set(self.states):
            raise ModelError(unknown("state", name, self.states))
        given = {**self._centre, **(states or {})}
        columns = np.broadcast_arrays(0.0, *(np.asarray(x, float) for x in given.values()))
        points = np.stack(columns, axis=-1).reshape(-1, len(columns))[:, 1:]
        return self._named(np.reshape(self._decide_many(points), (*columns[0].shape, -1)))

    def _path(self, innovations: Array) -> Array:
        def step(lag: Array, shocks: Array) -> tuple[Array, Array]:
            now = self._step(lag, shocks)
            return now, now

        return jax.lax.scan(step, jnp.asarray(self._equations.steady), innovations)[1]

    @cached_property
    def _compiled_path(self) -> Compiled:
        return Compiled(self._path)

    def propagate(self, innovations: ArrayLike) -> dict[str, np.ndarray]:
        """Deviations from the steady state under innovations [period, shock], starting there."""
        given, count = np.asarray(innovations, float), len(self._equations.shocks)
        if given.ndim != 2 or given.shape[1] != count:
            raise ModelError(f"Innovations need the shape (periods, {count}), not {given.shape}.")
        path = np.asarray(self._compiled_path(given))
        if not np.isfinite(path).all():
            raise SolutionError(f"The path leaves the region where the {self.name} rule holds.")
        return self._named(path - self._equations.steady)

    def simulate(self, periods: int, seed: int = 0, burn_in: int = 1000) -> dict[str, np.ndarray]:
        """Levels along a random path, under the same shocks as the linear solution's."""
        require_count("periods", periods, 1)
        require_count("burn_in", burn_in, 0)
        equations, count = self._equations, len(self._equations.shocks)
        require_memory(4 * periods * len(equations.names), f"{periods:,} periods", "Ask for fewer")
        paths, steady = self.propagate(normals(seed, burn_in, periods, count)), self.steady_state
        return {name: steady[name] + path[burn_in:] for name, path in paths.items()}

    def euler_errors(self) -> EulerErrors:
        """Errors at random states, off any grid, which are the same for every rule of a model.

        In an Euler equation this is the usual error, in units of consumption.
        """
        return self._errors

    @cached_property
    def _errors(self) -> EulerErrors:
        equations, count = self._equations, len(self._equations.lagged)
        nodes, weights = normal_rule(len(equations.shocks), 7)
        units, relative = equations.units, equations.units == np.abs(equations.steady)

        def errors(w: Array) -> Array:
            lag = jnp.asarray(equations.steady).at[equations.lagged].add(w[:count])
            shocks = w[count:]
            now = self._step(lag, shocks)
            leads = jax.vmap(self._step, (None, 0))(now, nodes)

            def expected(now: Array, shift: Array) -> Array:
                def at(lead: Array, later: Array) -> Array:
                    return equations.residual(
                        lead + shift, now, lag, shocks, later, equations.names
                    )

                return weights @ jax.vmap(at)(leads, nodes)

            still, size = jnp.zeros_like(now), jnp.where(relative, jnp.abs(now), units)
            slopes = jax.jacfwd(expected, (0, 1))(now, still)
            present, future = (jnp.max(jnp.abs(slope) * size, axis=1) for slope in slopes)
            return jnp.abs(expected(now, still)) / jnp.where(present > 0, present, future)

        random, covariance = np.random.default_rng(0), equations.covariance
        draws = np.zeros((DRAWS, 0))
        if len(covariance):
            draws = random.multivariate_normal(0 * covariance[0], covariance, DRAWS, "ignore")
        found = np.asarray(Compiled(lambda w: jax.lax.map(errors, w, batch_size=50))(draws))
        found = np.where(np.isnan(found), np.inf, found)
        structure = equations.model.structure
        columns = {
            structure.labels[name]: found[:, equations.names.index(name)]
            for name in equations.model.variables
        }
        return EulerErrors(
            {label: float(column.max()) for label, column in columns.items()},
            {label: float(column.mean()) for label, column in columns.items()},
        )

    def __repr__(self) -> str:
        head = f"The {self.name} rule of {self._equations.model.name} in {', '.join(self.states)}"
        return "\n".join([head, *(f"warning: {text}" for text in self.warnings)])
