"""The response of the households' totals to each scalar that they take as given, at each date."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine import Engine
from .._errors import ModelError, SolutionError, require_count, require_memory
from .._grid_checks import grid_concerns, unresolved
from .._progress import watched
from .._status import Status
from .._steady.explain import explain_failure, explain_improper
from .._steady.search import Point
from .given import Given
from .partial import Partial
from .sequence import SequenceSpace

#: Where rules read totals of their own, a change can outlast its cause by so many periods.
ECHO = 256


class Jacobians(NamedTuple):
    """`matrices` is [total, price, t, s]. `given` has every scalar that the totals take as given.

    `defined` has the equation that stands for each scalar unknown among the totals, and
    `carriers` the given scalar that moves with each price which is only a part of it.
    """

    matrices: np.ndarray
    prices: list[str]
    given: list[str]
    defined: dict[str, str]
    carriers: dict[str, str]
    warnings: list[str]


def jacobians(
    engine: Engine, totals: Sequence[str], prices: Sequence[str], horizon: int
) -> Jacobians:
    """With no `prices`, for all of them. It needs a steady state, but no stable equilibrium."""
    require_count("horizon", horizon, 0)
    given = households(engine)
    carriers = {name: price for name in prices if (price := given.carrier(name))}
    partial = Partial(engine, given, totals, carriers=carriers)
    inputs = {n: given.name(node) for n, node in given.scalars.items()}
    known = [name for name in given.scalars if name in partial.prices]
    choices = [name for name in given.scalars if inputs[name] in known]
    inputs |= {name: name for name in carriers}
    for name in prices:
        if name not in choices and name not in carriers:
            raise given.not_given(name, choices)
    if not (prices := list(prices or known)):
        raise ModelError(f"The functions of {engine.model.name} take no named scalar as given.")
    dates = horizon + 1
    size = dates**2 * (len(prices) * len(totals) + 2 * len(partial.economy.scalar_rows))
    require_memory(size, f"A horizon of {horizon:,}", "Use a shorter one")
    with watched(engine.model.name):
        point, warnings = _steady_state(engine)
        space = SequenceSpace(partial, point)
        periods = dates + space.margin + ECHO * partial.loops
        links = space.links(periods, periods)
    matrices = np.empty((len(totals), len(prices), dates, dates))
    for index, name in enumerate(prices):
        found = space.respond(links, {f"input {inputs[name]}": np.eye(periods, dates)})
        matrices[:, index] = [found[total][:dates] for total in totals]
    known += ["a total with no name"] * bool(given.unnamed)
    return Jacobians(matrices, prices, known, partial.defined, carriers, warnings)


def households(engine: Engine) -> Given:
    """Raises if the model has no functions."""
    if not engine.economy.groups:
        raise ModelError(
            f"The model {engine.model.name} has no households: all its unknowns are scalars."
        )
    return Given(engine.model)


def _steady_state(engine: Engine) -> tuple[Point, list[str]]:
    """With the grid's warnings."""
    point = engine.steady_point(np.array(list(engine.parameters.values())))
    problem = explain_improper(engine.search, point)
    if not point.found or problem:
        problem = problem or explain_failure(engine.search, point)
        raise SolutionError(f"{Status.NO_STEADY_STATE}: {problem}")
    monitors = np.asarray(engine.dynamics.linearise(point.x, point.theta).monitors)
    if problem := unresolved(engine.economy, monitors):
        raise SolutionError(f"{Status.NO_STEADY_STATE}: {problem}")
    return point, list(dict.fromkeys(text for _, text in grid_concerns(engine.economy, monitors)))
