"""A response split by the scalar through which it reaches the households.

    dC[t] = sum over prices p, and over dates s, of J(C, p)[t, s] dp[s],

with each dp from the general equilibrium (Kaplan, Moll and Violante 2018).
"""

from collections.abc import Sequence

import numpy as np

from .._engine import Engine
from .._errors import ModelError, require_count
from .._jacobian.economy import shock_column
from .._progress import watched
from .given import Given
from .jacobians import households
from .partial import Partial
from .responses import ADDS_UP, Responses, Split
from .sequence import SequenceSpace

#: Prices matter far beyond the horizon. So many further periods are tried, until they settle.
REACHES = (256, 1024, 2048, 4096)


def by_channel(engine: Engine, totals: Sequence[str], shocks: Sequence[str], horizon: int) -> Split:
    """With no `shocks`, for all of them."""
    require_count("horizon", horizon, 0)
    given = households(engine)
    if given.unnamed:
        engine = _with_names(engine, given)
        given = Given(engine.model)
    Partial(engine, given, totals)  # Mistakes are told before anything is solved.
    responses = Responses(engine, shocks)
    partial = Partial(engine, given, totals, responses.shapes())
    if not partial.inputs:
        raise ModelError(
            f"No scalar or shock reaches {' or '.join(totals)}, so there is no channel."
        )
    with watched(engine.model.name):
        space = SequenceSpace(partial, responses.point)
        for reach in REACHES:
            parts, unsettled = _parts(space, responses, horizon, reach)
            if unsettled <= ADDS_UP / 3:
                break
    labels = list(partial.inputs)
    named = {label: parts[:, :, index] for index, label in enumerate(labels)}
    order = [*given.scalars, *responses.shocks]
    named = {label: named[label] for label in sorted(labels, key=order.index)}
    return responses.split(totals, named, parts[:, :, -1])


def _with_names(engine: Engine, given: Given) -> Engine:
    """The same model, in which each total that the households take as given is an output."""
    nodes = enumerate(given.unnamed.values(), 1)
    model = engine.model.with_outputs(**{f"unnamed total {n}": node for n, node in nodes})
    return Engine(model, engine.parameters, engine.grids, engine.method, engine.tolerance)


def _parts(
    space: SequenceSpace, responses: Responses, horizon: int, reach: int
) -> tuple[np.ndarray, float]:
    """[total, shock, input or the reduction's error, period], and how unsettled they are."""
    partial, count = space.partial, len(responses.shocks)
    near = horizon + 1 + space.margin
    periods = near + reach
    # Errors in totals that the households read matter at every date, and others only when near.
    rows = periods if partial.reads_totals else near
    residuals = {
        name: np.pad(path, ((0, periods - rows), (0, 0)))
        for name, path in responses.residuals(responses.paths(rows + 1)).items()
    }

    scalars = responses.scalars(periods)

    def path(name: str) -> np.ndarray:
        given = partial.given
        if name in responses.economy.structure.outputs:  # As its definition gives it.
            return scalars[name][:, 0] + residuals[name]
        if name in given.scalars and name in given.shocks:
            return scalars[shock_column(given.shocks[name])][:, 0]
        if name in given.scalars:
            return scalars[name][:, 0]
        return np.eye(periods, 1) * [shock == name for shock in responses.shocks]

    # Each part is a column, once in full and once with the last quarter of the reach left out.
    width = len(partial.inputs) + 1
    cut = np.stack([np.ones(periods), np.arange(periods) < periods - reach // 4], axis=1)

    def column(index: int, values: np.ndarray) -> np.ndarray:
        return np.einsum("tc,ts,p->tcsp", cut, values, np.eye(width)[index]).reshape(periods, -1)

    inputs = {v.name: column(i, path(name)) for i, (name, v) in enumerate(partial.inputs.items())}
    inputs |= {v.name: column(-1, -residuals[row]) for row, v in partial.slacks.items()}
    found = space.respond(space.links(periods if partial.loops else near, periods), inputs)
    both = np.array(list(found.values()))[:, : horizon + 1].reshape(len(found), -1, 2, count, width)
    full, short = both.transpose(2, 0, 3, 4, 1)
    sizes = responses.sizes(list(found), full)
    return full, float(np.max(np.abs(full - short).max(axis=(1, 2, 3)) / sizes))
