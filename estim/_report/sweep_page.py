"""The page of a sweep: where the model has a solution, and how likely each point is."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from . import charts
from .page import Page, Panel, Section, Table
from .space import Space, places
from .statics import line, static_sections

#: Log likelihoods further below the best than this share one colour.
DEPTH = 50


def sweep_page(tree: xr.DataTree, summary: xr.Dataset, said: list[str]) -> Page:
    """`said` are the cautions that `estim status` gives."""
    notes, space = summary.attrs, Space(tree["sweep"].to_dataset())
    counts = dict(zip(map(str, summary["status"].values), summary["points"].values, strict=True))
    rows = [[s, f"{n:,}", f"{n / notes['total']:.1%}"] for s, n in counts.items() if n]
    text = f"Dimensions: {', '.join(notes['dimensions'])}. Saved: {', '.join(notes['save'])}."
    sections = [
        Section("Points by status", text, [Table(["status", "points", "share"], rows)]),
        _regions(space),
        *_likelihood(space),
        *static_sections(space, tree.children["sweep"]),
    ]
    verdict = (
        f"The sweep is {notes['state']}, at {notes['done']:,} of {notes['total']:,} points. "
        f"{counts['ok']:,} have the status ok."
    )
    title = f"Sweep of {tree.attrs['fingerprint']['model']['name']}"
    return Page(title, verdict, notes["state"] == "finished" and counts["ok"] > 0, said, sections)


def _regions(space: Space) -> Section:
    failures = [name for name in space.codes if name not in ("ok", "pending", "outside_prior")]
    shades = {"ok": charts.PALE, "pending": "#eeeeee", "outside_prior": charts.GREY}
    shades |= charts.colours(failures)
    by_code = [shades[name] for name in sorted(space.codes, key=space.codes.__getitem__)]
    style = {"cmap": ListedColormap(by_code), "vmin": -0.5, "vmax": len(by_code) - 0.5}
    present = np.unique(space.status.values)

    def draw(names: Sequence[str], axes: Axes) -> None:
        _plane(space, space.cut(space.status, names), names, axes, style)

    pairs: list[Sequence[str]] = [*combinations(space.names, 2)] or [[n] for n in space.names]
    text = "Where the model has exactly one stable solution, and why not elsewhere."
    if len(space.names) > 2 and space.fixed:
        text += f" Grids that a chart does not show are held at {space.at_centre(space.fixed)}."
    return Section(
        "Determinacy regions",
        text,
        key={name: shades[name] for name, code in space.codes.items() if code in present},
        panels=[Panel(" and ".join(names), partial(draw, names)) for names in pairs],
    )


def _likelihood(space: Space) -> Iterator[Section]:
    if not space.has_loglik:
        return
    top = float(space.loglik.max())

    def profile(name: str, axes: Axes) -> None:
        line(space, space.best([name]), name, axes)

    def surface(names: Sequence[str], axes: Axes) -> None:
        values = space.best(names) - top
        style = {"vmin": np.fmax(-DEPTH, np.fmin.reduce(values.values, None)), "vmax": 0}
        charts.scale(_plane(space, values, names, axes, style), "less the best", axes)

    panels = [Panel(name, partial(profile, name)) for name in space.names]
    panels += [Panel(" and ".join(p), partial(surface, p)) for p in combinations(space.names, 2)]
    text = (
        f"The best point has {top:.3f}, at {space.at_centre([*space.fixed, *space.drawn])}. Each "
        "chart shows the highest value over the dimensions that it leaves out. Points without a "
        f"likelihood are blank, and colours stop at {DEPTH} below the best."
    )
    yield Section("Log likelihood", text, panels=panels)


def _plane(
    space: Space, values: xr.DataArray, names: Sequence[str], axes: Axes, style: dict[str, Any]
) -> Any:
    """Cells for grids, and dots for a design. One name alone gives a strip."""
    x = places(values, names[0], axes)
    y = places(values, names[1], axes, vertical=True) if names[1:] else xr.DataArray(0.0)
    if not names[1:]:
        axes.set_yticks([])
    if set(names) <= set(space.fixed):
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
