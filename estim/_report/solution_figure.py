"""One page for a solution: steady-state functions, then each shock's responses."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._errors import InputError
from .json_data import responses_of
from .profiles import Profile, profiles

COLUMNS = 4
INK = "#1f4e79"
Panel = Callable[[Axes], None]


def draw(result: xr.DataTree) -> Figure:
    """The figure for what `estim.solve` returned."""
    shapes = list(profiles(result))
    sections: dict[str, list[Panel]] = {"steady state": [partial(_steady, p) for p in shapes]}
    for shock, paths in responses_of(result).items():
        # What a shock moves only by rounding is left out.
        noise = 1e-9 * max(np.abs(path.values).max() for path in paths.values())
        panels: list[Panel] = [
            partial(_path, name, path.values)
            for name, path in paths.items()
            if path.ndim == 1 and np.abs(path.values).max() > noise
        ]
        panels += [
            partial(_surface, shape, shape.responses[shock])
            for shape in shapes
            if np.abs(shape.responses[shock]).max() > noise
        ]
        sections[f"impulse responses to {shock}, as deviations in levels"] = panels
    sections = {title: panels for title, panels in sections.items() if panels}
    if not sections:
        raise InputError("There is nothing to draw: the model has no function, and nothing moves.")
    return page({f"{result.attrs['model']}: {title}": p for title, p in sections.items()})


def page(sections: dict[str, list[Panel]]) -> Figure:
    """Panels in rows under their sections' titles."""
    columns = min(COLUMNS, max(2, *map(len, sections.values())))
    rows = [math.ceil(len(panels) / columns) for panels in sections.values()]
    heights = [2.4 * count + 0.4 for count in rows]
    figure = Figure((3.5 * columns, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(rows), squeeze=False, height_ratios=heights).ravel()
    for part, count, (title, panels) in zip(parts, rows, sections.items(), strict=True):
        part.suptitle(title, x=0.005, ha="left", fontweight="bold")
        cells = part.add_gridspec(count, columns)
        for index, panel in enumerate(panels):
            axes = part.add_subplot(cells[index])
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(labelsize=8)
            panel(axes)
    return figure


def _label(axes: Axes, title: str, x: str, y: str = "") -> None:
    axes.set_title(title, fontsize=10)
    axes.set_xlabel(x, fontsize=8)
    axes.set_ylabel(y, fontsize=8)


def _steady(profile: Profile, axes: Axes) -> None:
    lines = profile.steady
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(lines))) if len(lines) > 1 else [INK]
    for line, colour in zip(lines, colours, strict=True):
        axes.plot(profile.points, line, color=colour, linewidth=1.4)
    level = float(lines.mean())
    if np.ptp(lines) < 1e-8 * max(abs(level), 1e-6):  # Flat, but for rounding.
        margin = 0.1 * max(abs(level), 1)
        axes.set_ylim(level - margin, level + margin)
    note = f" (by {profile.lines}, lowest darkest)" if profile.lines else ""
    _label(axes, profile.title, profile.axis + note)


def _path(name: str, path: np.ndarray, axes: Axes) -> None:
    axes.axhline(0, color="0.7", linewidth=0.8)
    axes.plot(path, color=INK, linewidth=1.6, marker="o" if len(path) == 1 else None)
    axes.locator_params("x", integer=True)
    _label(axes, name, "period")


def _surface(profile: Profile, path: np.ndarray, axes: Axes) -> None:
    # A narrow impulse would leave everything after it blank.
    top = np.abs(path).max()
    reach = min(top, 2 * np.quantile(np.abs(path), 0.99)) or top
    mesh = axes.pcolormesh(
        np.arange(len(path)),
        profile.points,
        path.T,
        cmap="RdBu_r",
        vmin=-reach,
        vmax=reach,
        rasterized=True,
    )
    bar = axes.figure.colorbar(mesh, ax=axes, extend="both" if reach < top else "neither")
    bar.ax.tick_params(labelsize=7)
    axes.locator_params("x", integer=True)
    _label(axes, ", ".join(filter(None, [profile.title, profile.pooled])), "period", profile.axis)
