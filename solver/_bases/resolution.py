"""An axis's resolution: the part of a model that can change without touching its economics."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._errors import ModelError, unknown
from .basis import Basis, Discrete
from .periodic import Coiflet, Daubechies, Fourier
from .piecewise import Cubic, Histogram, Linear, Spline
from .polynomial import Box, Chebyshev, Smolyak

BASES: dict[str, type[Basis]] = {
    kind.__name__.lower(): kind
    for kind in (Histogram, Linear, Cubic, Spline, Chebyshev, Fourier, Coiflet, Daubechies)
}
#: These bases build a dense matrix before anything else can check the memory.
MOST_POINTS: dict[str | None, int] = dict.fromkeys(("spline", "chebyshev", "sparse"), 5000)


@dataclass(frozen=True)
class Resolution:
    """A basis by name, with its settings. `basis` is None on a discrete axis.

    It is None on a sparse grid too, whose coordinates have the bounds in `box`.
    """

    basis: str | None
    size: int
    bounds: tuple[float, float] = (0.0, 1.0)
    crowding: float = 1.0
    periodic: bool = False
    box: Box = ()

    def changed(self, axis: str, changes: Mapping[str, Any]) -> "Resolution":
        """This resolution with some settings replaced; None leaves one as it is."""
        changes = {key: value for key, value in changes.items() if value is not None}
        allowed = ("basis", "size", "bounds", "crowding") if self.basis else ("size",)
        for key in changes.keys() - set(allowed):
            raise ModelError(f"Grid of '{axis}': " + unknown("setting", key, allowed))
        kind = BASES.get(changes.get("basis", ""))
        if kind and not kind.can_crowd:
            changes.setdefault("crowding", 1.0)
        return replace(self, **changes)

    def build(self, axis: str) -> Basis:
        """The basis, or a ModelError that names the axis."""
        problem = self._problem()
        if problem:
            raise ModelError(f"Grid of '{axis}': {problem}")
        if self.box:
            return Smolyak.with_at_least(int(self.size), self.box)
        if self.basis is None:
            return Discrete(int(self.size), (0, self.size - 1))
        bounds = (float(self.bounds[0]), float(self.bounds[1]))
        basis = BASES[self.basis](int(self.size), bounds, self.periodic, float(self.crowding))
        if self.crowding != 1 and not basis.weights.min() > 0:
            raise ModelError(
                f"Grid of '{axis}': {self.size} points are too few for a crowding of "
                f"{self.crowding:g} in the {self.basis} basis; some would have no positive weight."
            )
        return basis

    def _problem(self) -> str | None:
        least = {None: 1, "cubic": 4}.get(self.basis, 3)
        if not isinstance(self.size, Integral) or self.size < least:
            return f"size must be a whole number, at least {least}, not {self.size!r}."
        if self.size > (most := MOST_POINTS.get("sparse" if self.box else self.basis, 10**7)):
            return f"size can be at most {most:,} in this basis, not {self.size:,}."
        for bounds in self.box or ([self.bounds] if self.basis else []):
            numbers = np.ndim(bounds) == 1 and all(isinstance(b, Real) for b in bounds)
            if not numbers or len(bounds) != 2 or not 0 < np.diff(bounds)[0] < np.inf:
                return f"bounds must be two finite numbers, the lower first, not {bounds!r}."
        if self.basis is None:
            return None
        if self.basis not in BASES:
            return unknown("basis", self.basis, BASES)
        kind = BASES[self.basis]
        if not 0 < self.crowding < np.inf:
            return f"crowding must be a positive number, not {self.crowding!r}."
        if self.crowding != 1 and (self.periodic or not kind.can_crowd):
            return "only a histogram, linear, cubic or spline grid can be crowded, if not periodic."
        if self.periodic and not kind.can_wrap:
            return f"the axis is periodic, and the {self.basis} basis is not."
        if kind.must_wrap and not self.periodic:
            return f"the {self.basis} basis needs a periodic axis."
        return None
