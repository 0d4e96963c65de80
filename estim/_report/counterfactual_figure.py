"""The figure of a counterfactual: each series as it was, and as it would have been."""

import textwrap
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._errors import warn
from . import charts
from .charts import Numbers
from .counterfactual_text import differs, each_series, title
from .page import MOST_PANELS, Panel
from .paper import drawn


def draw(result: xr.DataTree) -> Figure:
    """The observables, and then the other variables that the change moves."""
    observed = dict(each_series(result, "observable"))
    data = result.children["data"].dataset["observables"]
    both = partial(_both, data["date"].values.tolist().index(result.attrs["start"]))
    panels = [Panel(n, partial(both, x, data.sel(observable=n))) for n, x in observed.items()]
    for name, paths in each_series(result, "variable"):
        is_shown = name in observed and np.allclose(observed[name]["history"], paths["history"])
        if differs(paths) and not is_shown:
            caption = f"{name} (level)" if name in observed else name
            panels.append(Panel(caption, partial(both, paths, None)))
    if len(panels) > MOST_PANELS:
        warn(f"The figure shows {MOST_PANELS} of {len(panels)} series; --csv has them all.")
    key = {"history": charts.INK, "counterfactual": charts.ACCENT, "data": "black"}
    figure, _ = drawn(panels[:MOST_PANELS], key, len(panels))
    note = "; the steady state moves at once" * bool(result.attrs["steady_state_moves"])
    heading = f"{result.attrs['model']} {title(result)}{note}"
    figure.suptitle(textwrap.fill(heading, int(14 * figure.get_figwidth())), fontsize=9)
    return figure


def _both(start: int, paths: xr.Dataset, data: xr.DataArray | None, axes: Axes) -> Numbers:
    numbers = charts.band(paths["history"], axes)
    charts.band(paths["counterfactual"][:, max(start - 1, 0) :], axes, charts.ACCENT)
    axes.lines[-1].set_linestyle((0, (3, 1)))  # So that history shows where the two are one.
    if data is not None:
        axes.plot(charts.along(data, axes), data.values, ".", color="black", markersize=1.5)
    return numbers
