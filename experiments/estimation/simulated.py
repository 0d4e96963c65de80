"""Many simulated samples under one compiled model. Import this before NumPy."""

from estim import prepare_process

prepare_process()

from collections.abc import Mapping
from typing import Any

import numpy as np

from estim import Run
from estim._analysis.simulation import draw_observables
from estim._data.observations import Observations


def with_sample(
    run: Run, truth: Mapping[str, float], periods: int, seed: int, kept: int | None = None
) -> Run:
    """The run with data drawn at `truth`, and only its first `kept` observables if that is given.

    Measurement errors keep the run's values.
    """
    spans, random = [1] * len(run.observables), np.random.default_rng([seed, 99])
    series = draw_observables(run, run.solve(truth).state_space, spans, 2000, periods, random)
    copy = with_observables(run, dict(list(run.settings.observables.items())[:kept]))
    names = list(copy.observables)
    values = np.column_stack([series[name] for name in names])
    copy.data = Observations(names, values, 2000, "annual", spans[: len(names)])
    return copy


def with_observables(run: Run, observables: Mapping[str, Any]) -> Run:
    """These must be the run's first ones, in any measure, for its engine to serve them."""
    settings = run.settings.model_copy(update={"observables": observables})
    copy = Run(run.text, settings, run.source, run.parameters, run.path)
    copy.engine = run.engine
    return copy
