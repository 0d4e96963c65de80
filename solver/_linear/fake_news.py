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

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import optimization_barrier

from .._jacobian.block import accumulate
from .._jacobian.chain_rule import Circuit, Port
from .._jacobian.economy import Economy, shock_column
from .._jacobian.within_period import Present, Stage, own_blocks, stages
from .iteration import Columns, Read, Step, sweep
from .lag_basis import Lags

#: The coordinates of X and of E, as a column and as a row.
AHEAD, BEHIND = "prices ahead", "aggregates behind"

#: Paths of more numbers outgrow the processor's cache, and each E(t) is used as it comes.
ROOM = 1_000_000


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
        taped: bool = False,
    ) -> FakeNews:
        """Paths are given by their coefficients and probes if `fitted`, else at the kept dates.

        For a derivative, `taped` sweeps are much the faster.
        """
        weights = [each.weights if fitted else None for each in lags]
        rows = [*self.aggregates, *(self.densities if self.readers else ())]
        every = circuit.reads(rows)
        needed = [name for name in self.rules if any(name == column for column, _ in every)]
        # X', with a row for each path and price: XLA's fast products take no transposed factor.
        X: Columns = {}
        if needed and self.prices:
            step, B = self.backward_step(circuit), self.B(circuit)
            link = partial(self._link, circuit, self.rules, 1)
            X = sweep(step, link, B, lags[0].dates, lambda X: {n: X[n].T for n in needed}, taped)
            X = {n: _fit(weights[0], paths).reshape(-1, paths.shape[2]) for n, paths in X.items()}
        direct = {
            (column, date): loadings.get(column, jnp.ones((1, 1)))
            for column, date in every
            if column not in self.rules + self.densities
        }
        # Each aggregate's C' and D'.
        slopes = {y: circuit.pull({y: jnp.ones((1, 1))}, every) for y in self.aggregates}
        found = {
            y: {port: part.T for port, part in _times(X, D).items()}
            | {port: D[port].T @ loading for port, loading in direct.items() if port in D}
            for y, D in slopes.items()
        }
        if self.readers:
            step, C = self._forward_step(circuit), self._C(slopes)
            link = partial(self._link, circuit, self.densities, -1)
            product = self._product(circuit, X, direct)
            if not taped and sum(seed[0].size for seed in C.values()) * len(lags[1].dates) > ROOM:
                F = sweep(step, link, C, lags[1].dates, product, taped)
                found[BEHIND] = {port: _fit(weights[1], F[port]).swapaxes(1, 2) for port in F}
            else:
                E = sweep(step, link, C, lags[1].dates, dict, taped)
                F = product({name: _side_by_side(_fit(weights[1], E[name])) for name in E})
                found[BEHIND] = {port: F[port].T for port in F}
        matrices = {}
        for row, parts in found.items():
            for (column, date), part in parts.items():
                height, across = len(self.readers) if row == BEHIND else 1, part.shape[-1]
                width = len(self.prices) if column == AHEAD else across
                matrices[row, column, date] = part.reshape(-1, height, across // width, width)
        return FakeNews(matrices, {y: self._unit(x, slopes[y]) for y in self.aggregates})

    def _product(self, circuit: Circuit, X: Columns, direct: Mapping[Port, Array]) -> Read:
        """From E to X' W' E. A scalar or a shock has few columns, so its W is multiplied out."""
        ruled = [port for port in circuit.reads(self.densities) if port[0] in X]
        W: dict[str, dict[Port, Array]] = {}
        for (row, column, date), block in circuit.flatten(self.densities, direct).items():
            W.setdefault(row, {})[column, date] = (block @ direct[column, date]).T
        stacked = {row: jnp.vstack(list(parts.values())) for row, parts in W.items()}

        def product(E: Columns) -> dict[Port, Array]:
            found = _times(X, circuit.pull(E, ruled))
            for row, parts in W.items():
                ends = np.cumsum([len(part) for part in parts.values()])[:-1]
                for port, part in zip(parts, jnp.split(stacked[row] @ E[row], ends), strict=True):
                    accumulate(found, port, part)
            return found

        return product

    def _unit(self, x: Array, slopes: Mapping[Port, Array]) -> Array:
        """The aggregate's change if no two points' changes cancelled."""
        unit = jnp.zeros(())
        for (column, _), slope in slopes.items():
            if column in self.rules + self.densities:
                size = jnp.abs(x[self.economy.slices[column]])
                unit += jnp.abs(slope[:, 0]) @ jnp.where(size.any(), size, 1.0)
        return jnp.where(unit > 0, unit, 1.0)

    def _link(self, circuit: Circuit, names: list[str], date: int) -> Columns:
        """A, or T', as a matrix."""
        blocks, size = circuit.flatten(names, {(name, date) for name in names}), self.economy.size

        def part(row: str, column: str) -> Array:
            block = blocks.get((row, column, date) if date > 0 else (column, row, date))
            if block is None:
                return jnp.zeros((size(row), size(column)))
            return (block if date > 0 else block.T).dense()

        return {row: jnp.hstack([part(row, column) for column in names]) for row in names}

    def backward_step(self, circuit: Circuit) -> Step:
        """From X(s-1) and B(s) to X(s). P is triangular in the groups."""
        groups = [group.names for group in self.recursions if not group.density]
        Ps = [Present(circuit, group) for group in groups]

        def step(X: Columns, B: Columns) -> Columns:
            known = {(name, 1): value for name, value in X.items()}
            for group, P in zip(groups, Ps, strict=True):
                right = _sum(B, circuit.apply(group, known, len(group) > 1), group)
                known |= {(name, 0): -value for name, value in P.solve(right).items()}
            return {name: known[name, 0] for name in B}

        return step

    def B(self, circuit: Circuit) -> Columns:
        """How the rules' equations read the prices, as [s, point, price]."""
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
        return {
            name: moved.get(name, jnp.zeros((self.economy.size(name), news[0, 0].size)))
            .reshape(-1, 3, len(first))
            .transpose(1, 0, 2)
            for name in self.rules
        }

    def _forward_step(self, circuit: Circuit) -> Step:
        """From E(s-1) and C(s)' to E(s). Q is triangular in the groups."""
        groups = [group.names for group in self.recursions if group.density][::-1]
        Qs = [Present(circuit, group) for group in groups]

        def step(E: Columns, C: Columns) -> Columns:
            def pull(rows: Columns, names: Iterable[str], date: int) -> Columns:
                found = circuit.pull(rows, [(name, date) for name in names])
                return {name: value for (name, _), value in found.items()}

            known = _sum(C, pull(E, E, -1), C)
            now: Columns = {}
            for group, Q in zip(groups, Qs, strict=True):
                right = _sum(known, pull(now, group, 0), group)
                now |= {row: -value for row, value in Q.solve(right, True).items()}
            return now

        return step

    def _C(self, slopes: Mapping[str, Mapping[Port, Array]]) -> Columns:
        """How the aggregates read the densities, transposed: [s, point, aggregate]."""

        def C(name: str, s: int) -> Array:
            zero = jnp.zeros((self.economy.size(name), 1))
            ports = ((y, (name, last - s)) for y, last in self.readers.items())
            return jnp.hstack([slopes[y].get(port, zero) for y, port in ports])

        return {name: jnp.stack([C(name, s) for s in range(3)]) for name in self.densities}


def _times(X: Columns, slopes: Mapping[Port, Array]) -> dict[Port, Array]:
    """X' times D' or W' E, by the date at which the rules are read."""
    found: dict[Port, Array] = {}
    for (column, date), slope in slopes.items():
        if column in X:
            # The barrier keeps a later transposition out of the product.
            accumulate(found, (AHEAD, date), optimization_barrier(X[column] @ slope))
    return found


def _sum(every: Columns, some: Columns, names: Iterable[str]) -> Columns:
    return {name: every[name] + some[name] if name in some else every[name] for name in names}


def _fit(weights: np.ndarray | None, paths: Array) -> Array:
    return paths if weights is None else jnp.tensordot(weights, paths, 1)


def _side_by_side(paths: Array) -> Array:
    """From [path, point, column] to one matrix with a row for each point."""
    return paths.transpose(1, 0, 2).reshape(paths.shape[1], -1)
