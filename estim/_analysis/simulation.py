"""Draws from the process that the exact likelihood describes."""

import numpy as np
from numpy.typing import NDArray

from solver import Perturbation, StateSpace
from solver._arrays import on_host
from solver._state_space import long_run

from .._data.observations import span_in_periods
from .._data.periods import MONTHS
from .._errors import InputError, NoSolutionError, warn
from .._likelihood.measurement import Row, observed_space
from .._run.run import Run
from .smoother import deviations


def draw(space: StateSpace, periods: int, generator: np.random.Generator) -> NDArray:
    """y for each period, from a stationary start. A trend starts at the steady state."""
    roots, vectors = np.linalg.eigh(long_run(space := on_host(space)).covariance)
    # The symmetric root does not depend on the signs that LAPACK gives to the eigenvectors.
    root = vectors * np.sqrt(np.maximum(roots, 0)) @ vectors.T
    first = root @ generator.standard_normal(len(roots))
    innovations = generator.standard_normal((periods, space.impact.shape[1]))
    return deviations(space, first[:, None], innovations[..., None])[..., 0] + space.mean


def _from_rule(
    rule: Perturbation, rows: tuple[Row, ...], periods: int, generator: np.random.Generator
) -> NDArray:
    """The observables along a nonlinear path, where a logarithm is not linearised."""
    lags = max(len(row.weights) for row in rows)
    paths, columns = list(rule.simulate(periods + lags, int(generator.integers(2**63))).items()), []
    for row in rows:
        name, path = paths[row.scalar]
        steady = rule.steady_state[name]
        if row.relative and path.min() <= 0:
            raise NoSolutionError(
                f"The path of {name} falls below zero, where it has no logarithm."
            )
        moves = np.log(path / steady) if row.relative else path - steady
        columns.append(row.level * steady + np.convolve(moves, row.weights, "valid")[-periods:])
    return np.column_stack(columns)


def draw_observables(
    run: Run,
    space: StateSpace,
    spans: list[int],
    first: int,
    periods: int,
    generator: np.random.Generator,
    rule: Perturbation | None = None,
) -> dict[str, NDArray]:
    """Each observable with its error; a slower one only in the last period of each whole span."""
    rows = run.counterparts.rows(spans)
    run.counterparts.check(space, rows)
    errors = np.array(run.counterparts.errors(run.parameters))
    if rule is None:
        values = draw(observed_space(on_host(space), rows), periods, generator)
    else:
        values = _from_rule(rule, rows, periods, generator)
    values += errors * generator.standard_normal(values.shape)
    counted = np.arange(1, periods + 1)[:, None]
    values[((first + counted) % spans != 0) | (counted < spans)] = np.nan
    if surveys := [name for name, observable in run.observables.items() if observable.micro]:
        warn(f"{', '.join(surveys)}: simulated for the whole population, with no sampling error.")
    return dict(zip(run.observables, values.T, strict=True))


def spans_without_data(run: Run) -> list[int]:
    """The model periods under each value. Files are read only if the run file leaves it open."""
    assert run.settings.data is not None
    frequency, spans = run.settings.data.frequency, []
    for i, (name, observable) in enumerate(run.observables.items()):
        if observable.aggregation and not observable.frequency and frequency != "annual":
            try:
                spans.append(run.data.spans[i])
            except InputError as error:
                raise InputError(
                    f'observables.{name} needs its own frequency, as in frequency = "annual", '
                    f"since the data do not show it: {error}"
                ) from None
        else:
            months = MONTHS[observable.frequency or frequency]
            spans.append(span_in_periods(months, frequency, observable, name))
    return spans
