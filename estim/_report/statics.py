"""Comparative statics: a sweep's results as one thing varies at a time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from . import charts
from .page import Panel, Section
from .space import Space, places

#: Results that differ by less than this share of their size, or than its square, are the same.
SAME = 1e-7


def static_sections(space: Space, sweep: xr.DataTree) -> Iterator[Section]:
    """A section for each swept name."""
    for name in space.names:
        text = "Results that do not change with it are left out."
        if held := space.at_centre([other for other in space.fixed if other != name]):
            text += f" Held fixed: {held}."
        if name in space.drawn and len(space.drawn) > 1:
            text += " The design's other parameters vary from dot to dot."
        elif space.drawn and name not in space.drawn:
            text += f" The design is held at {space.at_centre(space.drawn)}."
        yield Section(f"Comparative statics in {name}", text, panels=_panels(space, sweep, name))


def line(space: Space, values: xr.DataArray, name: str, axes: Axes) -> None:
    """Points along a grid are joined; those of a design are not."""
    joined = name in space.fixed and values[name].dtype.kind in "fiu"
    x, style = places(values, name, axes).values, ".-" if joined else "."
    axes.plot(x, values.values, style, color=charts.INK, markersize=4, rasterized=len(x) > 300)


def _panels(space: Space, sweep: xr.DataTree, name: str) -> Iterator[Panel]:
    # Curves are coloured by a number, and need the same grid at every value.
    has_curves = name in space.fixed and "." not in name
    for caption, array in _results(sweep, space.status.ndim):
        is_curve = array.ndim > space.status.ndim
        if is_curve and not (has_curves and array.dims[-1] in array.coords):
            continue
        values = space.results(array, name)
        if _varies(values.values):
            draw = (
                partial(_curves, values, name) if is_curve else partial(line, space, values, name)
            )
            yield Panel(caption, draw)


def _results(sweep: xr.DataTree, swept: int) -> Iterator[tuple[str, xr.DataArray]]:
    """Those that are a number or a curve at each point."""
    saved = {name: dict(child.data_vars) for name, child in sweep.children.items()}
    for name, array in saved.get("steady_state", {}).items():
        if array.ndim <= swept + 1 and not str(name).endswith(".points"):
            yield f"steady state of {name}", array
    if (spreads := saved.get("moments", {}).get("standard_deviation")) is not None:
        for i, name in enumerate(spreads[spreads.dims[-1]].values):
            yield f"standard deviation of {name}", spreads[..., i]
    for name, array in saved.get("irf", {}).items():
        if array.ndim == swept + 2 and not str(name).endswith(".points"):
            for i, shock in enumerate(array[array.dims[-2]].values):
                yield f"response of {name} to {shock}", array[..., i, :]


def _varies(values: np.ndarray) -> bool:
    known = values[np.isfinite(values).reshape(len(values), -1).all(axis=1)]
    return len(known) > 1 and np.ptp(known, axis=0).max() > SAME * max(np.abs(known).max(), SAME)


def _curves(values: xr.DataArray, name: str, axes: Axes) -> None:
    known = values[np.isfinite(values.values).all(axis=1)]
    shown = known[charts.spaced(len(known))]
    charts.curves(charts.along(shown, axes), shown.values, shown[name].values, name, axes)
