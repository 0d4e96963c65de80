"""How aggregates respond to prices: fake news (Auclert, Bardoczy, Rognlie and Straub 2021).

With rules v, densities d, prices u and aggregates y, and sums over s from 0, the functions are

    0 = P v[t] + A v[t+1] + sum B(s) u[t+s]
    0 = Q d[t] + T d[t-1] + W v[t]
    y[t] = D v[t] + sum C(s) d[t-s]

Each price and aggregate is dated so that B and C end at s = 2. From X(-1) = 0 and E(-1) = 0,

    X(s) = -P^-1 (A X(s-1) + B(s)),        so v[t] = sum X(s) u[t+s]          (backward sweep)
    E(s) = -Q'^-1 (T' E(s-1) + C(s)'),     so y[t] = D v[t] + sum E(s)' W v[t-s]      (forward)

All that the scalars need of the functions is the fake news matrix: D X(s) and E(t)' W X(s). Where
d or y reads a scalar, a shock, or v at another date, that has its own W or D.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import dynamic_index_in_dim, dynamic_update_index_in_dim

from .._jacobian.block import accumulate
from .._jacobian.chain_rule import Circuit, Port
from .._jacobian.economy import Economy, shock_column
from .._jacobian.stacked import offsets
from .._jacobian.within_period import Present, Stage, own_blocks, stages
from .lag_basis import Lags

#: The coordinates of X and of E, as a column and as a row.
AHEAD, BEHIND = "prices ahead", "aggregates behind"

#: With no more unknowns than this, squaring a sweep's step costs less than repeating it.
SQUARING_LIMIT = 160
#: With more, a sweep's paths are too large for the processor's cache, and go in batches.
HUGE, BATCH = 3000, 4

Columns = dict[str, Array]
Step = Callable[[Columns, Columns], Columns]


class Recursion(NamedTuple):
    """A group of functions that the rest of the model meets only through prices and aggregates.

    Rules follow from present and future prices. Whatever follows from the past is a `density`.
    """

    names: tuple[str, ...]
    density: bool
    date: int  # The other date at which the group reads itself, or 0.
    stages: list[Stage]


class Irreducible(Exception):
    """Says why, to finish the sentence "the method does not apply, because ..."."""


def recursions(economy: Economy, circuit: Circuit) -> list[Recursion]:
    """One for each group. Only the blocks' structure is read, not their values."""
    wide_shocks = {shock_column(name) for name in economy.model.declared.function_shocks}
    functions = {name for group in economy.groups for name in group}
    densities: set[str] = set()
    result = []
    for names in economy.groups:
        label = " and ".join(f"'{economy.structure.labels[name]}'" for name in names)
        ports = circuit.reads(names)
        dates = {date for column, date in ports if column in names} - {0}
        if len(dates) > 1:
            raise Irreducible(f"the functions in {label} depend on their own past and future")
        if not (order := stages(own_blocks(circuit, names), names)):
            raise Irreducible(f"the functions in {label} are not given point by point")
        below = any(c in densities or (c in functions and date < 0) for c, date in ports)
        if below:
            densities.update(names)
        elif any(column in wide_shocks for column, _ in ports):
            raise Irreducible(f"a function-valued shock enters {label}")
        result.append(Recursion(names, below, dates.pop() if dates else 0, order))
    for row in circuit.rows.keys() - economy.aggregates.rows.keys():
        if any(column in densities and date > 0 for column, date in circuit.reads([row])):
            name = economy.structure.labels.get(row, row)
            raise Irreducible(f"'{name}' looks ahead to a function that depends on a distribution")
    return result


class FakeNews(NamedTuple):
    """What AHEAD, a scalar or a shock does to BEHIND or to an aggregate, by (row, column, date).

    Each matrix is [path, aggregate, path, price]; a dimension that does not apply has length one.
    For a shock, the last runs over the innovations.
    """

    matrices: dict[tuple[str, str, int], Array]
    #: A typical size of each aggregate.
    units: dict[str, Array]


class Sweeps:
    """The two sweeps of one economy. Only the circuit's structure is read here."""

    def __init__(self, economy: Economy, recursions: Sequence[Recursion], circuit: Circuit) -> None:
        self.economy, self.recursions = economy, recursions
        self.rules = [n for group in recursions if not group.density for n in group.names]
        self.densities = [n for group in recursions if group.density for n in group.names]
        self.aggregates = [name for name in economy.aggregates.rows if name in circuit.rows]
        #: Each scalar or shock that the rules read, at the first date at which they read it.
        self.prices: dict[str, int] = {}
        for column, date in circuit.reads(self.rules):
            if column not in self.rules:
                self.prices[column] = min(date, self.prices.get(column, date))
        #: Each aggregate that reads a density, with the last date at which it reads one.
        self.readers: dict[str, int] = {}
        for y in self.aggregates:
            for column, date in circuit.reads([y]):
                if column in self.densities:
                    self.readers[y] = max(date, self.readers.get(y, date))

    def fake_news(
        self,
        lags: tuple[Lags, Lags],
        fitted: bool,
        circuit: Circuit,
        x: Array,
        loadings: Mapping[str, Array],
    ) -> FakeNews:
        """Paths are given by their coefficients and probes if `fitted`, else at the kept dates."""
        weights = [each.weights if fitted else None for each in lags]
        rows = [*self.aggregates, *(self.densities if self.readers else ())]
        every = circuit.reads(rows)
        needed = [name for name in self.rules if any(name == column for column, _ in every)]
        X = self._backward(circuit, lags[0], weights[0], needed) if self.prices else {}
        X = {name: _side_by_side(paths) for name, paths in X.items()}
        ports = [p for p in every if p[0] in X or p[0] not in self.rules + self.densities]

        def times_X(pulled: Mapping[Port, Array]) -> dict[Port, Array]:
            """From D' or W' E, by port."""
            found: dict[Port, Array] = {}
            for (column, date), slope in pulled.items():
                right = X.get(column, loadings.get(column))
                part = slope.T if right is None else slope.T @ right
                accumulate(found, (AHEAD if column in X else column, date), part)
            return found

        # Each aggregate's C' and D'.
        slopes = {y: circuit.pull({y: jnp.ones((1, 1))}, every) for y in self.aggregates}
        found = {y: times_X({p: D for p, D in slopes[y].items() if p in ports}) for y in slopes}
        if self.readers:
            # One sweep after the other, so that the second can have the first one's memory.
            X, C = jax.lax.optimization_barrier((X, slopes))
            E = self._forward(circuit, lags[1], weights[1], C)
            count = len(E[self.densities[0]])
            batch = BATCH if sum(map(self.economy.size, E)) > HUGE else count

            def some(first: Array) -> dict[Port, Array]:
                places = jnp.minimum(first + np.arange(batch), count - 1)
                chosen = {name: _side_by_side(path[places]) for name, path in E.items()}
                return times_X(circuit.pull(chosen, ports))

            batches = jax.lax.map(some, np.arange(0, count, batch))
            height = count * len(self.readers)
            found[BEHIND] = {p: b.reshape(-1, b.shape[-1])[:height] for p, b in batches.items()}
        matrices = {}
        for row, parts in found.items():
            for (column, date), part in parts.items():
                height, across = len(self.readers) if row == BEHIND else 1, part.shape[-1]
                width = len(self.prices) if column == AHEAD else across
                matrices[row, column, date] = part.reshape(-1, height, across // width, width)
        return FakeNews(matrices, {y: self._unit(x, slopes[y]) for y in self.aggregates})

    def _unit(self, x: Array, slopes: Mapping[Port, Array]) -> Array:
        """The aggregate's change if no two points' changes cancelled."""
        unit = jnp.zeros(())
        for (column, _), slope in slopes.items():
            if column in self.rules + self.densities:
                size = jnp.abs(x[self.economy.slices[column]])
                unit += jnp.abs(slope[:, 0]) @ jnp.where(size.any(), size, 1.0)
        return jnp.where(unit > 0, unit, 1.0)

    def backward_step(self, circuit: Circuit) -> Step:
        """From X(s-1) and B(s) to X(s). P is triangular in the groups."""
        groups = [group.names for group in self.recursions if not group.density]
        Ps = [Present(circuit, group) for group in groups]

        def step(X: Columns, B: Columns) -> Columns:
            known = {(name, 1): value for name, value in X.items()}
            for group, P in zip(groups, Ps, strict=True):
                right = _sum(B, circuit.apply(group, known), group)
                known |= {(name, 0): -value for name, value in P.solve(right).items()}
            return {name: known[name, 0] for name in X}

        return step

    def _backward(
        self, circuit: Circuit, lags: Lags, weights: np.ndarray | None, needed: Sequence[str]
    ) -> Columns:
        first = np.array(list(self.prices.values()))
        news = np.zeros((3, len(first), 3, len(first)))  # [date, price, period, price]
        for date, period in np.ndindex(3, 3):
            news[date, :, period] = np.diag(first + period == date - 1)
        changes = {
            (name, date): jnp.asarray(news[date + 1, index].reshape(1, -1))
            for index, name in enumerate(self.prices)
            for date in (-1, 0, 1)
        }
        moved = circuit.apply(self.rules, changes)
        B = {
            name: moved.get(name, jnp.zeros((self.economy.size(name), news[0, 0].size)))
            .reshape(-1, 3, len(first))
            .transpose(1, 0, 2)
            for name in self.rules
        }
        return _sweep(self.backward_step(circuit), B, lags, weights, needed)

    def _forward(
        self,
        circuit: Circuit,
        lags: Lags,
        weights: np.ndarray | None,
        C: Mapping[str, Mapping[Port, Array]],
    ) -> Columns:
        groups = [group.names for group in self.recursions if group.density][::-1]
        Qs = [Present(circuit, group) for group in groups]

        def step(E: Columns, read: Columns) -> Columns:
            def pull(rows: Columns, names: Iterable[str], date: int) -> Columns:
                found = circuit.pull(rows, [(name, date) for name in names])
                return {name: value for (name, _), value in found.items()}

            read = _sum(read, pull(E, E, -1), E)
            now: Columns = {}
            for group, Q in zip(groups, Qs, strict=True):
                right = _sum(read, pull(now, group, 0), group)
                now |= {row: -value for row, value in Q.solve(right, True).items()}
            return now

        def seed(name: str, period: int) -> Array:
            zero = jnp.zeros((self.economy.size(name), 1))
            ports = ((y, (name, last - period)) for y, last in self.readers.items())
            return jnp.hstack([C[y].get(port, zero) for y, port in ports])

        seeds = {n: jnp.stack([seed(n, period) for period in range(3)]) for n in self.densities}
        return _sweep(step, seeds, lags, weights, self.densities)


def _sum(every: Columns, some: Columns, names: Iterable[str]) -> Columns:
    return {name: every[name] + some[name] if name in some else every[name] for name in names}


def _sweep(
    step: Step, seeds: Columns, lags: Lags, weights: np.ndarray | None, needed: Sequence[str]
) -> Columns:
    """Iterate from zero, with `seeds` [period, point, column] in the first three periods."""
    small = sum(seed.shape[1] for seed in seeds.values()) <= SQUARING_LIMIT
    kept = (_by_squaring if small else _by_steps)(step, seeds, lags.dates) if needed else {}
    return {n: kept[n] if weights is None else jnp.tensordot(weights, kept[n], 1) for n in needed}


def _side_by_side(paths: Array) -> Array:
    """From [path, point, column] to one matrix with a row for each point."""
    return paths.transpose(1, 0, 2).reshape(paths.shape[1], -1)


def _by_steps(step: Step, seeds: Columns, dates: np.ndarray) -> Columns:
    """Each period is written into the slot of the next kept date, over the period before."""

    # For a gradient, taking each step again is faster than storing its intermediate values.
    @partial(jax.checkpoint, prevent_cse=False)
    def seeded(last: Columns, period: Array) -> Columns:
        return step(last, {name: seed[period] for name, seed in padded.items()})

    def advance(kept: Columns, at: Any) -> tuple[Columns, None]:
        period, before, slot = at
        last = {n: dynamic_index_in_dim(k, before, 0, False) for n, k in kept.items()}
        now = seeded(last, period)
        return {n: dynamic_update_index_in_dim(k, now[n], slot, 0) for n, k in kept.items()}, None

    padded = {name: jnp.concatenate([seed, 0 * seed[:1]]) for name, seed in seeds.items()}
    empty = {name: jnp.repeat(seed[3:], len(dates), 0) for name, seed in padded.items()}
    periods = np.arange(dates[-1] + 1)
    slots = np.searchsorted(dates, periods)
    schedule = np.minimum(periods, 3), np.append(0, slots[:-1]), slots
    return jax.lax.scan(advance, empty, schedule)[0]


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
    paths = [jnp.stack([first[:, 0], second, power @ second + first[:, 2]])]
    strides = np.diff(dates[2:])
    for doublings in range(int(strides.max(initial=0)).bit_length()):
        power = power @ power if doublings else power
        length = int(np.sum(strides == 2**doublings))
        paths.append(jax.lax.scan(partial(_stride, power), paths[-1][-1], None, length)[1])
    return {name: jnp.concatenate(paths)[:, part] for name, part in places.items()}


def _stride(power: Array, path: Array, _: None) -> tuple[Array, Array]:
    return (later := power @ path), later
