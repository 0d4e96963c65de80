"""The section of a fit's page that sets the model beside its targets."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from . import charts
from .charts import Numbers
from .page import Panel, Section, Table, table_of

#: Standard deviations on each side that hold 90 percent of a normal distribution.
NINETY = 1.6448536269514722
STATISTICS = ("mean", "q05", "q95")


def target_sections(tree: xr.DataTree, groups: Mapping[str, xr.Dataset]) -> Iterator[Section]:
    """`groups` are those under `results`. Until they are there, the targets stand alone."""
    if "targets" not in tree.children:
        return
    targets = {}
    for name in tree.attrs["fingerprint"]["targets"]:
        own = tree.children["targets"].children[name].to_dataset()
        targets[name] = own.assign(groups.get(f"targets/{name}", {}))
    text = (
        "Dots are the targets, and their bars hold 90 percent. The model's line or square is its "
        "posterior mean, and its bands hold 68 and 90 percent. A gap is the model's mean less the "
        "target, in the target's sd; of a response, the table shows the largest."
    )
    panels = [
        Panel(name, partial(_response if "horizon" in target.dims else _steady, target))
        for name, target in targets.items()
    ]
    key = {"target": charts.ACCENT, "model": charts.INK}
    yield Section("Targets", text, [_table(targets)], key, panels)


def _table(targets: Mapping[str, xr.Dataset]) -> Table:
    rows = []
    for name, target in targets.items():
        model = xr.full_like(target["value"], np.nan).expand_dims(statistic=list(STATISTICS))
        model = target.get("model", model).sel(statistic=list(STATISTICS))
        gaps = np.atleast_1d((model[0] - target["value"]) / target["sd"])
        worst = np.argmax(np.nan_to_num(np.abs(gaps)))
        horizon = target["horizon"].values[worst].item() if "horizon" in target.dims else ""
        figures = (np.atleast_1d(x)[worst] for x in (target["value"], target["sd"], *model, gaps))
        rows.append([name, target.attrs["caption"], horizon, *figures])
    head = ["target", "what it is", "horizon", "value", "sd", "model", "5%", "95%", "gap"]
    return table_of(head, rows, ".3g")


def _response(target: xr.Dataset, axes: Axes) -> Numbers:
    x, value, sd = charts.along(target["value"], axes), target["value"].values, target["sd"].values
    axes.axhline(0, color=charts.GREY, linewidth=0.6)
    axes.errorbar(x, value, NINETY * sd, fmt=".", color=charts.ACCENT, ms=4, elinewidth=0.7)
    model = charts.band(target["model"], axes)[1:] if "model" in target else []
    return [("horizon", x), ("target", value), ("target_sd", sd), *model]


def _steady(target: xr.Dataset, axes: Axes) -> Numbers:
    value, sd = target["value"].item(), target["sd"].item()
    axes.errorbar(0, value, NINETY * sd, fmt="o", color=charts.ACCENT, ms=4, elinewidth=0.7)
    axes.set_xticks([0, 1], ["target", "model"])
    axes.set_xlim(-0.7, 1.7)
    model = target["model"].to_series().to_dict() if "model" in target else {}
    for low, high in (("q05", "q95"), ("q16", "q84")) if model else ():
        axes.fill_between([0.85, 1.15], model[low], model[high], color=charts.INK, alpha=0.18, lw=0)
    axes.plot(1, model.get("mean", np.nan), "s", color=charts.INK, ms=4)
    return [("target", [value]), ("target_sd", [sd]), *((str(k), [x]) for k, x in model.items())]
