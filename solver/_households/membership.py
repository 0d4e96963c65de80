"""Who belongs to which group: at each point of the grid, the share of its mass in each."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np
from jax import Array

from .._compile import Compiled
from .._errors import ModelError, unknown
from .._jacobian.economy import Economy
from .._language.expression import Axis, Expression, Variable, describe_axes
from .._language.model import Model
from .._language.operations import extend
from .._language.sparse import SparseGrid
from .._steady.search import Point

QUANTILES = 5
MOST_GROUPS = 100


@dataclass(frozen=True)
class Membership:
    """Groups by an axis, or by a function's value in the steady state.

    They are cut at `edges`, or at `quantiles`: a number of equal groups, or the ranks between
    them. By default a discrete axis gives its states, and anything else quintiles.
    """

    by: str
    quantiles: int | Sequence[float] | None = None
    edges: Sequence[float] | None = None
    fixed: bool = True

    def __post_init__(self) -> None:
        if self.quantiles is not None and self.edges is not None:
            raise ModelError("Give either quantiles or edges, not both.")
        if isinstance(self.quantiles, Real):
            if not isinstance(self.quantiles, Integral) or not 2 <= self.quantiles <= MOST_GROUPS:
                raise ModelError(
                    f"The quantiles are a number of groups from 2 to {MOST_GROUPS}, or a list of "
                    f"ranks between 0 and 1, not {self.quantiles!r}."
                )
        elif self.quantiles is not None:
            _require_rising("quantiles' ranks", self.quantiles, 0, 1)
        if self.edges is not None:
            _require_rising("edges", self.edges, -np.inf, np.inf)

    def check(self, model: Model, densities: Sequence[Variable]) -> None:
        """Raise unless every household has a value of `by`."""
        individual = [n for n in (*model.axes, *model.functions) if n not in model.densities]
        shared = set.intersection(*(set(density.axes) for density in densities))
        choices = [name for name in individual if set(model.quantity(name).axes) <= shared]
        if self.by not in {*model.axes, *model.functions, *model.scalars}:
            raise ModelError(unknown("axis or function", self.by, choices))
        quantity = model.quantity(self.by)
        if self.by not in choices or isinstance(quantity, SparseGrid):
            why = f"it is a quantity {describe_axes(quantity.axes)}, and each density needs those"
            if self.by not in individual:
                why = "it is a density" if quantity.axes else "it is the same for all of them"
            raise ModelError(
                f"Households cannot be grouped by '{self.by}': {why}. The choices are: "
                f"{', '.join(choices) or 'none'}."
            )

    def weights(
        self, economy: Economy, point: Point, densities: Sequence[Variable]
    ) -> tuple[list[str], dict[Variable, np.ndarray]]:
        """The groups' names, and their shares of each density as [group, *axes]."""
        by, grid = economy.model.quantity(self.by), economy.grid

        def on_grids(quantities: Sequence[Expression]) -> np.ndarray:
            """[quantity, point], with the densities' points side by side."""

            def compute(x: Array, theta: Array) -> list[list[Array]]:
                value = economy.evaluation(x, theta)
                return [[value(extend(q, d.axes)).ravel() for d in densities] for q in quantities]

            return np.array(
                [np.concatenate(row) for row in Compiled(compute)(point.x, point.theta)]
            )

        steady = economy.unpack(np.asarray(point.x))
        mass = np.concatenate([(steady[d.name] * grid.weights(d.axes)).ravel() for d in densities])
        (values,) = on_grids([by])
        if not np.isfinite(values).all():
            raise ModelError(f"Households cannot be grouped by '{self.by}', which is not finite.")
        if self.edges is not None:
            labels, above = _ranges(self.by, self.edges), on_grids([by >= e for e in self.edges])
        elif self.quantiles is None and isinstance(by, Axis) and not by.continuous:
            states = np.arange(grid.basis(by).size)
            labels, above = [f"{self.by} {s}" for s in states], values >= states[1:, None]
        else:
            ranks = np.asarray(QUANTILES if self.quantiles is None else self.quantiles)
            ranks = ranks if ranks.ndim else np.arange(1, int(ranks)) / ranks
            ends = pairwise(100 * np.r_[0, ranks, 1])
            labels = [f"{self.by} {low:.6g}-{high:.6g}%" for low, high in ends]
            above = _above_ranks(values, mass, ranks)
        shares = -np.diff(np.vstack([np.ones_like(mass), above, np.zeros_like(mass)]), axis=0)
        if len(set(labels)) < len(labels):
            raise ModelError("The groups are too narrow to be told apart in six digits.")
        if self.edges is not None and (empty := np.abs(shares @ mass) < 1e-12).any():
            held = values[mass > 1e-12]
            raise ModelError(
                f"Nobody is in the group '{labels[int(empty.argmax())]}'. In the steady state, "
                f"'{self.by}' runs from {held.min():.6g} to {held.max():.6g}."
            )
        pieces = np.split(shares, np.cumsum([grid.size(d.axes) for d in densities])[:-1], axis=1)
        pairs = zip(densities, pieces, strict=True)
        return labels, {d: piece.reshape(-1, *grid.shape(d.axes)) for d, piece in pairs}


def _require_rising(what: str, values: Any, low: float, high: float) -> None:
    numbers = np.ndim(values) == 1 and all(isinstance(value, Real) for value in values)
    if (
        not numbers
        or not 0 < len(values) < MOST_GROUPS
        or not all(np.diff([low, *values, high]) > 0)
    ):
        between = f" between {low:g} and {high:g}" if np.isfinite(low) else ""
        raise ModelError(
            f"The {what} must be 1 to {MOST_GROUPS - 1} rising numbers{between}, not {values!r}."
        )


def _ranges(name: str, edges: Sequence[float]) -> list[str]:
    inner = (f"{name} from {low:.6g} to below {high:.6g}" for low, high in pairwise(edges))
    return [f"{name} below {edges[0]:.6g}", *inner, f"{name} from {edges[-1]:.6g}"]


def _above_ranks(values: np.ndarray, mass: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Each point's share above each rank. All with one value, as on an atom, are split alike."""
    tie = np.unique(np.round(values / (np.abs(values).max() or 1), 13), return_inverse=True)[1]
    width = np.bincount(tie, mass) / mass.sum()
    # A basis with negative masses can make the running mass dip.
    top = np.maximum.accumulate(np.cumsum(width))
    width = np.maximum(np.diff(top, prepend=0), 1e-300)
    return (np.clip(top - ranks[:, None], 0, width) / width)[:, tie]
