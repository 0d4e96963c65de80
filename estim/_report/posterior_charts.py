"""The sections of a fit's page on what was computed from posterior draws."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._estimation.chain import observed_series
from . import charts
from .charts import Numbers
from .page import Panel, Section, Table, number, table_of

BANDS = "Lines are posterior means, and bands hold 68 and 90 percent."
#: A response this small beside a shock's largest is rounding error.
NOISE = 1e-11
#: A density is drawn as far as all but this share of its mass.
TAIL = 1e-3


def result_sections(groups: Mapping[str, xr.Dataset], observed: xr.Dataset) -> Iterator[Section]:
    """`groups` are those under `results`, of which there may be none."""
    functions = {
        path.removeprefix("functions/"): group
        for path, group in groups.items()
        if path.startswith("functions/")
    }
    if "smoothed" in groups:
        yield from _smoothed(groups, observed)
    else:
        panels = [Panel(str(name), partial(_data, observed[name])) for name in observed.data_vars]
        yield Section("Data", "The store has no smoothed series to set beside them.", panels=panels)
    text = "Posterior means, averaged over any other axes, or summed if the function is a density."
    text += " Changes are from the steady state, given all the data." * ("smoothed" in groups)
    yield Section("Distributions and other functions", text, panels=_functions(functions))
    if "history" in groups:
        yield _history(groups["history"])
    if "responses" in groups:
        yield _variance(groups["variance"])
        for paths in groups["responses"]["variables"].transpose("shock", ...):
            shock, floor = paths["shock"].item(), NOISE * np.abs(paths.values).max()
            panels = [
                Panel(name, partial(_response, path))
                for name, path in _each(paths, "variable")
                if np.abs(path.values).max() > floor
            ]
            panels += _function_responses(functions, shock, floor)
            text = f"Deviations in levels after one standard deviation, or a named impulse. {BANDS}"
            title, file = f"Impulse responses to {shock}", f"Responses to {shock}"
            yield Section(title, text, panels=panels, file=file)


def _each(array: xr.DataArray, dimension: str) -> Iterator[tuple[str, xr.DataArray]]:
    for i, name in enumerate(array[dimension].values):
        yield str(name), array.isel({dimension: i})


def _smoothed(groups: Mapping[str, xr.Dataset], observed: xr.Dataset) -> Iterator[Section]:
    smoothed, ahead = groups["smoothed"], groups.get("forecasts")
    rows, fits, forecasts = [], [], []
    for name, fitted in _each(smoothed["observables"], "observable"):
        data = observed_series(observed, name)
        seen = np.isfinite(data.values)
        gaps = (data.values - fitted.sel(statistic="mean").values)[seen]
        spread, error = (
            (data.values[seen].std(), np.sqrt(np.mean(gaps**2))) if seen.any() else (np.nan, np.nan)
        )
        error = 0.0 if error < NOISE * spread else error
        rows.append([name, int(seen.sum()), spread, error])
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
    yield Section("Fit to the data", text, [table_of(head, rows, ".3g")], panels=fits)
    text = f"With the uncertainty of parameters, the present state and future shocks. {BANDS}"
    yield Section("Forecasts", text, panels=forecasts)
    panels = [Panel(n, partial(_response, a)) for n, a in _each(smoothed["shocks"], "innovation")]
    leading = [p for p in panels if "[" not in p.caption or p.caption.endswith(("[0]", "[1]"))]
    text = (
        "From the Kalman smoother, in standard deviations; of a function-valued shock, two "
        f"components. {BANDS}"
    )
    yield Section("Smoothed shocks", text, panels=leading)
    panels = [
        Panel(n, partial(charts.band, a)) for n, a in _each(smoothed["variables"], "variable")
    ]
    text = f"From the Kalman smoother, in levels. {BANDS}"
    yield Section("Smoothed variables", text, panels=panels)


def _history(history: xr.Dataset) -> Section:
    parts = history["observables"].isel(part=slice(-1))
    *shocks, initial = map(str, parts["part"].values)
    key = charts.colours(shocks) | {initial: charts.GREY}

    def draw(array: xr.DataArray, axes: Axes) -> Numbers:
        charts.stack(charts.along(array, axes), array.values, list(key.values()), axes)
        each = zip([*shocks, initial], array.values, strict=True)
        return [("date", array["date"].values), *each, ("total", array.values.sum(axis=0))]

    panels = [Panel(name, partial(draw, array)) for name, array in _each(parts, "observable")]
    text = "What each shock contributed to the smoothed series' distance from its steady state."
    return Section("Historical decomposition", text, key=key, panels=panels)


def _variance(variance: xr.Dataset) -> Section:
    tables = []
    for kind in ("observable", "variable")["observables" not in variance :]:
        shares, rows = variance[f"{kind}s"].sel(horizon=[1, np.inf]), []
        for name, array in _each(shares, kind):
            bands = array.sel(statistic=["mean", "q05", "q95"]).transpose("shock", "horizon", ...)
            rows.append([name, *map(_share, 100 * bands.values.reshape(-1, 3))])
        spans = ("one period", "long run")
        head = [f"{shock}, {span}" for shock in shares["shock"].values for span in spans]
        every = variance[f"{kind}s"].transpose("statistic", kind, "shock", "horizon")
        numbers = charts.in_long_form(every[0], "")[:-1]
        numbers += [(name, 100 * part.values.ravel()) for name, part in _each(every, "statistic")]
        tables.append(Table([kind, *head], rows, numbers))
    text = (
        "Percent of the forecast error's variance, measurement errors aside: the posterior mean "
        "and a 90 percent interval. A dash marks a quantity that does not move, or that has a "
        "unit root and so no long-run variance."
    )
    return Section("Variance decomposition", text, tables)


def _share(cell: np.ndarray) -> str:
    mean, low, high = (number(value, ".0f") for value in cell)
    return mean if low == high == mean else f"{mean} ({low} to {high})"


def _response(path: xr.DataArray, axes: Axes) -> Numbers:
    axes.axhline(0, color=charts.GREY, linewidth=0.6)
    return charts.band(path, axes)


def _data(data: xr.DataArray, axes: Axes) -> Numbers:
    axes.plot(charts.along(data, axes), data.values, ".", color="black", markersize=2.5)
    return [("date", data[data.dims[0]].values), ("data", data.values)]


def _fit(
    data: xr.DataArray, fitted: xr.DataArray, later: xr.DataArray | None, axes: Axes
) -> Numbers:
    numbers = charts.band(fitted, axes)
    if later is not None:
        ahead = charts.band(xr.concat([fitted[:, -1:], later], "date"), axes, charts.ACCENT)
        numbers = [(n, [*x, *y[1:]]) for (n, x), (_, y) in zip(numbers, ahead, strict=True)]
    _data(data, axes)
    unseen = (0, 0 if later is None else later.shape[-1])
    return [*numbers, ("data", np.pad(data.values, unseen, constant_values=np.nan))]


def _functions(functions: Mapping[str, xr.Dataset]) -> Iterator[Panel]:
    """Each function in the steady state, and its change over the sample."""
    for name, group in functions.items():
        steady, title = _profile(group, "steady_state"), _title(name, group)
        yield Panel(f"{title}: steady state", partial(_line, steady))
        if "smoothed" in group:
            yield Panel(f"{title}: change", partial(_surface, _profile(group, "smoothed") - steady))


def _function_responses(
    functions: Mapping[str, xr.Dataset], shock: str, floor: float
) -> list[Panel]:
    """Of the functions that the shock moves by more than `floor`."""
    paths = {
        name: _profile(group, "response").sel(shock=shock) for name, group in functions.items()
    }
    return [
        Panel(_title(name, functions[name]), partial(_surface, path))
        for name, path in paths.items()
        if np.abs(path.values).max() > floor
    ]


def _axes(group: xr.Dataset) -> list[str]:
    return list(map(str, group["steady_state"].dims[1:]))


def _axis(group: xr.Dataset) -> str:
    return max(_axes(group), key=lambda axis: group.sizes[axis])


def _is_cumulative(group: xr.Dataset) -> bool:
    """On a crowded grid, mass at a constraint would dwarf the rest of a density."""
    cells = np.diff(group[_axis(group)].values)
    return bool(group.attrs["density"] and len(cells) and cells[0] < 0.1 * cells.mean())


def _title(name: str, group: xr.Dataset) -> str:
    return f"{name}, cumulative" if _is_cumulative(group) else name


def _profile(group: xr.Dataset, result: str) -> xr.DataArray:
    axis, is_density = _axis(group), group.attrs["density"]
    values, steady = (group[key].sel(statistic="mean") for key in (result, "steady_state"))
    for other in _axes(group):
        if other != axis:
            weights = group[f"{other}.weights"]
            weights = weights if is_density else weights / weights.sum()
            values, steady = (xr.dot(array, weights, dim=other) for array in (values, steady))
    if not is_density:
        return values
    weights = group[f"{axis}.weights"]
    below = (steady * weights).values.cumsum()
    shown = slice(int(np.argmax(below >= (1 - TAIL) * below[-1])) + 2)
    return ((values * weights).cumsum(axis) if _is_cumulative(group) else values)[..., shown]


def _line(values: xr.DataArray, axes: Axes) -> Numbers:
    axes.plot(charts.along(values, axes), values.values, color=charts.INK)
    low, high = values.values.min(), values.values.max()
    if high - low < 1e-6 * abs(high):  # A constant, whose rounding error would fill the chart.
        axes.set_ylim(high - 0.05 * abs(high), high + 0.05 * abs(high))
    return charts.in_long_form(values, "mean")


def _surface(values: xr.DataArray, axes: Axes) -> Numbers:
    across = values.T
    x, y, most = charts.along(across, axes), across[across.dims[0]], np.abs(values.values).max()
    mesh = axes.pcolormesh(
        x, y.values, across.values, cmap="RdBu_r", vmin=-most, vmax=most, rasterized=True
    )
    axes.set_ylabel(str(y.name))
    charts.scale(mesh, "", axes)
    return charts.in_long_form(values, "mean")
