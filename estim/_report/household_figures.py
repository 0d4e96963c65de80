"""Figures of Jacobians and of split responses."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure

from solver._households.responses import REDUCTION

from . import figure_files
from .charts import COLOURS, GREY, STYLE, spaced
from .household_tables import kind_of

#: The most panels in a row, columns of a Jacobian in a panel, and lines that a legend names.
ACROSS, DATES, NAMED = 4, 5, 12

#: Each panel's paths by its title, as [line, period], and each line's style by its name.
Panels = dict[str, np.ndarray]
Styles = dict[str, dict[str, Any]]


def save_figure(result: xr.DataArray | xr.Dataset, path: Path) -> None:
    """A panel for each Jacobian, or for each response."""
    with rc_context(STYLE):  # In which no name is read as mathematics.
        figure = _jacobians(result) if isinstance(result, xr.DataArray) else _splits(result)
        figure_files.save(figure, path)


def _jacobians(result: xr.DataArray) -> Figure:
    # The last column's peak is on the edge, so stop short of it.
    dates = spaced(math.ceil(0.8 * result.sizes["s"]), DATES)
    panels = {
        f"{of} to {to}": result.sel(of=of, to=to, s=dates).values.T
        for of in result["of"].values
        for to in result["to"].values
    }
    styles = {f"s = {s}": {"color": colour} for s, colour in zip(dates, COLOURS, strict=False)}
    title = f"{result.attrs['model']}: responses to a change in period s, announced in 0"
    return _figure(title, panels, styles, result.sizes["to"])


def _splits(result: xr.Dataset) -> Figure:
    about, kind = result.attrs, kind_of(result)
    names = [name for name in result[kind].values if name != REDUCTION]
    colours: Any = colormaps["viridis"](np.linspace(0, 0.9, len(names)))
    if kind == "channel" and len(names) < len(COLOURS):
        colours = COLOURS
    styles = {name: {"color": colour} for name, colour in zip(names, colours, strict=False)}
    if len(names) < result.sizes[kind]:
        styles[REDUCTION] = {"color": GREY}
    styles["all together"] = {"color": "black", "linestyle": "--"}
    panels = {
        f"{of} after {shock}": np.vstack([one["parts"], one["total"]])
        for of in result["of"].values
        for shock in result["shock"].values
        for one in [result.sel(of=of, shock=shock)]
    }
    how = f"{about['by']}, with {about['membership']} members" if kind == "group" else kind
    return _figure(
        f"{about['model']}: impulse responses by {how}", panels, styles, result.sizes["shock"]
    )


def _figure(title: str, panels: Panels, styles: Styles, across: int) -> Figure:
    across = min(across, ACROSS)
    rows = math.ceil(len(panels) / across)
    figure = Figure((3.4 * across + 1.8, 2.4 * rows + 0.4), layout="constrained")
    figure.suptitle(title, x=0.005, ha="left", fontweight="bold")
    for place, (name, paths) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, across, place, title=name, xlabel="period")
        axes.axhline(0, color="0.7", linewidth=0.8)
        axes.locator_params("x", integer=True)
        pairs = zip(paths, styles.values(), strict=True)
        lines = [axes.plot(path, marker="o" * (len(path) == 1), **s)[0] for path, s in pairs]
    some = np.union1d(spaced(len(lines), NAMED), [max(0, len(lines) - 3), len(lines) - 1])
    figure.legend(
        [lines[index] for index in some],
        [f" {list(styles)[index]}" for index in some],  # Else one like _x would be left out.
        loc="outside right center",
        frameon=False,
        title=f"{len(some)} of the {len(lines)} lines" if len(some) < len(lines) else None,
    )
    return figure
