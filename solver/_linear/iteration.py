"""A linear recursion with three periods of input, read at some dates.

    x(s) = step(x(s-1), seed(s)),      x(-1) = 0,      seed(s) = 0 for s > 2.

Both sweeps of `fake_news` are of this form.
"""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import dynamic_update_index_in_dim

from .._jacobian.stacked import offsets

#: With no more unknowns than this, squaring a sweep's step costs less than repeating it.
SQUARING_LIMIT = 160

Columns = dict[str, Array]
Step = Callable[[Columns, Columns], Columns]
Advance = Callable[[Columns, Array], Columns]
Read = Callable[[Columns], dict[Any, Array]]


def sweep(step: Step, seeds: Columns, dates: np.ndarray, read: Read, taped: bool) -> dict:
    """What is `read` of x, stacked by date. `seeds` are [period, point, column]."""
    if sum(seed.shape[1] for seed in seeds.values()) <= SQUARING_LIMIT:
        return jax.vmap(read)(_by_squaring(step, seeds, dates))
    zero = {name: jnp.zeros(seed.shape[1:]) for name, seed in seeds.items()}
    padded = {name: jnp.concatenate([seed, zero[name][None]]) for name, seed in seeds.items()}
    # The step is linear already. This takes out of the loop whatever does not depend on the path.
    linear = jax.linearize(step, zero, zero)[1]

    def advance(last: Columns, period: Array) -> Columns:
        return linear(last, {name: seed[jnp.minimum(period, 3)] for name, seed in padded.items()})

    return (_on_tape if taped else _in_place)(advance, zero, dates, read)


def _in_place(advance: Advance, start: Columns, dates: np.ndarray, read: Read) -> dict:
    """Holds only the latest period. The allocator maps a large buffer afresh at every call."""

    def keep(kept: dict, now: Columns, slot: Array) -> dict:
        return {k: dynamic_update_index_in_dim(kept[k], m, slot, 0) for k, m in read(now).items()}

    def body(carry: tuple[Columns, dict], at: Any) -> tuple[tuple[Columns, dict], None]:
        (last, kept), (period, slot, wanted) = carry, at
        now = advance(last, period)
        return (now, jax.lax.cond(wanted, keep, lambda kept, *_: kept, kept, now, slot)), None

    empty = {k: jnp.zeros((len(dates), *m.shape)) for k, m in jax.eval_shape(read, start).items()}
    periods = np.arange(dates[-1] + 1)
    schedule = periods, np.searchsorted(dates, periods), np.isin(periods, dates)
    return jax.lax.scan(body, (start, empty), schedule)[0][1]


def _on_tape(advance: Advance, start: Columns, dates: np.ndarray, read: Read) -> dict:
    """Holds every period, as a gradient must. `_in_place` in reverse copies all slots each step."""
    # Taking each step again is faster than storing its intermediate values.
    again = jax.checkpoint(advance, prevent_cse=False)
    paths = jax.lax.scan(lambda *at: (again(*at),) * 2, start, np.arange(dates[-1] + 1))[1]
    return jax.vmap(read)({name: path[dates] for name, path in paths.items()})


def _by_squaring(step: Step, seeds: Columns, dates: np.ndarray) -> Columns:
    """The step as one matrix, whose powers go from each kept date straight to the next."""
    places = offsets({name: seed.shape[1] for name, seed in seeds.items()})
    joined = jnp.concatenate([seed.transpose(1, 0, 2) for seed in seeds.values()])
    count, _, width = joined.shape
    last = jnp.eye(count, count + 3 * width)
    moved = jnp.pad(joined.reshape(count, -1), ((0, 0), (count, 0)))
    both = step(*({name: given[part] for name, part in places.items()} for given in (last, moved)))
    power, first = jnp.split(jnp.vstack([both[name] for name in places]), [count], axis=1)
    first = first.reshape(joined.shape)
    second = power @ first[:, 0] + first[:, 1]
    paths = [first[:, 0], second, power @ second + first[:, 2]]
    powers = [power]

    def raised(doublings: int) -> Array:
        while len(powers) <= doublings:
            powers.append(powers[-1] @ powers[-1])
        return powers[doublings]

    for stride, run in groupby(np.diff(dates[2:]).tolist()):
        # Dates at even strides double in number with each product.
        length, doublings = len(list(run)), stride.bit_length() - 1
        block = paths[-1][:, -width:]
        while (known := block.shape[1] // width) <= length:
            block = jnp.hstack(
                [block, raised(doublings) @ block[:, : (length + 1 - known) * width]]
            )
            doublings += 1
        paths.append(block[:, width:])
    every = jnp.hstack(paths).reshape(count, -1, width).transpose(1, 0, 2)
    return {name: every[:, part] for name, part in places.items()}
