"""What a solve returns, whichever method made it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._errors import ModelError, SolutionError, require_count, require_memory
from ._linear.innovations import Columns
from ._linear.operators import Operators, pack, propagate, rule_of, unpack
from ._state_space import StateSpace, long_run, slowest_decay
from ._status import Concern, Status

Paths = dict[str, np.ndarray]


class Layout(NamedTuple):
    """The names and shapes that all solutions from one engine share."""

    model: str
    method: str
    grids: dict[str, list[float]]
    weights: dict[str, list[float]]
    dimensions: dict[str, list[str]]
    scalars: list[str]
    calibrated: list[str]
    columns: Columns
    capacity: int


class Moments(NamedTuple):
    """Unconditional moments of the scalars, in levels, as arrays in the order of `names`.

    A scalar that some shock moves for ever has none: all its entries are NaN.

    Attributes:
        names: The scalar variables, then the scalar outputs.
        mean: The steady state.
        standard_deviation: Of each scalar.
        correlation: The matrix of correlations within a period.
        autocorrelation: A row for each lag from 1.
    """

    names: tuple[str, ...]
    mean: np.ndarray
    standard_deviation: np.ndarray
    correlation: np.ndarray
    autocorrelation: np.ndarray


class Solution:
    """A steady state, and the first-order solution around it.

    A failed solve has a `status` and a `message`, and raises SolutionError for any result.

    Attributes:
        status: A `Status`.
        message: Why the solve failed.
        warnings: Reasons to doubt the solution, in words.
        concerns: The same as `Concern` flags.
        method: The linear solver that was used.
        parameters: The values that it was solved at.
    """

    def __init__(
        self,
        layout: Layout,
        parameters: Mapping[str, float],
        status: Status,
        message: str,
        concerns: Sequence[tuple[Concern, str]] = (),
        steady_state: Paths | None = None,
        operators: Operators | None = None,
    ) -> None:
        self._layout, self._steady_state, self._maps = layout, steady_state, operators
        self.parameters, self.status, self.message = dict(parameters), status, message
        self.method = layout.method
        self.concerns = Concern(sum({concern for concern, _ in concerns}))
        self.warnings = [text for _, text in concerns]

    @property
    def ok(self) -> bool:
        """Whether there is a steady state, and one stable solution around it."""
        return self.status == Status.OK

    @property
    def _operators(self) -> Operators:
        if self._maps is None:
            raise SolutionError(self.message)
        return self._maps

    @property
    def grids(self) -> dict[str, np.ndarray]:
        """Each axis's points."""
        return {name: np.array(points) for name, points in self._layout.grids.items()}

    @property
    def weights(self) -> dict[str, np.ndarray]:
        """Each axis's quadrature weights. A density times these is the mass at each point."""
        return {name: np.array(weights) for name, weights in self._layout.weights.items()}

    @property
    def dimensions(self) -> dict[str, tuple[str, ...]]:
        """The axes of each variable, calibrated parameter and output."""
        return {name: tuple(axes) for name, axes in self._layout.dimensions.items()}

    @property
    def innovations(self) -> dict[str, slice]:
        """Each shock's columns among the independent innovations."""
        return {name: slice(*span) for name, span in self._layout.columns.spans.items()}

    @property
    def omitted_variance(self) -> dict[str, float]:
        """The share of each function-valued shock's variance that its expansion leaves out."""
        return dict(self._layout.columns.omitted)

    @property
    def steady_state(self) -> Paths:
        """Variables, calibrated parameters and outputs by name. Functions are arrays."""
        if self._steady_state is None:
            raise SolutionError(self.message)
        return dict(self._steady_state)

    @property
    def state_space(self) -> StateSpace:
        """The linear process of the scalars."""
        return self.process(*self._layout.scalars)

    def process(self, *names: str) -> StateSpace:
        """The linear process of these quantities, functions flattened over their grids.

        All share one state. Under `reduced` it holds only part of a density, so the density,
        and outputs that read it or a lagged function, have no process: use `propagate`.
        """
        maps, count = self._operators, self._layout.columns.independent
        transition, impact = np.asarray(maps.transition), np.asarray(maps.impact)
        rules = [rule_of(maps, name) for name in names]
        loading = np.vstack([transition[:0], *(rule[0] for rule in rules)])
        direct = np.vstack([impact[:0], *(rule[1] for rule in rules)])
        mean = np.concatenate([[], *(self.steady_state[name].ravel() for name in names)])
        return StateSpace(transition, impact[:, :count], loading, direct[:, :count], mean)  # type: ignore[arg-type]

    def _paths(self, innovations: np.ndarray, state: ArrayLike = 0.0) -> Paths:
        """[path, period, *axes] for each quantity that moves, from [period, column, path]."""
        maps, (periods, _, count) = self._operators, innovations.shape
        points = sum(value.size for value in self.steady_state.values())
        require_memory(3 * periods * count * points, f"{periods:,} periods", "Ask for fewer")
        first = np.broadcast_to(np.asarray(state, float), len(maps.transition))
        flat = propagate(maps, innovations, first)
        return {
            name: np.moveaxis(np.asarray(flat[name]), 2, 0).reshape(count, periods, *value.shape)
            for name, value in self.steady_state.items()
            if name not in self._layout.calibrated
        }

    def impulse_responses(self, horizon: int = 40) -> dict[str, Paths]:
        """Impulse responses to one standard deviation of each shock, or to a named impulse.

        `result[shock][variable]` has the deviations in levels in periods 0 to `horizon`.
        """
        require_count("horizon", horizon, 0)
        responses = self._layout.columns.responses
        require_memory(
            3 * horizon * len(self.steady_state), f"{horizon:,} periods", "Ask for fewer"
        )
        innovations = np.zeros((horizon + 1, self._operators.impact.shape[1], len(responses)))
        innovations[0, list(responses.values()), range(len(responses))] = 1
        paths = self._paths(innovations)
        return {
            shock: {name: path[index] for name, path in paths.items()}
            for index, shock in enumerate(responses)
        }

    def propagate(self, innovations: ArrayLike, state: ArrayLike = 0.0) -> Paths:
        """Deviations from the steady state under innovations [period, column].

        The path starts there, or after `state`, but for a density that the state holds in part.
        """
        given, count = np.asarray(innovations, float), self._layout.columns.independent
        if given.ndim != 2 or given.shape[1] != count:
            raise ModelError(f"Innovations need the shape (periods, {count}), not {given.shape}.")
        padded = np.pad(given, ((0, 0), (0, self._operators.impact.shape[1] - count)))
        return {name: path[0] for name, path in self._paths(padded[:, :, None], state).items()}

    def simulate(self, periods: int, seed: int = 0, burn_in: int | None = None) -> Paths:
        """Levels along a random path. By default the burn-in lasts until the start is forgotten.

        What has a unit root never forgets it, and wanders during the burn-in too.
        """
        require_count("periods", periods, 1)
        if burn_in is None:
            radius = max(slowest_decay(self.state_space.transition), 0.5)
            burn_in = int(min(5000, np.log(1e-3) / np.log(radius)))
            burn_in = -(-burn_in // 250) * 250  # Few lengths, so few compilations.
        require_count("burn_in", burn_in, 0)
        count = self._layout.columns.independent
        require_memory(periods * count, f"{periods:,} periods", "Ask for fewer")
        paths, steady = self.propagate(normals(seed, burn_in, periods, count)), self.steady_state
        return {name: steady[name] + path[burn_in:] for name, path in paths.items()}

    def moments(self, lags: int = 5) -> Moments:
        """Population moments. Correlations with a constant are NaN."""
        require_count("lags", lags, 0)
        space = self.state_space
        (T, R, Z, H, mean), (trend, state, wanders) = map(np.asarray, space), long_run(space)
        R, lost = R - trend @ R, np.where(wanders, np.nan, 0.0)
        covariance = Z @ state @ Z.T + H @ H.T
        variance = np.maximum(np.diag(covariance), 0) + lost
        cross, serial = T @ state @ Z.T + R @ H.T, np.empty((lags, len(mean)))
        for lag in range(lags):
            serial[lag], cross = np.diag(Z @ cross), T @ cross
        spread = np.where(variance > 0, np.sqrt(variance), np.nan)
        correlation = covariance / np.outer(spread, spread)
        names = tuple(self._layout.scalars)
        return Moments(names, mean + lost, np.sqrt(variance), correlation, serial / spread**2)

    def layout(self) -> dict[str, Any]:
        """Plain data that, with `to_arrays`, rebuilds the solution without its model."""
        described = self._layout._asdict() | {"parameters": list(self.parameters)}
        described["operators"] = pack(self._operators, self._layout.capacity)[0]
        return json.loads(json.dumps(described))

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The solution's numbers. Keys and shapes are the same at every point of one engine."""
        steady = {f"steady_{i}": value for i, value in enumerate(self.steady_state.values())}
        others = {
            "parameters": np.array(list(self.parameters.values())),
            "concerns": np.array(float(self.concerns)),
        }
        return pack(self._operators, self._layout.capacity)[1] | steady | others

    @classmethod
    def from_arrays(cls, layout: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "Solution":
        """The inverse of `layout` and `to_arrays`."""
        shared = Layout(**{name: layout[name] for name in Layout._fields})
        shared = shared._replace(columns=Columns(*shared.columns))
        steady = {
            name: np.asarray(arrays[f"steady_{i}"]) for i, name in enumerate(shared.dimensions)
        }
        parameters = dict(zip(layout["parameters"], arrays["parameters"].tolist(), strict=True))
        concerns = [(flag, flag.describe()) for flag in Concern(int(arrays["concerns"]))]
        operators = unpack(layout["operators"], arrays)
        return cls(shared, parameters, Status.OK, "", concerns, steady, operators)

    def __repr__(self) -> str:
        head = f"Solution of {self._layout.model} by {self.method}: {self.status}"
        if not self.ok:
            return f"{head}. {self.message}"
        values = [f"  {n} = {v:.6g}" for n, v in self.steady_state.items() if not v.ndim]
        return "\n".join([head, *values, *(f"warning: {text}" for text in self.warnings)])


def normals(seed: int, burn_in: int, periods: int, count: int) -> np.ndarray:
    """Innovations for a simulation. Those in the sample do not depend on the burn-in."""
    sample, earlier = np.random.default_rng(seed).spawn(2)
    draws = [earlier.normal(size=(burn_in, count))[::-1], sample.normal(size=(periods, count))]
    return np.vstack(draws)
