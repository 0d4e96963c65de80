"""Small charts. Whatever draws one returns the numbers that it drew, for a CSV beside it."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

INK, PALE, GREY, ACCENT = "#1f4e79", "#b9cde0", "#9aa1a9", "#c2410c"
#: Told apart with the common kinds of colour blindness too.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#000000")
MOST_CURVES = 9
#: Named columns of one length. Names are the user's too, so they may repeat.
Numbers = list[tuple[str, Any]]
Draw = Callable[[Axes], Numbers]
STYLE: Any = {
    "font.size": 8,
    "text.parse_math": False,
    "text.usetex": False,
    "pdf.fonttype": 42,  # Journals refuse Type 3.
    "svg.fonttype": "none",
    "svg.hashsalt": "estim",
    "svg.image_inline": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "lines.linewidth": 1.2,
}


def picture(draw: Draw) -> str:
    """The chart as an address that holds it. In such an image a browser runs nothing."""
    with rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser's fonts are used.
        figure, text = Figure((3.2, 2.1)), io.BytesIO()
        axes = figure.add_axes((0.18, 0.19, 0.77, 0.73))
        axes.locator_params(nbins=4)
        draw(axes)
        figure.savefig(text, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(text.getvalue()).decode()


def in_long_form(values: xr.DataArray, label: str, names: Sequence[Any] = ()) -> Numbers:
    """A row for each value, after the coordinates in `names`; by default, its dimensions."""
    places = (values[name].variable.set_dims(values.sizes) for name in names or values.dims)
    flat = [place.transpose(*values.dims).values.ravel() for place in places]
    return [*zip(map(str, names or values.dims), flat, strict=True), (label, values.values.ravel())]


def colours(names: Sequence[str]) -> dict[str, str]:
    """A colour for each name."""
    return {name: COLOURS[i % len(COLOURS)] for i, name in enumerate(names)}


def along(array: xr.DataArray, axes: Axes) -> np.ndarray:
    """Places on the horizontal axis for the last dimension; dates become years."""
    name = str(array.dims[-1])
    if array[name].dtype.kind in "fi":
        axes.set_xlabel(name)
        axes.locator_params(axis="x", integer=array[name].dtype.kind == "i")
        return array[name].values
    axes.locator_params(axis="x", integer=True)
    return years(array[name].values)


def years(dates: Any) -> np.ndarray:
    """From 1990, 1990Q2 or 1990-04."""

    def year(date: str) -> float:
        whole, _, part = date.replace("Q", "-").partition("-")
        return int(whole) + (int(part or 1) - 1) / (4 if "Q" in date else 12)

    return np.array([year(str(date)) for date in dates])


def band(array: xr.DataArray, axes: Axes, colour: str = INK) -> Numbers:
    """The mean, within 68 and 90 percent of the draws if it has them."""
    x = along(array, axes)
    for ends in (["q05", "q95"], ["q16", "q84"]) if array.sizes["statistic"] > 1 else ():
        low, high = array.sel(statistic=ends).values
        axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    axes.plot(x, array.sel(statistic="mean").values, color=colour, marker="." * (len(x) == 1))
    statistics = zip(
        array["statistic"].values, array.transpose("statistic", ...).values, strict=True
    )
    return [(str(array.dims[-1]), array[array.dims[-1]].values), *statistics]


def stack(x: np.ndarray, parts: np.ndarray, shades: Sequence[str], axes: Axes) -> None:
    """Positive parts piled above zero and negative ones below, with their sum as a line."""
    for signed in (np.maximum(parts, 0), np.minimum(parts, 0)):
        axes.stackplot(x, signed, colors=shades, linewidth=0, step="mid")
    axes.plot(x, parts.sum(axis=0), color="black", linewidth=0.8)


def curves(x: np.ndarray, rows: np.ndarray, values: np.ndarray, name: str, axes: Axes) -> None:
    """A line for each row, coloured by its value."""
    shades = ScalarMappable(Normalize(values.min(), values.max()), colormaps["viridis"])
    for row, colour in zip(rows, shades.to_rgba(values), strict=True):
        axes.plot(x, row, color=colour, linewidth=1)
    scale(shades, name, axes)


def spaced(count: int, most: int = MOST_CURVES) -> np.ndarray:
    """At most so many indices, evenly from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def scale(shades: ScalarMappable, name: str, axes: Axes) -> None:
    """A colour bar beside the chart."""
    if not axes.get_subplotspec():  # No layout makes room for it.
        axes.set_position((0.18, 0.19, 0.56, 0.73))
    bar = axes.figure.colorbar(shades, cax=axes.inset_axes((1.04, 0, 0.04, 0.9)), label=name)
    axes.locator_params(axis="x", nbins=3)
    bar.ax.locator_params(nbins=4)
    bar.ax.yaxis.set_offset_position("left")
