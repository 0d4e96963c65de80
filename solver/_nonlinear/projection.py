"""Decision rules that hold over a whole box of states: projection methods (Judd 1992).

The rule is x(u) = linear(u) + sum of c[k] phi[k](u). Its residual R(c, u) is E F at the state u,
with that rule in both periods and a Gauss-Hermite rule for E. Over points u[i], c solves

    collocation      R(c, u[i]) = 0
    galerkin         sum over i of phi[k](u[i]) R(c, u[i]) = 0
    least_squares    the least sum over i of |R(c, u[i])|^2
"""

import warnings
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike
from scipy.linalg import lstsq
from scipy.optimize import least_squares

from .._compile import Compiled
from .._engine import Engine
from .._errors import ModelError, SolutionError, require_count, require_memory, unknown
from .._language.graph import walk
from .._language.model import Model
from .._language.operations import is_kink
from .equations import Equations
from .families import FAMILIES, Family, Network, default_size, make_family
from .rule import DecisionRule, normal_rule
from .states import States

#: By default the box reaches this many standard deviations of the linear solution.
REACH = 4.0
#: A larger error in an equation at typical states draws a warning.
LARGE_ERROR = 1e-2

Bounds = Mapping[str, tuple[float, float]]
CRITERIA = ("collocation", "galerkin", "least_squares")
#: From the coefficients and a point of the box.
OnBox = Callable[[Array, Array], Array]


class Projection(DecisionRule):
    """The linear rule plus a function from a family, fitted within `bounds`.

    No family has a constraint's kink exactly. So in a model with one, each value is solved from
    this period's equations, given the fitted rule for the next, and constraints hold everywhere.

    Attributes:
        states: The names of its arguments: lags, such as "k.lag", processes and innovations.
        bounds: The range of each state in which it was fitted.
        warnings: Reasons to doubt the rule.
    """

    def __init__(
        self, states: States, name: str, family: Family, criterion: str, bounds: Bounds, nodes: int
    ) -> None:
        equations = states.equations
        super().__init__(equations, name, dict(zip(states.names, states.centre, strict=True)))
        self.bounds, self._states, self._family = dict(bounds), states, family
        low, high = np.array(list(bounds.values())).T
        self._middle, self._half = (low + high) / 2, (high - low) / 2
        self._nodes, self._weights = normal_rule(len(equations.shocks), nodes)
        self._units = equations.units[states.chosen]
        sizes = np.abs(np.hstack(equations.jacobians)) * np.tile(equations.units, 2)
        self._scales = sizes.max(axis=1)[states.chosen]
        self._kinked = _kinked(equations)

        def residual(coefficients: Array, u: Array) -> Array:
            state = self._middle + self._half * u
            return self._gaps(coefficients, state, self._fitted(coefficients, state))

        def update(coefficients: Array, u: Array) -> Array:
            state = self._middle + self._half * u
            return (self._solved(coefficients, state) - self._linear(state)) / self._units

        found = fit(family, criterion, len(states.chosen), residual, update)
        if found is None:
            box = ", ".join(f"{key} from {a:.4g} to {b:.4g}" for key, (a, b) in bounds.items())
            raise SolutionError(
                f"No {name} rule was found by {criterion} for {box}. Try narrower bounds, a "
                "smaller size or another family."
            )
        self._coefficients = jax.device_put(found)
        self.warnings = self._doubts()

    def __call__(self, states: Mapping[str, ArrayLike] | None = None) -> dict[str, np.ndarray]:
        found = super().__call__(states)
        for name, values in (states or {}).items():
            low, high = self.bounds[name]
            if np.any(np.abs(np.asarray(values) - (low + high) / 2) > 0.5001 * (high - low)):
                text = f"{name} is beyond {low:.4g} to {high:.4g}, where the rule was fitted."
                warnings.warn(f"{text} Values there may be far off.", RuntimeWarning, 2)
        return found

    def _linear(self, state: Array) -> Array:
        states = self._states
        return self._equations.steady[states.chosen] + states.slopes @ (state - states.centre)

    def _fitted(self, coefficients: Array, state: Array) -> Array:
        correction = self._family.evaluate(coefficients, (state - self._middle) / self._half)
        return self._linear(state) + self._units * correction

    def _gaps(self, coefficients: Array, state: Array, chosen: Array) -> Array:
        states = self._states
        now, lag, shocks = states.complete(state, chosen)

        def at(later: Array) -> Array:
            following = states.following(now, later)
            lead = states.complete(following, self._fitted(coefficients, following))[0]
            return self._equations.residual(lead, now, lag, shocks, later, states.rows)

        return self._weights @ jax.vmap(at)(self._nodes) / self._scales

    def _solved(self, coefficients: Array, state: Array) -> Array:
        start = self._fitted(coefficients, state)
        return local_root(lambda chosen: self._gaps(coefficients, state, chosen), start)

    def _state(self, lag: Array, shocks: Array) -> Array:
        return self._states.following(lag, shocks)

    def _decide(self, state: Array) -> Array:
        rule = self._solved if self._kinked else self._fitted
        return self._states.complete(state, rule(self._coefficients, state))[0]

    def _doubts(self) -> list[str]:
        """The equations have other solutions too, whose paths leave any box; so simulate."""
        states, equations = self._states, self._equations
        shocks = np.random.default_rng(0).normal(size=(2000, len(equations.shocks)))
        path = np.asarray(self._compiled_path(shocks))
        if not np.isfinite(path).all():
            raise SolutionError(
                f"The {self.name} rule that was found does not keep a simulation within reach of "
                "its bounds. Try other bounds, a smaller size or another family."
            )
        visited = np.hstack([path[:, [*states.lags, *states.processes]], shocks[:, states.shocks]])
        outside = np.mean(np.abs(visited - self._middle) > self._half, axis=0)
        doubts = [
            f"{name} is beyond its bounds in {share:.0%} of simulated periods; widen them."
            for name, share in zip(self.states, outside, strict=True)
            if share > 0.01
        ]
        label, error = max(self.euler_errors().mean.items(), key=lambda pair: pair[1])
        if error > LARGE_ERROR:
            doubts.append(f"The {self.name} rule misses '{label}' by {error:.1%} on average.")
        return doubts


def _kinked(equations: Equations) -> bool:
    return any(map(is_kink, walk(equations.rows.values())))


def _box(states: States, given: Bounds) -> dict[str, tuple[float, float]]:
    for name, ends in given.items():
        if name not in states.names:
            raise ModelError("Bounds: " + unknown("state", name, states.names))
        numbers = np.shape(ends) == (2,) and all(isinstance(end, Real) for end in ends)
        if not numbers or not 0 < ends[1] - ends[0] < np.inf:
            raise ModelError(f"The bounds of '{name}' must be two numbers, the lower first.")
    size = np.where(states.centre == 0, 1.0, np.abs(states.centre))
    reach = np.where(states.spread > 1e-12 * size, REACH * states.spread, 0.1 * size)
    pairs = zip((states.centre - reach).tolist(), (states.centre + reach).tolist(), strict=True)
    return dict(zip(states.names, pairs, strict=True)) | dict(given)


def project(
    model: Engine | Model,
    family: str | None = None,
    *,
    criterion: str | None = None,
    size: int | Mapping[str, int] | None = None,
    bounds: Bounds | None = None,
    nodes: int = 5,
    seed: int = 0,
) -> Projection:
    """A global decision rule, at a model's defaults or an engine's values.

    `size` is the points for each state (chebyshev, finite_elements), the degree plus one
    (complete), the level (smolyak) or the hidden units (neural). `nodes` is the Gauss-Hermite
    points for each shock, and `seed` draws a network's first weights.
    """
    for kind, name, choices in ("family", family, FAMILIES), ("criterion", criterion, CRITERIA):
        if name is not None and name not in choices:
            raise ModelError(unknown(kind, name, choices))
    if family == "neural" and criterion not in (None, "least_squares"):
        raise ModelError("The neural family is trained by least_squares only.")
    require_count("nodes", nodes, 1)
    states = States(Equations(model, "global solution"))
    if not (count := len(states.names)):
        raise ModelError("The model has no lags and no shocks, so there is no rule to find.")
    if family is None:
        small = "finite_elements" if _kinked(states.equations) else "chebyshev"
        family = small if count <= 3 else "smolyak"
    sizes = dict.fromkeys(states.names, default_size(family, count))
    if size is not None:
        given = size if isinstance(size, Mapping) else dict.fromkeys(sizes, size)
        for name in given.keys() - sizes.keys():
            raise ModelError("Size: " + unknown("state", name, sizes))
        sizes |= given
    for each in sizes.values():
        require_count("size", each, 1 if family in ("smolyak", "neural") else 2)
    criterion = criterion or ("least_squares" if family == "neural" else "collocation")
    functions = make_family(family, list(sizes.values()), seed)
    return Projection(states, family, functions, criterion, _box(states, bounds or {}), nodes)


def fit(family: Family, criterion: str, outputs: int, R: OnBox, update: OnBox) -> np.ndarray | None:
    """Newton from the linear solution; if that fails, from where time iteration leads.

    `update` is one period of time iteration: the rule today, given these coefficients tomorrow.
    """
    points = family.nodes() if criterion == "collocation" else family.quadrature()
    start = family.start(outputs)
    require_memory(4 * len(points) * outputs * len(start), "This rule", "Use a smaller size")

    def everywhere(function: OnBox) -> Callable[[np.ndarray], np.ndarray]:
        compiled = Compiled(lambda c, u: jax.lax.map(lambda u: function(c, u), u, batch_size=64))
        return lambda coefficients: np.asarray(compiled(coefficients, points))

    phi = np.asarray(Compiled(jax.vmap(family.features))(points))
    values, slopes = everywhere(R), everywhere(jax.jacrev(R))

    def tested(array: np.ndarray) -> np.ndarray:
        if criterion == "galerkin":
            array = np.tensordot(phi.T / np.abs(phi).sum(axis=0)[:, None], array, 1)
        return array.reshape(-1, *array.shape[2:])

    gaps, jacobian = (lambda c: tested(values(c))), (lambda c: tested(slopes(c)))
    search = _train if isinstance(family, Network) else _newton
    if (found := search(gaps, jacobian, start)) is not None:
        return found
    iterate, inverse = everywhere(update), np.linalg.pinv(phi, rcond=1e-10)
    for _ in range(300):
        wanted = iterate(start)
        if not np.isfinite(wanted).all():
            return None
        start[-family.count * outputs :] = (inverse @ wanted).ravel()
    return search(gaps, jacobian, start)


def _newton(gaps: Callable, jacobian: Callable, x: np.ndarray) -> np.ndarray | None:
    """Damped Newton steps, or Gauss-Newton steps where the gaps outnumber the unknowns."""
    gap = gaps(x)
    square = len(gap) == len(x)
    for _ in range(60):
        size, matrix = np.linalg.norm(gap), jacobian(x)
        if not (np.isfinite(size) and np.isfinite(matrix).all()):
            return None
        try:
            step = np.linalg.solve(matrix, gap) if square else _least_step(matrix, gap)
        except np.linalg.LinAlgError:
            return None
        for damping in 0.5 ** np.arange(12):
            if np.linalg.norm(trial := gaps(x - damping * step)) < size:
                x, gap = x - damping * step, trial
                break
        stalled = np.linalg.norm(gap) > (1 - 1e-4) * size
        if stalled or np.abs(gap).max() < 1e-13:
            return x if np.abs(gap).max() < 1e-9 or not square else None
    return None if square else x


def _least_step(matrix: np.ndarray, gap: np.ndarray) -> np.ndarray:
    return lstsq(matrix, gap, lapack_driver="gelsy", check_finite=False)[0]


def _train(gaps: Callable, jacobian: Callable, x: np.ndarray) -> np.ndarray | None:
    """A network this small trains far better in a trust region than by gradient descent."""
    if not np.isfinite(gaps(x)).all():
        return None
    return least_squares(gaps, x, jacobian, gtol=1e-14, max_nfev=300).x


def local_root(function: Callable[[Array], Array], x: Array) -> Array:
    """The root of a small system near x, for use under jit; NaN if there is none."""
    dampings = np.array([1, 0.5, 0.2, 0.05, 0.01])[:, None]

    def step(carry: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
        x, _, count = carry
        trials = x - dampings * jnp.linalg.solve(jax.jacfwd(function)(x), function(x))
        sizes = jnp.linalg.norm(jax.vmap(function)(trials), axis=1)
        best = jnp.argmin(jnp.where(jnp.isnan(sizes), jnp.inf, sizes))
        return trials[best], sizes[best], count + 1

    start = x, jnp.array(jnp.inf), 0
    x, size, _ = jax.lax.while_loop(lambda c: (c[1] > 1e-13) & (c[2] < 50), step, start)
    return jnp.where(size < 1e-10, x, jnp.nan)
