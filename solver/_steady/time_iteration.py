"""Time iteration: slow, but unlike Newton's method it converges from almost anywhere."""

import jax
import jax.numpy as jnp
from jax import Array

from .._jacobian.economy import Economy
from .._jacobian.evaluate import DatedEvaluation
from .._jacobian.stacked import Stacked
from .._language.expression import Leaf

PERIODS = 60
STEPS = 16


def time_iteration(economy: Economy, x: Array, theta: Array, group: tuple[str, ...]) -> Array:
    """Solve a group for this period's functions, given the last iterate at the other dates.

    Each period is solved in full. Half-solved rules have wiggles, and those breed false roots.
    """
    sizes = {name: economy.size(name) for name in group}
    rows = {name: economy.conditions[name] for name in group}
    own, part = {economy.unknowns[name] for name in group}, economy.span(group)

    def period(_: int, x: Array) -> Array:
        last = economy.evaluation(x, theta)
        present = Stacked.select(economy.jacobian(last, rows), sizes, group, group)
        pointwise, rest = present.split()
        inverse = (
            pointwise if pointwise and not rest.holds_matrix else jnp.linalg.inv(present.dense())
        )

        def step(_: int, carry: tuple[Array, ...]) -> tuple[Array, ...]:
            trial, valid, previous, damping = carry
            now = economy.unpack(x.at[part].set(trial))

            def path(leaf: Leaf, date: int) -> Array:
                return now[leaf.name] if leaf in own and date == 0 else last(leaf)

            value = DatedEvaluation(last, path)
            residual = jnp.concatenate([value(row).ravel() for row in rows.values()])
            change = (inverse @ residual[:, None])[:, 0]
            # Across a kink the slope is far off, so each point has its own damping.
            finite = jnp.isfinite(change)
            overshot = ~finite | (change * previous < 0)
            damping = jnp.where(overshot, damping / 2.5, 1.2 * damping)
            valid, change = jnp.where(finite, trial, valid), jnp.where(finite, change, previous)
            return valid - damping * change, valid, change, damping

        start = (x[part], x[part], jnp.zeros_like(x[part]), jnp.full_like(x[part], 0.5))
        return x.at[part].set(jax.lax.fori_loop(0, STEPS, step, start)[1])

    return jax.lax.fori_loop(0, PERIODS, period, x)
