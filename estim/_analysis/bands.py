"""Posterior draws, each solved on a worker, gathered into labelled means and bands."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._data.periods import MONTHS, label
from .._errors import InputError
from .._run.run import Run
from .._types import Floats
from .._workers.pool import Crash, Job, Pool
from .._workers.progress import progress_bar
from .decompositions import HORIZONS, OTHER_PARTS
from .each_draw import RUN_UPS, Drawn, EachDraw, Labels
from .smoother import RANDOM_PATHS

#: Draws that each worker has in hand at a time; the client holds their functions whole.
AT_ONCE, MOST_AT_ONCE = 10, 200
QUANTILES = {"q05": 0.05, "q16": 0.16, "median": 0.5, "q84": 0.84, "q95": 0.95}
STATISTICS = ["mean", "sd", *QUANTILES]


def check_memory(run: Run) -> None:
    """Refuse, before sampling, results that would not fit in memory."""
    wanted, (periods, series) = run.settings.results, run.data.values.shape
    rows = series + len(run.counterparts.model.scalars)
    columns = run.engine.dynamics.innovations.columns.independent
    each = (periods + wanted.forecast) * (rows + columns) * (1 + RANDOM_PATHS)
    each += rows * len(run.model.shocks) * (periods + wanted.horizon)
    needed, limit = 3 * 8 * each * wanted.draws / 1e9, run.settings.sampler.max_memory_gb
    if needed > limit:
        raise InputError(
            f"{run.name}: results.draws = {wanted.draws:,} would need {needed:,.1f} GB of memory. "
            f"The limit is {limit:g} GB; max_memory_gb in [sampler] raises it."
        )


def posterior_bands(
    run: Run, pool: Pool, names: Sequence[str], draws: Floats, progress: bool, cautions: list[str]
) -> "Bands":
    """Solve the model at some of the `draws`, which are rows of values for `names`."""
    wanted, sampler, bands = run.settings.results, run.settings.sampler, Bands()
    count = min(wanted.draws, len(draws))
    if not count:
        return bands
    chosen = np.random.default_rng([sampler.seed, 6]).choice(len(draws), count, replace=False)
    points = np.column_stack([np.arange(count), draws[chosen]]).tolist()
    each = EachDraw(tuple(names), wanted.horizon, wanted.forecast, sampler.seed)
    job = Job(each.compute, each.prepare, sampler.time_limit)
    failures: Counter[str] = Counter()
    with progress_bar("draws of results", 0, count, progress) as show:
        while (done := bands.count + failures.total()) < count:
            batch = points[done : done + min(AT_ONCE * pool.size, MOST_AT_ONCE)]
            for result in pool.map(job, batch):
                if isinstance(result, Crash):
                    failures[result.reason] += 1
                else:
                    bands.add(result)
            show(done + len(batch))
    if failures:
        cautions.append(
            f"The results leave out {failures.total()} of {count} draws, which failed: "
            f"{failures.most_common(1)[0][0]}"
        )
    if bands.remembering:
        cautions.append(
            f"At {bands.remembering} of {count} draws, shocks from more than {RUN_UPS[-1]} periods "
            "before the sample still matter, and the smoothed functions leave them out."
        )
    return bands


class Bands:
    """Keeps every draw of the scalars, but only running moments of functions, which are large.

    Sums depend on their order, so draws must be added in theirs.
    """

    def __init__(self) -> None:
        self.count = self.remembering = 0
        self._scalars: dict[str, list[Floats]] = defaultdict(list)
        self._moments: dict[tuple[str, str], tuple[Any, Any]] = defaultdict(lambda: (0.0, 0.0))
        self._labels: Labels

    def add(self, drawn: Drawn) -> None:
        """Welford's update, with each draw's own variance added."""
        self.count, self.remembering = self.count + 1, self.remembering + drawn.remembers
        self._labels = drawn.labels
        for key, values in drawn.scalars.items():
            self._scalars[key].append(values)
        for pair, (value, variance) in drawn.functions.items():
            before, squares = self._moments[pair]
            mean = before + (value - before) / self.count
            self._moments[pair] = mean, squares + (value - before) * (value - mean) + variance

    def groups(self, run: Run) -> dict[str, xr.Dataset]:
        """The store's groups, by their paths under `results`."""
        if not self.count:
            return {}
        labels, data, kept = self._labels, run.data, self._scalars
        shocks, responses = list(labels.shocks), _bands(np.stack(kept["responses"], axis=-1))
        groups = {
            "responses": _labelled(
                "variables",
                responses,
                statistic=STATISTICS,
                shock=labels.impulses,
                variable=list(run.counterparts.model.scalars),
                period=np.arange(responses.shape[-1]),
            ).to_dataset()
        }
        shares = _bands(np.stack(kept["variance"], axis=-1))
        groups["variance"] = _by_row(
            run, shares, {"statistic": STATISTICS}, horizon=np.array(HORIZONS), shock=shocks
        )
        if "paths" in kept:
            paths, periods = _path_bands(kept["paths"]), len(data.dates)
            dates = [label(data.first + t, MONTHS[data.frequency]) for t in range(paths.shape[1])]
            for name, part in (("smoothed", slice(periods)), ("forecasts", slice(periods, None))):
                if dates[part]:
                    groups[name] = _by_row(
                        run, paths[:, part, :, None], {"statistic": STATISTICS}, date=dates[part]
                    )
            groups["smoothed"]["shocks"] = _labelled(
                "shocks",
                _path_bands(kept["shocks"]).transpose(0, 2, 1),
                statistic=STATISTICS,
                innovation=_innovations(labels.shocks),
                date=data.dates,
            )
            parts = np.mean(kept["history"], axis=0).transpose(2, 0, 1)[..., None]
            groups["history"] = _by_row(
                run, parts, {"part": [*shocks, *OTHER_PARTS]}, date=data.dates
            )
        for name in labels.axes:
            groups[f"functions/{name}"] = self._function(run, name)
        return groups

    def _function(self, run: Run, name: str) -> xr.Dataset:
        labels = self._labels
        own = {"statistic", "shock", "period", "date", "steady_state", "response", "smoothed"}
        # No name in a model starts with an underscore.
        grids = {f"_{a}" if a in own else a: labels.grids[a] for a in labels.axes[name]}
        leading: dict[str, dict[str, Any]] = {
            "steady_state": {},
            "response": {
                "shock": labels.impulses,
                "period": np.arange(self._scalars["responses"][0].shape[-1]),
            },
            "smoothed": {"date": run.data.dates},
        }
        group = xr.Dataset(attrs={"density": name in run.model.densities})
        for result, coordinates in leading.items():
            if (name, result) in self._moments:
                mean, squares = self._moments[name, result]
                both = np.stack([mean, np.sqrt(squares / self.count)])
                every = {"statistic": STATISTICS[:2], **coordinates, **grids}
                group[result] = xr.DataArray(both, every, list(every))
        for dimension, axis in zip(grids, labels.axes[name], strict=True):
            group[f"{dimension}.weights"] = (dimension, labels.weights[axis])
        return group


def _bands(values: Floats) -> Floats:
    """`STATISTICS` over the last axis, as the first."""
    quantiles = np.quantile(values, list(QUANTILES.values()), axis=-1)
    return np.stack([values.mean(axis=-1), values.std(axis=-1), *quantiles])


def _path_bands(draws: list[Floats]) -> Floats:
    """The mean is that of the expected paths, which has less noise than the random ones'."""
    bands = _bands(np.concatenate([paths[..., 1:] for paths in draws], axis=-1))
    bands[0] = np.mean([paths[..., 0] for paths in draws], axis=0)
    return bands


def _innovations(shocks: dict[str, slice]) -> list[str]:
    widths = {name: columns.stop - columns.start for name, columns in shocks.items()}
    return [name if n == 1 else f"{name}[{i}]" for name, n in widths.items() for i in range(n)]


def _labelled(name: str, values: Floats, **coordinates: Any) -> xr.DataArray:
    return xr.DataArray(values, coordinates, list(coordinates), name)


def _by_row(run: Run, values: Floats, leading: dict[str, Any], **others: Any) -> xr.Dataset:
    """From [leading, first of the others, row, second of the others if any]."""
    values = np.moveaxis(values if len(others) > 1 else values[..., 0], 2, 1)
    observed, modelled = np.split(values, [len(run.data.names)], axis=1)
    scalars = list(run.counterparts.model.scalars)
    arrays = (
        _labelled("observables", observed, **leading, observable=run.data.names, **others),
        _labelled("variables", modelled, **leading, variable=scalars, **others),
    )
    return xr.Dataset({array.name: array for array in arrays})
