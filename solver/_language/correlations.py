"""The Cholesky factor of a correlation matrix whose entries may be expressions."""

import math
from collections.abc import Mapping

from .._errors import ModelError, unknown
from .expression import Expression, Parameter, Value
from .operations import sqrt

_ROUNDING = 1e-10


def cholesky(
    names: list[str], correlations: Mapping[tuple[str, str], Value]
) -> dict[str, dict[str, Value]]:
    """L, by row and column, with L L' the matrix. Entries that are always zero are left out."""
    given: dict[frozenset[str], Value] = {}
    for pair, value in correlations.items():
        if not isinstance(pair, tuple) or len(set(pair)) != 2 or frozenset(pair) in given:
            raise ModelError(f"A correlation is given once, for a pair of shocks, not {pair!r}.")
        for name in set(pair) - set(names):
            raise ModelError(unknown("shock", name, names))
        if any(not isinstance(leaf, Parameter) for leaf, _ in getattr(value, "leaves", ())):
            raise ModelError(f"The correlation of {pair!r} may depend on parameters only.")
        given[frozenset(pair)] = value
    L: dict[str, dict[str, Value]] = {}
    for name in names:
        row: dict[str, Value] = {}
        for other, above in L.items():
            shared = [row[source] * above[source] for source in row if source in above]
            if shared or frozenset((name, other)) in given:
                rest = given.get(frozenset((name, other)), 0.0) - sum(shared)
                row[other] = _ratio(rest, above[other], name)
        rest = 1.0 - sum(weight * weight for weight in row.values())
        if not isinstance(rest, Expression) and not rest > -_ROUNDING:
            raise _impossible(name)
        L[name] = row | {name: sqrt(rest) if isinstance(rest, Expression) else _root(rest)}
    return L


def _root(rest: float) -> float:
    return math.sqrt(rest) if rest > 1e-15 else 0.0


def _ratio(rest: Value, pivot: Value, name: str) -> Value:
    """A shock that earlier ones determine has no innovation of its own to pass on."""
    if isinstance(pivot, Expression) or pivot:
        return rest / pivot
    if not isinstance(rest, Expression) and abs(rest) > _ROUNDING**0.5:
        raise _impossible(name)
    return 0.0


def _impossible(name: str) -> ModelError:
    return ModelError(f"No shocks can have the correlations that are given, up to '{name}'.")
