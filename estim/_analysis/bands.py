"""Posterior draws, each solved on a worker, gathered into labelled means and bands."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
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
from .each_draw import Drawn, EachDraw, Labels, SteadyOnly
from .smoother import RANDOM_PATHS, RUN_UPS

#: Draws that each worker has in hand at a time; the client holds their functions whole.
AT_ONCE, MOST_AT_ONCE = 10, 200
QUANTILES = {"q05": 0.05, "q16": 0.16, "median": 0.5, "q84": 0.84, "q95": 0.95}
STATISTICS = ["mean", "sd", *QUANTILES]


def check_memory(run: Run) -> None:
    """Refuse, before sampling, results that would not fit in memory."""
    wanted = run.settings.results
    periods, series = run.data.values.shape if run.observables else (0, 0)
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


def chosen_points(draws: Floats, count: int, seed: int) -> list[list[float]]:
    """At most `count` of the draws, each after its number."""
    count = min(count, len(draws))
    chosen = np.random.default_rng([seed, 6]).choice(len(draws), count, replace=False)
    return list(np.column_stack([np.arange(count), draws[chosen]]).tolist())


def in_order(pool: Pool, job: Job, points: Sequence[Any], title: str, shown: bool) -> Iterator[Any]:
    """Each point's result or `Crash`, with only a few in memory at a time."""
    with progress_bar(title, 0, len(points), shown) as show:
        done = 0
        while done < len(points):
            batch = points[done : done + min(AT_ONCE * pool.size, MOST_AT_ONCE)]
            yield from pool.map(job, batch)
            show(done := done + len(batch))


def posterior_bands(
    run: Run, pool: Pool, names: Sequence[str], draws: Floats, progress: bool, cautions: list[str]
) -> "Bands":
    """Solve the model at some of the `draws`, which are rows of values for `names`."""
    wanted, sampler, bands = run.settings.results, run.settings.sampler, Bands()
    points = chosen_points(draws, wanted.draws, sampler.seed)
    if not (count := len(points)):
        return bands
    each = EachDraw(tuple(names), wanted.horizon, wanted.forecast, sampler.seed)
    job = Job(each.compute, each.prepare, sampler.time_limit)
    failures, unsolved = Counter[str](), Counter[str]()
    for result in in_order(pool, job, points, "draws of results", progress):
        if isinstance(result, Crash):
            failures[result.reason] += 1
            continue
        bands.add(result)
        if isinstance(result, SteadyOnly):
            unsolved[result.reason] += 1
    if failures:
        cautions.append(
            f"The results leave out {failures.total()} of {count} draws, which failed: "
            f"{failures.most_common(1)[0][0]}"
        )
    if unsolved:
        cautions.append(
            f"The targets need only the steady state. The other results leave out "
            f"{unsolved.total()} of {count} draws, whose dynamics fail: "
            f"{unsolved.most_common(1)[0][0]}"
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
        self._targets: list[dict[str, Floats]] = []
        self._labels: Labels

    def add(self, drawn: Drawn | SteadyOnly) -> None:
        """Welford's update, with each draw's own variance added."""
        self._targets.append(drawn.targets)
        if isinstance(drawn, SteadyOnly):
            return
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
        groups = {f"targets/{n}": self._target(run, n) for n in run.targets if self._targets}
        if "responses" in self._scalars:
            groups |= self._dynamics(run)
        for name in self._labels.axes if self.count else ():
            groups[f"functions/{name}"] = self._function(run, name)
        return groups

    def _target(self, run: Run, name: str) -> xr.Dataset:
        horizons = run.estimates[name].horizons
        bands = bands_of(np.stack([figures[name] for figures in self._targets], axis=-1))
        if horizons is None:
            return _labelled("model", bands[:, 0], statistic=STATISTICS).to_dataset()
        return _labelled("model", bands, statistic=STATISTICS, horizon=horizons).to_dataset()

    def _dynamics(self, run: Run) -> dict[str, xr.Dataset]:
        labels, kept = self._labels, self._scalars
        shocks, responses = list(labels.shocks), bands_of(np.stack(kept["responses"], axis=-1))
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
        shares = bands_of(np.stack(kept["variance"], axis=-1))
        groups["variance"] = by_row(
            run, shares, {"statistic": STATISTICS}, horizon=np.array(HORIZONS), shock=shocks
        )
        if "paths" in kept:
            data = run.data
            paths, periods = path_bands(kept["paths"]), len(data.dates)
            dates = [label(data.first + t, MONTHS[data.frequency]) for t in range(paths.shape[1])]
            for name, part in (("smoothed", slice(periods)), ("forecasts", slice(periods, None))):
                if dates[part]:
                    groups[name] = by_row(
                        run, paths[:, part, :, None], {"statistic": STATISTICS}, date=dates[part]
                    )
            groups["smoothed"]["shocks"] = _labelled(
                "shocks",
                path_bands(kept["shocks"]).transpose(0, 2, 1),
                statistic=STATISTICS,
                innovation=_innovations(labels.shocks),
                date=data.dates,
            )
            parts = np.mean(kept["history"], axis=0).transpose(2, 0, 1)[..., None]
            groups["history"] = by_row(
                run, parts, {"part": [*shocks, *OTHER_PARTS]}, date=data.dates
            )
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
                "period": np.arange(run.settings.results.horizon + 1),
            },
            "smoothed": {"date": run.data.dates if run.observables else []},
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


def bands_of(values: Floats) -> Floats:
    """`STATISTICS` over the last axis, as the first."""
    quantiles = np.quantile(values, list(QUANTILES.values()), axis=-1)
    return np.stack([values.mean(axis=-1), values.std(axis=-1), *quantiles])


def path_bands(draws: list[Floats]) -> Floats:
    """The mean is that of the expected paths, which has less noise than the random ones'."""
    bands = bands_of(np.concatenate([paths[..., 1:] for paths in draws], axis=-1))
    bands[0] = np.mean([paths[..., 0] for paths in draws], axis=0)
    return bands


def _innovations(shocks: dict[str, slice]) -> list[str]:
    widths = {name: columns.stop - columns.start for name, columns in shocks.items()}
    return [name if n == 1 else f"{name}[{i}]" for name, n in widths.items() for i in range(n)]


def _labelled(name: str, values: Floats, **coordinates: Any) -> xr.DataArray:
    return xr.DataArray(values, coordinates, list(coordinates), name)


def by_row(run: Run, values: Floats, leading: dict[str, Any], **others: Any) -> xr.Dataset:
    """From [leading, first of the others, row, second of the others if any]."""
    values = np.moveaxis(values if len(others) > 1 else values[..., 0], 2, 1)
    names, scalars = list(run.observables), list(run.counterparts.model.scalars)
    observed, modelled = np.split(values, [len(names)], axis=1)
    arrays = (
        _labelled("observables", observed, **leading, observable=names, **others),
        _labelled("variables", modelled, **leading, variable=scalars, **others),
    )
    return xr.Dataset({array.name: array for array in arrays[not names :]})
