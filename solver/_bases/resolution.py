"""An axis's resolution: the part of a model that can change without touching its economics."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._errors import ModelError, unknown
from .basis import Basis, Discrete
from .chebyshev import Chebyshev
from .local import Histogram, Linear

BASES: dict[str, type[Basis]] = {"histogram": Histogram, "linear": Linear, "chebyshev": Chebyshev}


@dataclass(frozen=True)
class Resolution:
    """A basis by name, with its settings. `basis` is None on a discrete axis."""

    basis: str | None
    size: int
    bounds: tuple[float, float] = (0.0, 1.0)
    crowding: float = 1.0
    periodic: bool = False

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
        if self.basis is None:
            return Discrete(int(self.size), (0, self.size - 1))
        bounds = (float(self.bounds[0]), float(self.bounds[1]))
        return BASES[self.basis](int(self.size), bounds, self.periodic, float(self.crowding))

    def _problem(self) -> str | None:
        least = 3 if self.basis else 1
        if not isinstance(self.size, Integral) or self.size < least:
            return f"size must be a whole number, at least {least}, not {self.size!r}."
        if self.basis is None:
            return None
        if self.basis not in BASES:
            return unknown("basis", self.basis, BASES)
        numbers = np.ndim(self.bounds) == 1 and all(isinstance(b, Real) for b in self.bounds)
        if not numbers or len(self.bounds) != 2 or not 0 < np.diff(self.bounds)[0] < np.inf:
            return f"bounds must be two finite numbers, the lower first, not {self.bounds!r}."
        kind = BASES[self.basis]
        if not 0 < self.crowding < np.inf:
            return f"crowding must be a positive number, not {self.crowding!r}."
        if self.crowding != 1 and (self.periodic or not kind.can_crowd):
            return "only a histogram or linear grid that is not periodic can be crowded."
        if self.periodic and not kind.can_wrap:
            return f"the axis is periodic, and the {self.basis} basis is not."
        if kind.must_wrap and not self.periodic:
            return f"the {self.basis} basis needs a periodic axis."
        return None
