"""Which of a file's numbers become parameters, and which stay computed from those.

Dynare works out an assignment once. Here it stays a formula, wherever that gives Dynare's numbers:
at the calibration and, if the file estimates, at the initial values too.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from .calibration import State
from .declarations import Declarations
from .estimated_params import Estimated, Key
from .formulas import Definition, Formula, Known, Number, behind, chain, parts, reads, value_of
from .matlab_values import Held, Unknown
from .source import Place, refuse

#: With more pairs of correlated shocks, a correlation that is a plain number gets no name.
NAMED_CORRELATIONS = 10


@dataclass
class Parameters:
    """Keys are those of `Estimated`, and ("cov", first, second) and ("level", exogenous name)."""

    final: dict[Key, Definition]
    #: Those that can be set, and their values in the run that estimates.
    free: dict[Definition, float] = field(default_factory=dict)
    #: Those of them that have a formula, which would change Dynare's likelihood.
    held: list[Definition] = field(default_factory=list)
    #: The computed ones that move with the estimated ones, as they would not in Dynare.
    following: list[Definition] = field(default_factory=list)
    #: The free ones into which parameters went, by way of a matrix.
    flattened: list[Definition] = field(default_factory=list)

    def correlation(self, first: str, second: str) -> Formula | None:
        if corr := self.final.get(("corr", first, second)):
            return corr
        if cov := self.final.get(("cov", first, second)):
            sds = chain(self.final["stderr", first], "*", self.final["stderr", second])
            return chain(cov, "/", sds)
        return None

    def values(self, formulas: list[Formula]) -> dict[Definition, float]:
        """Of the definitions behind some formulas, in the run that estimates."""
        values = dict(self.free)
        for definition in behind(formulas, self.free):
            if definition not in values and definition.kind != "local":
                values[definition] = value_of(definition.formula, values.get)
        return values


def numbers(state: State, declared: Declarations, estimated: dict[Key, Estimated]) -> dict:
    """All that could be a parameter, by key. Raises `Unknown` for a shock's."""
    found: dict[Key, Definition] = {
        ("parameter", name): held
        for name, held in state.parameters.items()
        if isinstance(held, Definition)
    }
    taken, sds = set(declared.symbols), state.covariances.sds
    unset = not state.command or state.command.word != "stoch_simul"

    def add(key: Key, held: Held | None, place: Place) -> Definition:
        if not isinstance(held, Definition) and key in estimated and unset:
            held = _constant(estimated[key].start(None), place)
        if isinstance(held, Unknown):
            raise held
        held = held if isinstance(held, Definition) else _constant(0.0, place)
        if not math.isfinite(held.value):
            refuse(held.place, f"the {key[0]} of {' and '.join(key[1:])} is {held.value}.")
        name = "_".join(key)
        while name in taken:
            name += "_"
        taken.add(name)
        found[key] = Definition(name, "shock", held.formula, held.place, held.value, held.remark)
        return found[key]

    for name in declared.names("varexo"):
        add(("stderr", name), sds.get(name), declared.symbols[name].place)
    for name in declared.names("varexo_det"):
        level = state.levels.get(name) or _constant(0.0, declared.symbols[name].place, name)
        if isinstance(level, Unknown):
            raise level
        assert isinstance(level, Definition)
        found["level", name] = level
    pairs = [*state.covariances.links, *(key[1:] for key in estimated if key[0] == "corr")]
    for first, second in dict.fromkeys(p for p in pairs if declared.kind(p[0]) == "varexo"):
        link, pair = state.covariances.links.get((first, second)), (first, second)
        sizes = [found["stderr", name].value for name in pair]
        if link is None:
            add(("corr", *pair), None, estimated["corr", *pair].place)
            continue
        if not isinstance(held := link.value, Definition):
            raise held  # type: ignore[misc]
        kind = "corr" if link.sds == (sds.get(first), sds.get(second)) else "cov"
        if link.sds and kind == "cov":  # A later variance leaves the covariance as it was.
            earlier = math.prod(getattr(sd, "value", 0.0) for sd in link.sds)
            held = _constant(held.value * earlier, held.place)
        if kind == "cov" and held.value and not all(sizes):
            refuse(held.place, f"{first} and {second} have a covariance, and one has no variance.")
        if ("corr", *pair) in estimated and kind == "cov":
            kind, held = "corr", _constant(held.value / (math.prod(sizes) or 1), held.place)
        # Dynare's Cholesky factor leaves out the shocks that have no variance.
        alive = (
            size or ("stderr", name) in estimated for name, size in zip(pair, sizes, strict=True)
        )
        if all(alive) and (kind == "corr" or all(sizes)):
            add((kind, *pair), held, held.place)
    return found


def _constant(value: float, place: Place, name: str = "") -> Definition:
    return Definition(name, "shock", Number(value), place, value)


def choose(
    final: dict[Key, Definition], estimated: dict[Key, Estimated], starts: dict[Key, float] | None
) -> Parameters:
    """`starts` has Dynare's value of each number where its estimation begins, if there is one."""
    chosen, keys = Parameters(final), {definition: key for key, definition in final.items()}
    values: dict[Definition, float] = {}
    derived, moving, flattened = set[Definition](), set[Definition](), set[Definition]()
    for each in behind(final.values()):
        key, sources = keys.get(each), reads(each.formula)
        if any(source in keys or source in derived for source in sources):
            derived.add(each)
        if moving.intersection(sources) or key in estimated:
            moving.add(each)
        known = (node for node in parts(each.formula) if isinstance(node, Known))
        if any(node.derived for node in known) or (flattened - keys.keys()).intersection(sources):
            flattened.add(each)
        values[each] = value_of(each.formula, values.get)
        if key is None or not math.isfinite(each.value):
            continue
        start = (starts or {}).get(key, each.value)
        agrees = each.kind == "steady" or np.isclose(values[each], start, 1e-13, 0)
        if key in estimated or each not in derived or not agrees:
            chosen.free[each] = values[each] = start
            if key not in estimated:
                moving.discard(each)
                chosen.held += [each] * (each in derived)
        elif each in moving and each.kind != "steady":
            chosen.following.append(each)
        if each in flattened and key not in estimated:
            chosen.flattened.append(each)
    return chosen
