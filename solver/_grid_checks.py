"""The cheap checks of a grid that every solve makes."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ._jacobian.economy import Economy
from ._language.optimality import Reversal
from ._language.roughness import KinkMass, Roughness
from ._language.transition import Monitor
from ._status import Concern

#: Measured by experiments/papers/thresholds.py; docs/diagnostics.md has the figures.
THRESHOLDS = {"edge": 1e-5, "quadrature": 1e-3, "roughness": 0.4, "kink": 0.08, "truncation": 0.01}
THRESHOLDS |= {"switch": 1e-3, "atoms": 0.01, "reversal": 1e-3}
#: A kernel that misses this much of its mass falls between the grid's points.
UNRESOLVED = 0.9
_NARROW = 'For a shock that is narrower than a cell, give the Transition method="interpolation".'
SPREAD_ATOMS = (
    "Add a small continuous shock to the move along that axis, and spread out any newborns; "
    "larger taste shocks also help. If there is such a shock, it needs more nodes, or cells "
    "narrower than it."
)


class Reading(NamedTuple):
    """A measure of the grid. `kind` is a key of THRESHOLDS, and `subject` says what was read."""

    kind: str
    axis: str
    subject: str
    value: float

    @property
    def threshold(self) -> float:
        return THRESHOLDS[self.kind]

    @property
    def fine(self) -> bool:
        return self.value <= self.threshold


def grid_readings(economy: Economy, values: np.ndarray) -> list[Reading]:
    """The largest value of each kind, for each axis and subject."""
    worst: dict[tuple[str, str, str], float] = {}
    for label, value in zip(_labels(economy), values, strict=False):
        worst[label] = float(np.maximum(value, worst.get(label, 0.0)))
    return [Reading(*label, value) for label, value in worst.items()]


@lru_cache(maxsize=4)
def _labels(economy: Economy) -> list[tuple[str, str, str]]:
    shocks = [("truncation", "", name) for name in economy.model.declared.function_shocks]
    return [*map(_label, economy.structure.monitors), *shocks]


def all_fine(economy: Economy, values: np.ndarray) -> bool:
    """Every draw asks, and nearly always they are."""
    pairs = zip(_labels(economy), values.tolist(), strict=False)
    return all(value <= THRESHOLDS[label[0]] for label, value in pairs)


def _doubtful(economy: Economy, values: np.ndarray) -> list[Reading]:
    if all_fine(economy, values):
        return []
    return [reading for reading in grid_readings(economy, values) if not reading.fine]


def _label(monitor: Monitor) -> tuple[str, str, str]:
    if isinstance(monitor.value, Roughness):
        return "roughness", monitor.axis.name, monitor.value.what
    if isinstance(monitor.value, KinkMass):
        return "kink", monitor.axis.name, "a kink"
    if isinstance(monitor.value, Reversal):
        return "reversal", monitor.axis.name, monitor.value.what
    if monitor.kind:
        return monitor.kind, monitor.axis.name, "a choice"
    kind = "edge" if monitor.concern is Concern.EDGE else "quadrature"
    return kind, monitor.axis.name, "the transition"


def grid_concerns(economy: Economy, values: np.ndarray) -> Iterator[tuple[Concern, str]]:
    """Each reading that is over its threshold, with a warning."""
    return (_concern(economy, reading) for reading in _doubtful(economy, values))


def has_kernels(economy: Economy) -> bool:
    """Whether `unresolved` has anything to read."""
    return any(kind == "quadrature" for kind, _, _ in _labels(economy))


def unresolved(economy: Economy, values: np.ndarray) -> str | None:
    """A message if the grid cannot see some kernel, so that its steady state is an accident."""
    for kind, axis, _, value in _doubtful(economy, values):
        if kind == "quadrature" and value > UNRESOLVED:
            return (
                f"No steady state on this grid: the transition's kernel on '{axis}' falls between "
                f"the points, and misses unit mass by {value:.2g}. {_NARROW}"
            )
    return None


def _concern(economy: Economy, reading: Reading) -> tuple[Concern, str]:
    kind, axis, subject, value = reading
    if kind == "truncation":
        return Concern.TRUNCATION, (
            f"At these parameters the expansion of the shock '{subject}' leaves out a further "
            f"{value:.1%} of its variance. Give it more components."
        )
    if kind == "reversal":
        return Concern.LOCAL, (
            f"The solution may be only a local optimum: {subject} is not monotone in '{axis}', "
            f"over {value:.1%} of the mass, so the value may not be concave. "
            "ContinuousChoice takes the global maximum."
        )
    if kind == "atoms":
        return Concern.ATOMS, (
            f"The distribution has atoms, or peaks one cell wide, where the choice jumps on "
            f"'{axis}' (a reading of {value:.2g}). Responses then depend on where the grid's "
            f"points fall, and may not settle on finer grids. {SPREAD_ATOMS}"
        )
    basis = economy.grid.basis(economy.model.axes[axis])
    if kind == "edge":
        low, high = basis.bounds
        return Concern.EDGE, (
            f"Mass reaches the edge of the '{axis}' grid: each period a share of {value:.2g} would "
            f"land beyond its ends, near {low:g} and {high:g}, and is held inside. Results are "
            "distorted; widen the bounds."
        )
    cause = f"the transition's kernel misses unit mass by {value:.2g} on average"
    if kind == "roughness":
        cause = f"{subject} is about as narrow as one cell, or narrower"
    if kind == "kink":
        cause = f"the cell where a constraint starts to bind holds {value:.0%} of the mass"
    if kind == "switch":
        cause = f"a discrete choice switches within one cell, for {value:.1%} of the mass"
    remedy = {"quadrature": f" {_NARROW}", "switch": " Larger taste shocks also help."}
    return Concern.COARSE, (
        f"The '{axis}' grid is too coarse: on {basis.size} points {cause}. Results may be "
        "inaccurate; use a larger size, or narrower bounds."
    ) + remedy.get(kind, "")
