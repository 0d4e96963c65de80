"""Charts of a fit's functions, each brought down to its longest axis."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from . import charts
from .page import Panel

#: A density is drawn as far as all but this share of its mass.
TAIL = 1e-3


def smoothed_functions(functions: Mapping[str, xr.Dataset]) -> Iterator[Panel]:
    """Each function in the steady state, and its change over the sample."""
    for name, group in functions.items():
        steady, path = _profile(group, "steady_state"), _profile(group, "smoothed")
        title = _title(name, group)
        yield Panel(f"{title}: steady state", partial(_line, steady))
        yield Panel(f"{title}: change", partial(_surface, path - steady))


def function_responses(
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


def _line(values: xr.DataArray, axes: Axes) -> None:
    axes.plot(charts.along(values, axes), values.values, color=charts.INK)
    low, high = values.values.min(), values.values.max()
    if high - low < 1e-6 * abs(high):  # A constant, whose rounding error would fill the chart.
        axes.set_ylim(high - 0.05 * abs(high), high + 0.05 * abs(high))


def _surface(values: xr.DataArray, axes: Axes) -> None:
    across = values.T
    x, y, most = charts.along(across, axes), across[across.dims[0]], np.abs(values.values).max()
    mesh = axes.pcolormesh(
        x, y.values, across.values, cmap="RdBu_r", vmin=-most, vmax=most, rasterized=True
    )
    axes.set_ylabel(str(y.name))
    charts.scale(mesh, "", axes)
