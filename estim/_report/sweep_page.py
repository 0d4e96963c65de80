"""The page of a sweep: determinacy regions, the likelihood, and comparative statics."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from . import charts
from .charts import Numbers
from .page import Page, Panel, Section, Table

#: Along a dimension, in a chart. A design's first points are as evenly spread as all of them.
MOST_STEPS, MOST_POINTS = 300, 4000
#: Log likelihoods further below the best than this share one colour.
DEPTH = 50
#: Results that differ by less than this share of their size, or than its square, are the same.
SAME = 1e-7


class SweptPoints:
    """`names` are what is swept. Cuts go through `centre`: the best point, or a central one."""

    def __init__(self, sweep: xr.Dataset) -> None:
        # First, so that every result read later is at least as new as its status.
        self.status = sweep["status"].load()
        notes = self.status.attrs
        self.codes = dict(zip(notes["flag_meanings"].split(), notes["flag_values"], strict=True))
        solved = self.status == self.codes["ok"]
        self.loglik = sweep["loglik"].load().where(self.status != self.codes["pending"])
        self.has_loglik = bool(np.isfinite(self.loglik.values).any())
        self.drawn: list[str] = list(sweep.attrs["drawn"])
        self.fixed = [str(d) for d in self.status.dims if d in sweep.coords]
        self.names = [name for name in [*self.fixed, *self.drawn] if sweep[name].size > 1]
        if self.has_loglik:
            flat = np.nanargmax(self.loglik.values)
        else:
            away = np.zeros(solved.shape, np.float32)
            for index in np.indices(solved.shape, sparse=True):
                away += (index / index.size - 0.5) ** 2
            flat = np.argmin(np.where(solved.values, away, away + solved.ndim))
        self.centre = dict(zip(solved.dims, np.unravel_index(flat, solved.shape), strict=True))

    def dimensions(self, names: Sequence[str]) -> list[str]:
        """Those along which these vary."""
        return list(dict.fromkeys(str(self.status[name].dims[0]) for name in names))

    def thinned(self, array: xr.DataArray, names: Sequence[str]) -> xr.DataArray:
        """No more points than a chart can show, with grids in ascending order."""
        for dimension in self.dimensions(names):
            if dimension in self.fixed:
                order = np.argsort(array[dimension].values)
                array = array.isel({dimension: order[charts.spaced(len(order), MOST_STEPS)]})
            else:
                array = array.isel({dimension: slice(MOST_POINTS)})
        return array.transpose(*self.dimensions(names), ...)

    def cut(self, array: xr.DataArray, names: Sequence[str]) -> xr.DataArray:
        """The values as only these vary."""
        free = self.dimensions(names)
        held = {d: i for d, i in self.centre.items() if d not in free and d in array.dims}
        return self.thinned(array.isel(held), names).load()

    def results(self, array: xr.DataArray, name: str) -> xr.DataArray:
        """A cut, without whatever a point that is still pending holds."""
        return self.cut(array, [name]).where(self.cut(self.status, [name]) != self.codes["pending"])

    def best(self, names: Sequence[str]) -> xr.DataArray:
        """The highest log likelihood over the other dimensions."""
        others = [d for d in self.loglik.dims if d not in self.dimensions(names)]
        highest = self.loglik.fillna(-np.inf).max(others)
        return self.thinned(highest.where(np.isfinite(highest)), names)

    def at_centre(self, names: Sequence[str]) -> str:
        """The centre's values, in words."""
        point = self.status.isel(self.centre)
        values = {name: point[name].values.tolist() for name in names}
        return ", ".join(
            f"{n} = {v if isinstance(v, str) else f'{v:.6g}'}" for n, v in values.items()
        )


def _places(array: xr.DataArray, name: str, axes: Axes, vertical: bool = False) -> xr.DataArray:
    """Where a swept name's values go on an axis, which this labels. Words get a tick each."""
    axis, values = axes.yaxis if vertical else axes.xaxis, array[name]
    axis.set_label_text(name)
    if values.dtype.kind in "fiu":
        return values
    axis.set_ticks(range(values.size), [str(value) for value in values.values])
    return xr.DataArray(np.arange(values.size), dims=values.dims)


def sweep_page(tree: xr.DataTree, summary: xr.Dataset, said: list[str]) -> Page:
    """`said` are the cautions that `estim status` gives."""
    notes, swept = summary.attrs, SweptPoints(tree["sweep"].to_dataset())
    counts = dict(zip(map(str, summary["status"].values), summary["points"].values, strict=True))
    rows = [[s, f"{n:,}", f"{n / notes['total']:.1%}"] for s, n in counts.items() if n]
    text = f"Dimensions: {', '.join(notes['dimensions'])}. Saved: {', '.join(notes['save'])}."
    head, seen = ["status", "points", "share"], {s: n for s, n in counts.items() if n}
    columns = list(seen), list(seen.values()), [n / notes["total"] for n in seen.values()]
    sections = [
        Section("Points by status", text, [Table(head, rows, [*zip(head, columns, strict=True)])]),
        _regions(swept),
        *_likelihood(swept),
        *_static_sections(swept, tree.children["sweep"]),
    ]
    headline = (
        f"The sweep is {notes['state']}, at {notes['done']:,} of {notes['total']:,} points. "
        f"{counts['ok']:,} have the status ok."
    )
    title = f"Sweep of {tree.attrs['fingerprint']['model']['name']}"
    return Page(title, headline, notes["state"] == "finished" and counts["ok"] > 0, said, sections)


def _regions(swept: SweptPoints) -> Section:
    failures = [name for name in swept.codes if name not in ("ok", "pending", "outside_prior")]
    shades = {"ok": charts.PALE, "pending": "#eeeeee", "outside_prior": charts.GREY}
    shades |= charts.colours(failures)
    by_code = [shades[name] for name in sorted(swept.codes, key=swept.codes.__getitem__)]
    style = {"cmap": ListedColormap(by_code), "vmin": -0.5, "vmax": len(by_code) - 0.5}
    present = np.unique(swept.status.values)

    def draw(names: Sequence[str], axes: Axes) -> Numbers:
        _plane(swept, codes := swept.cut(swept.status, names), names, axes, style)
        words = {code: name for name, code in swept.codes.items()}
        *places, (_, flat) = charts.in_long_form(codes, "", names)
        return [*places, ("status", [words[code] for code in flat])]

    pairs: list[Sequence[str]] = [*combinations(swept.names, 2)] or [[n] for n in swept.names]
    text = "Where the Blanchard-Kahn conditions give one stable solution, and why not elsewhere."
    if len(swept.names) > 2 and swept.fixed:
        text += f" Grids that a chart does not show are held at {swept.at_centre(swept.fixed)}."
    return Section(
        "Determinacy regions",
        text,
        key={name: shades[name] for name, code in swept.codes.items() if code in present},
        panels=[Panel(" and ".join(names), partial(draw, names)) for names in pairs],
    )


def _likelihood(swept: SweptPoints) -> Iterator[Section]:
    if not swept.has_loglik:
        return
    top = float(swept.loglik.max())

    def profile(name: str, axes: Axes) -> Numbers:
        return _line(swept, swept.best([name]), name, axes, "loglik")

    def surface(names: Sequence[str], axes: Axes) -> Numbers:
        values = swept.best(names) - top
        style = {"vmin": np.fmax(-DEPTH, np.fmin.reduce(values.values, None)), "vmax": 0}
        charts.scale(_plane(swept, values, names, axes, style), "less the best", axes)
        return charts.in_long_form(swept.best(names), "loglik", names)

    panels = [Panel(name, partial(profile, name)) for name in swept.names]
    panels += [Panel(" and ".join(p), partial(surface, p)) for p in combinations(swept.names, 2)]
    text = (
        f"The best point has {top:.3f}, at {swept.at_centre([*swept.fixed, *swept.drawn])}. Each "
        "chart shows the highest value over the dimensions that it leaves out. Points without a "
        f"likelihood are blank, and colours stop at {DEPTH} below the best."
    )
    yield Section("Log likelihood", text, panels=panels)


def _plane(
    swept: SweptPoints,
    values: xr.DataArray,
    names: Sequence[str],
    axes: Axes,
    style: dict[str, Any],
) -> Any:
    """Cells for grids, and dots for a design. One name alone gives a strip."""
    x = _places(values, names[0], axes)
    y = _places(values, names[1], axes, vertical=True) if names[1:] else xr.DataArray(0.0)
    if not names[1:]:
        axes.set_yticks([])
    if set(names) <= set(swept.fixed):
        cells = values.values.reshape(x.size, -1).T
        return axes.pcolormesh(_edges(x.values), _edges(y.values), cells, rasterized=True, **style)
    across, up, shade = (
        a.transpose(*values.dims).values.ravel() for a in xr.broadcast(x, y, values)
    )
    order = np.argsort(shade) if "cmap" not in style else slice(None)  # The best on top.
    size = np.clip(3000 / len(shade), 2, 16)
    return axes.scatter(
        across[order], up[order], size, shade[order], linewidths=0, rasterized=True, **style
    )


def _edges(centres: np.ndarray) -> np.ndarray:
    if centres.size == 1:
        return np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _static_sections(swept: SweptPoints, sweep: xr.DataTree) -> Iterator[Section]:
    """A section for each swept name."""
    for name in swept.names:
        text = "Results that do not change with it are left out."
        if held := swept.at_centre([other for other in swept.fixed if other != name]):
            text += f" Held fixed: {held}."
        if name in swept.drawn and len(swept.drawn) > 1:
            text += " The design's other parameters vary from dot to dot."
        elif swept.drawn and name not in swept.drawn:
            text += f" The design is held at {swept.at_centre(swept.drawn)}."
        yield Section(f"Comparative statics in {name}", text, panels=_panels(swept, sweep, name))


def _line(
    swept: SweptPoints, values: xr.DataArray, name: str, axes: Axes, label: str = "value"
) -> Numbers:
    """Points along a grid are joined; those of a design are not."""
    joined = name in swept.fixed and values[name].dtype.kind in "fiu"
    x, style = _places(values, name, axes).values, ".-" if joined else "."
    axes.plot(x, values.values, style, color=charts.INK, markersize=4, rasterized=len(x) > 300)
    return charts.in_long_form(values, label, [name])


def _panels(swept: SweptPoints, sweep: xr.DataTree, name: str) -> Iterator[Panel]:
    # Curves are coloured by a number, and need the same grid at every value.
    has_curves = name in swept.fixed and "." not in name
    for caption, array in _results(sweep, swept.status.ndim):
        is_curve = array.ndim > swept.status.ndim
        if is_curve and not (has_curves and array.dims[-1] in array.coords):
            continue
        values = swept.results(array, name)
        if _varies(values.values):
            draw = (
                partial(_curves, values, name) if is_curve else partial(_line, swept, values, name)
            )
            yield Panel(caption, draw)


def _results(sweep: xr.DataTree, leading: int) -> Iterator[tuple[str, xr.DataArray]]:
    """Those that are a number or a curve at each point."""
    saved = {name: dict(child.data_vars) for name, child in sweep.children.items()}
    for name, array in saved.get("steady_state", {}).items():
        if array.ndim <= leading + 1 and not str(name).endswith(".points"):
            yield f"steady state of {name}", array
    if (spreads := saved.get("moments", {}).get("standard_deviation")) is not None:
        for i, name in enumerate(spreads[spreads.dims[-1]].values):
            yield f"standard deviation of {name}", spreads[..., i]
    for name, array in saved.get("irf", {}).items():
        if array.ndim == leading + 2 and not str(name).endswith(".points"):
            for i, shock in enumerate(array[array.dims[-2]].values):
                yield f"response of {name} to {shock}", array[..., i, :]


def _varies(values: np.ndarray) -> bool:
    known = values[np.isfinite(values).reshape(len(values), -1).all(axis=1)]
    return len(known) > 1 and np.ptp(known, axis=0).max() > SAME * max(np.abs(known).max(), SAME)


def _curves(values: xr.DataArray, name: str, axes: Axes) -> Numbers:
    known = values[np.isfinite(values.values).all(axis=1)]
    shown = known[charts.spaced(len(known))]
    charts.curves(charts.along(shown, axes), shown.values, shown[name].values, name, axes)
    return charts.in_long_form(shown, "value")
