"""Time iteration (Coleman 1990): slow, but unlike Newton it converges from almost anywhere.

    F(lag = last, now, lead = last) = 0,    last <- now.

Each period is solved in full: half-solved rules have wiggles, and those breed false roots.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from .._jacobian.economy import Economy
from .._jacobian.evaluate import DatedEvaluation, Evaluation
from .._jacobian.pointwise import pointwise_root
from .._jacobian.stacked import Stacked
from .._jacobian.within_period import Stage, own_blocks, stages
from .._language.expression import Leaf, Variable

PERIODS = 20
STEPS = 16


def time_iteration(
    economy: Economy, group: tuple[str, ...], x: Array, theta: Array
) -> tuple[Array, Array]:
    """Some periods for one group, and the typical relative change in the last of them."""
    rows, part = {name: economy.conditions[name] for name in group}, economy.span(group)

    def period(_: int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        last = economy.evaluation(carry[0], theta)
        blocks = own_blocks(economy.circuit(last, rows), group)
        now: dict[str, Array] = {}
        for stage in stages(blocks, group):
            start = jnp.stack([last.values[name] for name in stage.names])
            found = pointwise_root(
                partial(_stage_gaps, economy, last, now, stage), start, 1e-4, 2 * STEPS
            )
            now |= dict(zip(stage.names, found[0], strict=True))
        if not now:
            sizes = {name: economy.size(name) for name in group}
            now = _jointly(economy, last, group, Stacked.select(blocks, sizes, group, group))
        moves = [
            jnp.abs(now[name] - last.values[name]).sum() / (jnp.abs(now[name]).sum() + 1e-300)
            for name in group
        ]
        new = jnp.concatenate([now[name].ravel() for name in group])
        return carry[0].at[part].set(new), jnp.array(moves).max()

    return jax.lax.fori_loop(0, PERIODS, period, (x, jnp.zeros(())))


def _gaps(
    economy: Economy, last: Evaluation, now: Mapping[str, Array], rows: Sequence[str]
) -> list[Array]:
    def path(leaf: Leaf, date: int) -> Array:
        own = isinstance(leaf, Variable) and leaf.name in now and date == 0
        return now[leaf.name] if own else last(leaf)

    value = DatedEvaluation(last, path)
    return [value(economy.conditions[row]) for row in rows]


def _stage_gaps(
    economy: Economy, last: Evaluation, earlier: Mapping[str, Array], stage: Stage, own: Array
) -> Array:
    now = {**earlier, **dict(zip(stage.names, own, strict=True))}
    return jnp.stack(_gaps(economy, last, now, stage.rows))


def _jointly(
    economy: Economy, last: Evaluation, group: tuple[str, ...], present: Stacked
) -> dict[str, Array]:
    """Where points depend on each other within a period: damped steps with one Jacobian."""
    pointwise, rest = present.split()
    inverse = pointwise if pointwise and not rest.holds_matrix else jnp.linalg.inv(present.dense())
    start, unravel = ravel_pytree([last.values[name] for name in group])

    def step(_: int, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        trial, valid, previous, damping = carry
        gaps = _gaps(economy, last, dict(zip(group, unravel(trial), strict=True)), group)
        change = (inverse @ jnp.concatenate([gap.ravel() for gap in gaps])[:, None])[:, 0]
        # Across a kink the slope is far off, so each point has its own damping.
        finite = jnp.isfinite(change)
        overshot = ~finite | (change * previous < 0)
        damping = jnp.where(overshot, damping / 2.5, 1.2 * damping)
        valid, change = jnp.where(finite, trial, valid), jnp.where(finite, change, previous)
        return valid - damping * change, valid, change, damping

    begin = (start, start, jnp.zeros_like(start), jnp.full_like(start, 0.5))
    return dict(zip(group, unravel(jax.lax.fori_loop(0, STEPS, step, begin)[1]), strict=True))
