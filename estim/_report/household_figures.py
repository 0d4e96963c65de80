"""Figures of Jacobians and of split responses."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes

from solver._households.responses import REDUCTION

from . import figure_files
from .charts import COLOURS, GREY, STYLE, spaced
from .household_tables import kind_of
from .solution_figure import Panel, page

#: Columns of a Jacobian in its panel, and the most parts that a legend names.
COLUMNS, NAMED = 5, 12


def save_figure(result: xr.DataArray | xr.Dataset, path: Path) -> None:
    """A panel for each Jacobian, or for each response."""
    sections = _jacobians(result) if isinstance(result, xr.DataArray) else _splits(result)
    with rc_context(STYLE):  # In which no name is read as mathematics.
        figure_files.save(page(sections), path)


def _jacobians(result: xr.DataArray) -> dict[str, list[Panel]]:
    model = result.attrs["model"]
    return {
        f"{model}: {by_price['of'].item()}, in partial equilibrium": [
            partial(_columns, matrix) for matrix in by_price
        ]
        for by_price in result
    }


def _columns(matrix: xr.DataArray, axes: Axes) -> None:
    # The last column's peak is on the edge, so stop short of it.
    dates = spaced(1 + matrix.sizes["s"] * 4 // 5, COLUMNS).clip(max=matrix.sizes["s"] - 1)
    for s, colour in zip(dict.fromkeys(dates), COLOURS, strict=False):
        _line(axes, matrix.values[:, s], color=colour, label=f"s = {s}")
    axes.legend(fontsize=7, frameon=False)
    _finish(axes, f"to {matrix['to'].item()} in period s, announced in 0", "period t")


def _splits(result: xr.Dataset) -> dict[str, list[Panel]]:
    about, kind = result.attrs, kind_of(result)
    how = f"{about['by']}, {about['membership']} members" if kind == "group" else "channel"
    return {
        f"{about['model']}: {of} by {how}": [
            *(partial(_parts, result.sel(of=of, shock=shock)) for shock in result["shock"].values),
            partial(_key, result),
        ]
        for of in result["of"].values
    }


def _shades(split: xr.Dataset) -> list:
    """Ordered groups run from dark to light. The reduction's error is grey."""
    names = split[kind_of(split)].values
    count = len(names) - (names[-1] == REDUCTION)
    if kind_of(split) == "channel" and count <= len(COLOURS) - 1:
        return [*COLOURS[:count], GREY][: len(names)]
    return [*colormaps["viridis"](np.linspace(0, 0.95, count)), GREY][: len(names)]


def _parts(split: xr.Dataset, axes: Axes) -> None:
    for path, colour in zip(split["parts"].values, _shades(split), strict=True):
        _line(axes, path, color=colour)
    _line(axes, split["total"].values, color="black", linestyle="--")
    _finish(axes, f"after {split['shock'].item()}", "period")


def _key(split: xr.Dataset, axes: Axes) -> None:
    """A legend in a panel of its own, where it hides no line."""
    names, shades = split[kind_of(split)].values, _shades(split)
    some = spaced(len(names), NAMED)
    lines = [axes.plot([], color=shades[index])[0] for index in some]
    lines += axes.plot([], color="black", linestyle="--")
    title = f"{len(some)} of the {len(names)} parts" if len(some) < len(names) else None
    # The space keeps a name that starts with an underscore in the legend.
    labels = [f" {name}" for name in (*names[some], "total")]
    axes.legend(lines, labels, loc="center left", frameon=False, fontsize=7, title=title)
    axes.set_axis_off()


def _line(axes: Axes, path: np.ndarray, **style: Any) -> None:
    axes.plot(path, marker="o" if len(path) == 1 else None, **style)


def _finish(axes: Axes, title: str, x: str) -> None:
    axes.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    axes.locator_params("x", integer=True)
    axes.set_title(title, fontsize=10)
    axes.set_xlabel(x)
