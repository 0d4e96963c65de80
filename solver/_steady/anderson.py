"""Newton's method for models that interpolate, where one sparse factorisation serves many steps.

With g(x) = J^-1 F(x) for a J that may be another point's, Anderson's (1965) step is

    x <- x - g - (dX - dG) c,    c = argmin |g - dG c|,

where dX and dG hold the last changes in x and in g.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import cho_solve
from scipy.linalg.lapack import dgesv

from .._arrays import on_host
from .._jacobian.block import accumulate
from .._jacobian.chain_rule import Circuit, Port
from .._jacobian.economy import Economy
from .._jacobian.evaluate import Evaluation
from .._jacobian.within_period import Present
from .._language.graph import walk
from .factorisation import Factorisation, Slopes
from .inverse import DENSE_LIMIT
from .newton import Progress, rounded, shares, units
from .two_grid import TERMS, is_fine

MEMORY = 24
STEPS = 80
#: A search that has not halved its error in so many steps needs a new factorisation.
PATIENCE = 8
FAR = 0.03
TRACED_TOLERANCE = 1e-10

Local = dict[tuple[str, str], Array]


def is_sparse(economy: Economy) -> bool:
    """Whether the functions have many points, and no kernel that links each to all the others."""
    nodes = walk(economy.conditions.values())
    kernel = any(
        a.continuous and a.base is not a and a.base in n.axes for n in nodes for a in n.axes
    )
    sizes = [sum(map(economy.size, group)) for group in economy.groups]
    return not kernel and max(sizes, default=0) > DENSE_LIMIT


def local_inverses(economy: Economy, value: Evaluation) -> Local:
    """P^-1, by (unknown, equation). Where a point's own block is singular, it is the identity."""
    found = {}
    rows = {name: economy.conditions[name] for group in economy.groups for name in group}
    circuit = economy.circuit(value, rows)
    for group in economy.groups:
        present = Present(circuit, group)
        for (equations, names), inverse in zip(present.stages, present.inverses, strict=True):
            usable = jnp.isfinite(inverse).all(axis=(0, 1))
            for i, j in np.ndindex(inverse.shape[:2]):
                found[names[i], equations[j]] = jnp.where(usable, inverse[i, j], float(i == j))
    return found


def divide(economy: Economy, local: Local, F: Array, transposed: bool = False) -> Array:
    """P^-1 F, or P^-T F."""
    gaps, divided = economy.unpack(F), dict[str, Any]()
    for key, entry in local.items():
        name, row = key[::-1] if transposed else key
        divided[name] = divided.get(name, 0) + entry * gaps[row].ravel()
    return economy.pack(gaps | divided)


def smoothed(economy: Economy, x: Array, theta: Array, active: Array) -> tuple[Array, Array, Array]:
    """F, z and P^-1 (F - J z). On a fine grid z is some terms of the functions' iteration at x.

    An old J errs most where a constraint starts to bind, which P knows, and from one cell to the
    next, which z takes out. What is left to it is smooth.
    """
    value = economy.evaluation(x, theta)
    F, local = economy.gaps(value), local_inverses(economy, value)
    if not is_fine(economy):
        return F, jnp.zeros_like(F), divide(economy, local, F)
    circuit = economy.steady_circuit(value, cells=False)
    gaps = {name: gap.reshape(-1, 1) for name, gap in economy.unpack(F).items()}
    z: dict[Port, Array] = {}
    for group, moving in zip(economy.groups, active, strict=False):
        if any(name in group for name, _ in local):
            known = circuit.apply(group, z)
            right = {row: jnp.where(moving, gaps[row] - known.get(row, 0), 0) for row in group}
            z |= iterated(circuit, local, right, TERMS)[0]
    zero = jax.tree.map(jnp.zeros_like, gaps)
    rest = F - economy.pack(zero | circuit.apply(economy.order, z))
    return F, economy.pack(zero | {n: z[n, 0] for n, _ in z}), divide(economy, local, rest)


def iterated(circuit: Circuit, local: Local, right: dict[str, Array], terms: int) -> tuple:
    """z <- z + P^-1 (right - J z), for one group: z, and the last of its terms."""

    def divided(gaps: dict[str, Array]) -> dict[Port, Array]:
        term: dict[Port, Array] = {}
        for (name, row), entry in local.items():
            if row in right:
                accumulate(term, (name, 0), entry[:, None] * gaps[row])
        return term

    def step(_: int, carry: tuple) -> tuple:
        moved = circuit.apply(right, z := carry[0])
        term = divided({row: right[row] - moved[row] for row in right})
        return jax.tree.map(jnp.add, z, term), term

    return jax.lax.fori_loop(1, terms, step, (divided(right),) * 2)


def slopes(economy: Economy, x: Array, theta: Array, guess: Array) -> Slopes:
    value = economy.evaluation(x, theta)
    parts: Any = local_inverses(economy, value), units(economy, x, guess)
    return Slopes(economy.steady_circuit(value, cells=True), *parts)


class Anderson:
    """The counterpart of `improve`, with the factorisation and the steps outside XLA."""

    def __init__(self, economy: Economy) -> None:
        self.economy, self._shares = economy, shares(economy)
        self._slopes = economy.compiled(partial(slopes, economy))
        self._gaps = economy.compiled(self._stacked, hot=not economy.is_light)

    def _stacked(self, x: Array, theta: Array, active: Array) -> Array:
        return jnp.stack(smoothed(self.economy, x, theta, active))

    def factor(self, x: Any, theta: Any, guess: Any, active: np.ndarray) -> Factorisation:
        with np.errstate(all="ignore"):
            return Factorisation(self.economy, on_host(self._slopes(x, theta, guess)), active)

    def __call__(
        self,
        x: np.ndarray,
        theta: Any,
        guess: Any,
        factors: Factorisation,
        tolerance: float,
        fresh: bool,
    ) -> Progress:
        """Take steps for as long as the factorisation serves, and return the best point.

        The factors are `fresh` if they are those of x itself.
        """
        scale, rough = factors.units / self._shares, factors.roughly()

        def correction(point: np.ndarray) -> tuple[np.ndarray, float]:
            raw, z, divided = np.asarray(self._gaps(point, theta, factors.active))
            with np.errstate(all="ignore"):
                found = (factors.solve(raw) if far else z + rough.correction(divided)) / scale
                size = math.sqrt(found @ found)
            return found, size if size < math.inf else math.inf

        far = False
        g, first = correction(x)
        # Far from the root, only Newton's own direction is sure to lead towards it.
        far = fresh and first > FAR
        best, least, dx, history = x, first, -g, _History(len(x))
        errors, failures = [first], 0
        while tolerance <= least < np.inf and len(errors) < STEPS and failures < 8:
            if len(errors) > PATIENCE and least > errors[-PATIENCE - 1] / 2:
                break
            trial = x + dx * scale
            new, error = correction(trial)
            # Anderson's errors need not fall at every step, but a plain step's must.
            if not error < (3 * least if history.count else np.linalg.norm(g)):
                dx, failures = -g if history.count else dx / 2.5, failures + 1
                history.count = 0
                continue
            history.add(dx, new - g)
            x, g, dx = trial, new, history.step(new)
            best, least = (x, error) if error < least else (best, least)
            errors.append(least)
        best = x + dx * scale if least < tolerance and history.count else best
        return Progress(rounded(self.economy, best, guess), least, least < first)


class _History:
    """dG and dX - dG, a row for each step, scaled so that those of dG have unit length."""

    def __init__(self, length: int) -> None:
        self.dG, self.dX_dG = np.empty((2, MEMORY, length))
        self.gram, self.count = np.zeros((MEMORY, MEMORY)), 0

    def add(self, dx: np.ndarray, dg: np.ndarray) -> None:
        row, size = self.count % MEMORY, math.sqrt(dg @ dg)
        self.dG[row], self.dX_dG[row] = dg / size, (dx - dg) / size
        self.count += 1
        used = min(self.count, MEMORY)
        self.gram[row, :used] = self.gram[:used, row] = self.dG[:used] @ self.dG[row]
        self.gram[row, row] += 1e-10

    def step(self, g: np.ndarray) -> np.ndarray:
        used = min(self.count, MEMORY)
        c = dgesv(self.gram[:used, :used], self.dG[:used] @ g)[2]
        return -g - c @ self.dX_dG[:used]


def traced_root(
    correction: Callable[[Array, Any], tuple[Array, Any]],
    x: Array,
    kept: Any,
    relative: bool,
    tolerance: Any = TRACED_TOLERANCE,
    memory: int = MEMORY,
) -> tuple[Array, Any]:
    """The same steps under a trace, undamped: a root of g, and whether it is one.

    `correction` gives g, and passes on what is `kept`. If `relative`, g is judged against |x|.
    """

    def step(state: tuple) -> tuple:
        x, dx, last, dG, dX_dG, gram, errors, done, _, kept = state
        g, kept = correction(x, kept)
        dg, row, error = g - last, done % memory, jnp.linalg.norm(g)
        size = jnp.where((done > 0) & dg.any(), jnp.linalg.norm(dg), jnp.inf)
        dG, dX_dG = dG.at[row].set(dg / size), dX_dG.at[row].set((dx - dg) / size)
        overlaps = dG @ dG[row]
        gram = gram.at[row].set(overlaps).at[:, row].set(overlaps)
        root = jax.lax.linalg.cholesky(gram + 1e-10 * jnp.eye(memory), symmetrize_input=False)
        dx = -g - cho_solve((root, True), dG @ g) @ dX_dG
        if relative:
            found = error <= tolerance * jnp.linalg.norm(x)
        else:  # Where J is far nearer to singular than the old one, only the step shows it.
            found = (error <= tolerance) & (jnp.linalg.norm(dx) <= 10 * tolerance)
        errors = jnp.append(errors[1:], jnp.minimum(error, errors[-1]))
        return x + dx, dx, g, dG, dX_dG, gram, errors, done + 1, found, kept

    def going(state: tuple) -> Array:
        *_, errors, done, found, _ = state
        return ~found & (done < STEPS) & (errors[-1] <= errors[0] / 2)

    zero, none = jnp.zeros_like(x), jnp.zeros((memory, len(x)))
    history = none, none, jnp.zeros((memory, memory)), jnp.full(PATIENCE + 1, jnp.inf)
    x, *_, found, _ = jax.lax.while_loop(going, step, (x, zero, zero, *history, 0, False, kept))
    return x, found
