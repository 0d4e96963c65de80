"""The sections on what was computed from posterior draws."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._estimation.chain import _as_key
from . import charts
from .functions import function_responses, smoothed_functions
from .page import Panel, Section, Table, number

BANDS = "Lines are posterior means, and bands hold 68 and 90 percent."
#: A response this small beside a shock's largest is rounding error.
NOISE = 1e-11


def result_sections(groups: Mapping[str, xr.Dataset], observed: xr.Dataset) -> Iterator[Section]:
    """`groups` are those under `results`, of which there may be none."""
    functions = {
        path.removeprefix("functions/"): group
        for path, group in groups.items()
        if path.startswith("functions/")
    }
    if "smoothed" in groups:
        yield from _smoothed(groups, observed)
        text = (
            "Posterior means, averaged over any other axes, or summed if the function is a density."
            " Changes are from the steady state, given all the data."
        )
        yield Section(
            "Distributions and other functions", text, panels=smoothed_functions(functions)
        )
        yield _history(groups["history"])
    else:
        panels = [Panel(str(name), partial(_data, observed[name])) for name in observed.data_vars]
        yield Section("Data", "The store has no smoothed series to set beside them.", panels=panels)
    if "responses" in groups:
        yield _variance(groups["variance"])
        for paths in groups["responses"]["variables"].transpose("shock", ...):
            shock, floor = paths["shock"].item(), NOISE * np.abs(paths.values).max()
            panels = [
                Panel(name, partial(_response, path))
                for name, path in _each(paths, "variable")
                if np.abs(path.values).max() > floor
            ]
            panels += function_responses(functions, shock, floor)
            text = f"Deviations in levels after one standard deviation, or a named impulse. {BANDS}"
            yield Section(f"Responses to {shock}", text, panels=panels)


def _each(array: xr.DataArray, dimension: str) -> Iterator[tuple[str, xr.DataArray]]:
    for i, name in enumerate(array[dimension].values):
        yield str(name), array.isel({dimension: i})


def _smoothed(groups: Mapping[str, xr.Dataset], observed: xr.Dataset) -> Iterator[Section]:
    smoothed, ahead = groups["smoothed"], groups.get("forecasts")
    rows, fits, forecasts = [], [], []
    for name, fitted in _each(smoothed["observables"], "observable"):
        data = observed[_as_key(name)]
        seen = np.isfinite(data.values)
        gaps = (data.values - fitted.sel(statistic="mean").values)[seen]
        spread, error = (
            (data.values[seen].std(), np.sqrt(np.mean(gaps**2))) if seen.any() else (np.nan, np.nan)
        )
        error = 0.0 if error < NOISE * spread else error
        rows.append([name, str(seen.sum()), number(spread, ".3g"), number(error, ".3g")])
        fits.append(Panel(name, partial(_fit, data, fitted, None)))
        if ahead is not None:
            later = ahead["observables"].sel(observable=name)
            recent = slice(-max(3 * later.shape[-1], 12), None)
            forecasts.append(Panel(name, partial(_fit, data[recent], fitted[:, recent], later)))
    text = (
        "Dots are the data. The line is the model's counterpart given all the data, without "
        f"measurement error; a series that has none is matched exactly. {BANDS}"
    )
    head = ["series", "observations", "sd", "root mean square gap"]
    yield Section("Fit to the data", text, [Table(head, rows)], panels=fits)
    text = f"With the uncertainty of parameters, the present state and future shocks. {BANDS}"
    yield Section("Forecasts", text, panels=forecasts)
    panels = [Panel(n, partial(_response, a)) for n, a in _each(smoothed["shocks"], "innovation")]
    leading = [p for p in panels if "[" not in p.caption or p.caption.endswith(("[0]", "[1]"))]
    text = f"In standard deviations; of a function-valued shock, two components. {BANDS}"
    yield Section("Smoothed shocks", text, panels=leading)
    panels = [
        Panel(n, partial(charts.band, a)) for n, a in _each(smoothed["variables"], "variable")
    ]
    yield Section("Smoothed variables", f"In levels. {BANDS}", panels=panels)


def _history(history: xr.Dataset) -> Section:
    parts = history["observables"].isel(part=slice(-1))
    *shocks, initial = map(str, parts["part"].values)
    key = charts.colours(shocks) | {initial: charts.GREY}

    def draw(array: xr.DataArray, axes: Axes) -> None:
        charts.stack(charts.along(array, axes), array.values, list(key.values()), axes)

    panels = [Panel(name, partial(draw, array)) for name, array in _each(parts, "observable")]
    text = "What each shock contributed to the smoothed series' distance from its steady state."
    return Section("Historical decomposition", text, key=key, panels=panels)


def _variance(variance: xr.Dataset) -> Section:
    tables = []
    for kind in ("observable", "variable"):
        shares, rows = variance[f"{kind}s"].sel(horizon=[1, np.inf]), []
        for name, array in _each(shares, kind):
            bands = array.sel(statistic=["mean", "q05", "q95"]).transpose("shock", "horizon", ...)
            rows.append([name, *map(_share, 100 * bands.values.reshape(-1, 3))])
        spans = ("one period", "long run")
        head = [f"{shock}, {span}" for shock in shares["shock"].values for span in spans]
        tables.append(Table([kind, *head], rows))
    text = (
        "Percent of the forecast error's variance, measurement errors aside: the posterior mean "
        "and a 90 percent interval. A dash marks a quantity that does not move."
    )
    return Section("Variance decomposition", text, tables)


def _share(cell: np.ndarray) -> str:
    mean, low, high = (number(value, ".0f") for value in cell)
    return mean if low == high == mean else f"{mean} ({low} to {high})"


def _response(path: xr.DataArray, axes: Axes) -> None:
    axes.axhline(0, color=charts.GREY, linewidth=0.6)
    charts.band(path, axes)


def _data(data: xr.DataArray, axes: Axes) -> None:
    axes.plot(charts.along(data, axes), data.values, ".", color="black", markersize=2.5)


def _fit(data: xr.DataArray, fitted: xr.DataArray, later: xr.DataArray | None, axes: Axes) -> None:
    charts.band(fitted, axes)
    if later is not None:
        charts.band(xr.concat([fitted[:, -1:], later], "date"), axes, charts.ACCENT)
    _data(data, axes)
