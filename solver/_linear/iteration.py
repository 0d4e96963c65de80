"""A linear recursion with three periods of input, read at some dates.

    x(s) = step(x(s-1), seed(s)),      x(-1) = 0,      seed(s) = 0 for s > 2.

Both sweeps of `fake_news` are of this form.
"""

from collections.abc import Callable
from itertools import takewhile
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._jacobian.stacked import offsets

#: With no more unknowns than this, squaring a sweep's step costs less than repeating it.
SQUARING_LIMIT = 160
#: A power that leaps further saves fewer products than its squaring costs.
LEAP = 16

Columns = dict[str, Array]
Step = Callable[[Columns, Columns], Columns]
#: The matrix that makes x(s-1) a part of the seed. A step may be given that part, and no x.
Link = Callable[[], Columns]
Advance = Callable[[Columns, Array], Columns]
Read = Callable[[Columns], dict[Any, Array]]


def sweep(
    step: Step, link: Link, seeds: Columns, dates: np.ndarray, read: Read, taped: bool
) -> dict:
    """What is `read` of x, stacked by date. `seeds` are [period, point, column]."""
    if sum(seed.shape[1] for seed in seeds.values()) <= SQUARING_LIMIT:
        return jax.vmap(read)(_by_squaring(step, link(), seeds, dates))
    zero = {name: jnp.zeros(seed.shape[1:]) for name, seed in seeds.items()}
    padded = {name: jnp.concatenate([seed, zero[name][None]]) for name, seed in seeds.items()}
    # The step is linear already. This takes out of the loop whatever does not depend on the path.
    linear = jax.linearize(step, zero, zero)[1]

    def advance(last: Columns, period: Array) -> Columns:
        return linear(last, {name: seed[jnp.minimum(period, 3)] for name, seed in padded.items()})

    return (_on_tape if taped else _in_place)(advance, zero, dates, read)


def _in_place(advance: Advance, start: Columns, dates: np.ndarray, read: Read) -> dict:
    """Holds only the latest period. The allocator maps a large buffer afresh at every call."""

    def step(carry: tuple) -> tuple:
        period, last = carry
        return period + 1, advance(last, period)

    def until(carry: tuple, date: Any) -> tuple[tuple, dict]:
        carry = jax.lax.while_loop(lambda carry: carry[0] <= date, step, carry)
        return carry, read(carry[1])

    return jax.lax.scan(until, (0, start), dates)[1]


def _on_tape(advance: Advance, start: Columns, dates: np.ndarray, read: Read) -> dict:
    """Holds every period, as a gradient must. `_in_place` cannot be run in reverse."""
    # Taking each step again is faster than storing its intermediate values.
    again = jax.checkpoint(advance, prevent_cse=False)
    paths = jax.lax.scan(lambda *at: (again(*at),) * 2, start, np.arange(dates[-1] + 1))[1]
    return jax.vmap(read)({name: path[dates] for name, path in paths.items()})


def _by_squaring(step: Step, link: Columns, seeds: Columns, dates: np.ndarray) -> Columns:
    """The step as one matrix, whose powers leap from dates that are known to later ones."""
    places = offsets({name: seed.shape[1] for name, seed in seeds.items()})
    both = step({}, {name: jnp.hstack([link[name], *seed]) for name, seed in seeds.items()})
    joined = jnp.vstack([both[name] for name in places]).T
    count = joined.shape[1]
    # Transposed, so that a run of dates is a run of rows.
    powers, first = {1: joined[:count]}, joined[count:].reshape(3, -1, count)
    known = {0: (first, 0)}
    for date in 1, 2:
        block, row = known[date - 1]
        known[date] = (block[row] @ powers[1] + first[date])[None], 0

    def at(wanted: list[int]) -> Array:
        runs: list[list[Any]] = []
        for block, row in map(known.__getitem__, wanted):
            if not (runs and runs[-1][0] is block):
                runs.append([block])
            runs[-1].append(row)
        return jnp.concatenate([_rows(block, rows) for block, *rows in runs])

    def sources(leap: int, later: list[int]) -> list[int]:
        return list(takewhile(lambda d: d >= 2 and d in known, (date - leap for date in later)))

    while later := [date for date in dates.tolist() if date not in known]:
        longest = max(LEAP, later[0] - max(known))
        leaps = (1 << doublings for doublings in range(longest.bit_length()))
        leap = max(leaps, key=lambda leap: len(sources(leap, later)))
        while (highest := max(powers)) < leap:
            powers[2 * highest] = powers[highest] @ powers[highest]
        start = at(earlier := sources(leap, later))
        block = (start.reshape(-1, count) @ powers[leap]).reshape(start.shape)
        known |= {date + leap: (block, row) for row, date in enumerate(earlier)}
    every = at(dates.tolist()).transpose(0, 2, 1)
    return {name: every[:, part] for name, part in places.items()}


def _rows(block: Array, rows: list[int]) -> Array:
    """Evenly spaced ones are a slice, which costs less than a gather."""
    if len(strides := set(np.diff(rows).tolist()) or {1}) > 1:
        return block[np.array(rows)]
    return jax.lax.slice_in_dim(block, rows[0], rows[-1] + 1, strides.pop())
