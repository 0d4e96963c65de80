"""Sequence-space Jacobians (Auclert, Bardoczy, Rognlie and Straub 2021), with nothing truncated.

The sweeps of `fake_news` give F[t, s] at every date. An aggregate's response at t to a price at s,
announced at 0, is the sum along a diagonal:

    J[t, s] = J[t-1, s-1] + F[t, s].

The scalar equations of the partial model then lead from its inputs to those prices, and from the
aggregates to its totals.
"""

from collections.abc import Mapping
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
from jax import Array
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from .._arrays import on_host
from .._compile import Compiled
from .._errors import ModelError, SolutionError, require_memory
from .._jacobian.block import accumulate
from .._jacobian.chain_rule import Circuit
from .._linear.fake_news import AHEAD, BEHIND, FakeNews, Irreducible, Sweeps, recursions
from .._linear.lag_basis import Lags
from .._progress import report
from .._steady.search import Point
from .partial import Partial

#: Matrices from one scalar's path to another's, by (row, column).
Links = dict[tuple[str, str], Any]


class SequenceSpace:
    """The partial model, linearised at the whole economy's steady state."""

    def __init__(self, partial: Partial, point: Point) -> None:
        self.partial, self.economy = partial, partial.economy
        report("derivatives")
        self._x, self._circuit, slopes = Compiled(self._linearise)(point.x, point.theta)
        self._slopes = {key: slope.item() for key, slope in on_host(slopes).items()}
        try:
            found = recursions(self.economy, self._circuit)
        except Irreducible as reason:
            raise ModelError(
                f"The households' Jacobians need rules that look only ahead and densities that "
                f"look only back, but {reason}."
            ) from None
        self._sweeps = Sweeps(self.economy, found, self._circuit)
        declared = self.economy.model.declared
        rows = [*declared.equations.values(), *declared.outputs.values()]
        reach = max(abs(date) for row in rows for _, date in row.leaves)
        #: Periods beyond a horizon that leads and lags can bring within it.
        self.margin = 2 + reach * (2 + len(partial.defined))

    def _linearise(self, x: Array, theta: Array) -> tuple[Array, Circuit, dict]:
        economy, value = self.economy, self.partial.evaluation(x, theta)
        rows = {name: row for name, row in economy.structure.equations.items() if row.axes}
        scalar = economy.scalar_circuit(value).flatten()
        return (
            economy.pack(value.values),
            economy.circuit(value, rows | economy.aggregates.rows),
            {key: block.dense() for key, block in scalar.items()},
        )

    def links(self, rows: int, periods: int) -> Links:
        """Each row's links over so many periods. An aggregate's are cut off after `rows`."""
        economy, sweeps = self.economy, self._sweeps
        ahead = periods * len(sweeps.prices) * sum(map(economy.size, sweeps.rules))
        behind = rows * len(sweeps.readers) * sum(map(economy.size, sweeps.densities))
        pairs = 4 * rows * periods * len(sweeps.aggregates) * len(sweeps.prices)
        require_memory(
            3 * (ahead + behind + pairs), f"{periods:,} periods", "Use a shorter horizon"
        )
        lags = Lags(1, 0, periods + 2, periods + 2), Lags(1, 0, rows + 2, rows + 2)

        def sweep(circuit: Circuit, x: Array) -> FakeNews:
            return sweeps.fake_news(lags, False, circuit, x, {})

        report(f"responses to prices, over {periods:,} periods")
        news = on_host(Compiled(sweep, hot=not economy.is_light)(self._circuit, self._x))
        links: Links = {}
        for (row, column, date), matrix in news.matrices.items():
            readers = sweeps.readers if row == BEHIND else {row: 0}
            prices = sweeps.prices if column == AHEAD else {column: 0}
            for i, (aggregate, last) in enumerate(readers.items()):
                for j, (price, first) in enumerate(prices.items()):
                    # Before period 0 nothing had moved, so a lag starts to count a period later.
                    start = max(0, -date)
                    offsets = last - start, -first - max(0, date)
                    J = _diagonal_sums(np.asarray(matrix[:, i, :, j]), (rows, periods), offsets)
                    accumulate(links, (aggregate, price), J)
        for (row, column, date), slope in self._slopes.items():
            accumulate(links, (row, column), slope * sparse.eye_array(periods, k=date))
        for name in (*economy.aggregates.rows, *economy.structure.outputs):
            links[name, name] = -sparse.eye_array(periods)
        return links

    def respond(self, links: Links, inputs: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Each total's path after those of the inputs and slacks, all as [period, column]."""
        partial = self.partial
        periods, width = next(iter(inputs.values())).shape
        outside = [v.name for v in (*partial.inputs.values(), *partial.slacks.values())]
        paths = dict(inputs)
        names = [name for name in dict.fromkeys(row for row, _ in links) if name not in outside]
        for group in _in_order(names, links):
            right = np.zeros((len(group), periods, width))
            for (row, column), link in links.items():
                if row in group and column in paths:
                    right[group.index(row), : link.shape[0]] -= link @ paths[column]
            if right.any():
                blocks = [[_square(links.get((r, c)), periods) for c in group] for r in group]
                solved = splu(sparse.block_array(blocks, format="csc")).solve(
                    right.reshape(-1, width)
                )
                paths |= dict(zip(group, solved.reshape(right.shape), strict=True))
        zeros = np.zeros((periods, width))
        totals = {
            name.removeprefix("total "): paths.get(name, zeros)
            for name in self.economy.structure.outputs
        }
        for name, path in totals.items():
            if not np.isfinite(path).all():
                raise SolutionError(f"nonfinite: the derivative of '{name}' is not a number.")
        return totals


def _diagonal_sums(F: np.ndarray, shape: tuple[int, int], offsets: tuple[int, int]) -> np.ndarray:
    """J[t + offsets[0], s + offsets[1]], which is zero at negative dates, and F beyond its size."""
    sums = np.zeros((shape[0] + 4, shape[1] + 4))
    sums[2 : 2 + F.shape[0], 2 : 2 + F.shape[1]] = F
    for t in range(3, len(sums)):
        sums[t, 1:] += sums[t - 1, :-1]
    return sums[2 + offsets[0] :, 2 + offsets[1] :][: shape[0], : shape[1]]


def _square(link: Any, periods: int) -> Any:
    if link is None:
        return None
    link = sparse.coo_array(link)
    link.resize((periods, periods))
    return link


def _in_order(names: list[str], links: Links) -> list[list[str]]:
    """Scalars that must be solved together, each group after those that it reads."""
    reads = np.array([[(row, column) in links for column in names] for row in names])
    count, member = connected_components(reads, connection="strong")
    before = {g: set(member[reads[member == g].any(0)]) - {g} for g in range(count)}
    order = TopologicalSorter(before).static_order()
    return [[name for name, g in zip(names, member, strict=True) if g == each] for each in order]
