"""The page of a fit: whether to believe it, and what the chain says."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._estimation.chain import FitStore
from .._settings.priors import Prior
from . import charts
from .charts import Numbers
from .page import Page, Panel, Section, Table, table_of
from .posterior_charts import result_sections
from .prior_and_posterior import prior_and_posterior
from .target_charts import target_sections

TRACED_WALKERS, TRACED_STEPS = 12, 400

ESTIMATES = {
    "bridge sampling": ("log_marginal_likelihood", "standard_error"),
    "modified harmonic mean": ("harmonic_mean", "mcse"),
}


def fit_page(store: FitStore, tree: xr.DataTree, summary: xr.Dataset, said: list[str]) -> Page:
    """`said` are the cautions that `estim status` gives."""
    notes, chain = summary.attrs, store.read()
    values = dict(zip(store.priors, store.coordinates.natural(chain.position).T, strict=True))
    groups = {}
    if "results" in tree.children and tree["results"].attrs["steps"] == store.done:
        groups = {
            node.path.removeprefix("/results/"): node.to_dataset()
            for node in tree["results"].subtree
        }
        said = list(dict.fromkeys([*said, *tree["results"].attrs["cautions"]]))
    elif notes["state"] == "finished":
        said = [*said, "The store has no mode and no results by draw; `estim fit` adds them."]

    sections = []
    if store.done > store.warmup:
        sections.append(_posterior(store.priors, summary, groups.get("mode")))
        panels = [
            Panel(name, partial(_densities, prior, values[name][:, store.warmup :].ravel()))
            for name, prior in store.priors.items()
        ]
        key = {"prior": charts.ACCENT, "posterior": charts.PALE}
        sections.append(Section("Priors and posteriors", key=key, panels=panels))
    if store.done:
        traced = values | {"log likelihood": chain.loglik.T}
        text = (
            f"Up to {TRACED_WALKERS} walkers, any stuck ones among them, and the median of all. "
            "The warm-up is shaded, and may run off the scale."
        )
        stuck = notes["stuck_walkers"]
        panels = [Panel(n, partial(_trace, v, store.warmup, stuck)) for n, v in traced.items()]
        sections.append(Section("Traces", text, panels=panels))
    sections += [_proposals(summary), *_evidence(groups)]
    sections += target_sections(tree, groups)
    count = tree["results"].attrs.get("draws") if groups else None
    basis = f" Computed from {count:,} draws of the posterior." if count else ""
    by_draw = result_sections(groups, tree["observed_data"].to_dataset())
    sections += [replace(section, text=section.text + basis) for section in by_draw]
    good = notes["converged"] and notes["state"] == "finished"
    return Page(
        f"Fit of {tree.attrs['fingerprint']['model']['name']}",
        _headline(notes),
        good,
        said,
        sections,
    )


def _headline(notes: dict) -> str:
    head = "The chain has converged" if notes["converged"] else "The chain has NOT converged"
    if notes["done"] <= notes["warmup"]:
        head = "There are no draws after warm-up yet"
    return (
        f"{head}. The fit is {notes['state']}, at {notes['done']:,} of {notes['total']:,} steps "
        f"of {notes['walkers']} walkers, the first {notes['warmup']:,} as warm-up."
    )


def _posterior(
    priors: Mapping[str, Prior], summary: xr.Dataset, mode: xr.Dataset | None
) -> Section:
    text = f"{summary.attrs['acceptance']:.0%} of the proposals after warm-up were accepted."
    if flat := summary.attrs["flat_directions"]:
        text += f" The data say little about: {'; '.join(flat)}."
    if mode is not None and (flat := mode.attrs["flat_directions"]):
        text += f" At the mode the likelihood is nearly flat in: {'; '.join(flat)}."
    return Section("Posterior", text, [prior_and_posterior(priors, summary, mode)])


def _proposals(summary: xr.Dataset) -> Section:
    every, later = summary["proposals"].values, summary["proposals_after_warmup"].values
    rows = [
        [str(status), f"{count:,}", f"{kept:,}", f"{count / every.sum():.2%}"]
        for status, count, kept in zip(summary["status"].values, every, later, strict=True)
        if count
    ]
    text = "A proposal with any status but ok has zero density, and is rejected."
    head, seen = ["status", "all", "after warm-up", "share of all"], every > 0
    columns = summary["status"].values[seen], every[seen], later[seen], every[seen] / every.sum()
    return Section(
        "Proposals by cause", text, [Table(head, rows, [*zip(head, columns, strict=True)])]
    )


def _evidence(groups: dict[str, xr.Dataset]) -> Iterator[Section]:
    if "evidence" not in groups:
        return
    found = groups["evidence"]
    values = [
        [name, *(found[key].item() for key in keys)]
        for name, keys in ESTIMATES.items()
        if keys[0] in found
    ]
    if "mode" in groups:
        values.append(["Laplace", groups["mode"]["laplace"].item(), np.nan])
    text = "The two agree as far as the posterior is normal."
    table = table_of(["method", "logarithm", "mcse"], values, ".2f")
    yield Section("Marginal likelihood", text, [table])


def _densities(prior: Prior, draws: np.ndarray, axes: Axes) -> Numbers:
    """The range takes in the bulk of the prior, unless the posterior would shrink to a line."""
    low, high = np.quantile(draws, [0.001, 0.999])
    bulk, room = prior.quantile([0.02, 0.98]), 2 * (high - low) or np.inf
    ends = max(min(low, bulk[0]), low - room), min(max(high, bulk[1]), high + room)
    counts, edges = np.histogram(draws, 30, (low, high) if high > low else ends)
    x = np.linspace(ends[0], ends[1], 200)
    before, after = np.exp(prior.log_densities(x)), counts / len(draws) / np.diff(edges)
    axes.stairs(after, edges, fill=True, color=charts.PALE)
    axes.plot(x, before, color=charts.ACCENT)
    axes.set_ylabel("density")
    return [
        ("curve", ["prior"] * len(before) + ["posterior"] * len(after)),
        ("value", np.append(x, (edges[1:] + edges[:-1]) / 2)),
        ("density", np.append(before, after)),
    ]


def _trace(values: np.ndarray, warmup: int, stuck: list[int], axes: Axes) -> Numbers:
    steps = charts.spaced(values.shape[1], TRACED_STEPS)
    walkers = list(dict.fromkeys([*stuck, *range(len(values))]))[:TRACED_WALKERS]
    axes.plot(steps, values[walkers][:, steps].T, linewidth=0.4, alpha=0.6, rasterized=True)
    axes.plot(steps, median := np.median(values[:, steps], axis=0), color="black", linewidth=0.8)
    axes.axvspan(0, min(warmup, steps[-1]), color=charts.GREY, alpha=0.2, linewidth=0)
    if (kept := values[:, warmup:]).size and (span := np.ptp(kept)):
        axes.set_ylim(kept.min() - span / 4, kept.max() + span / 4)
    axes.set_xlabel("step")
    return [
        ("step", steps),
        ("median", median),
        *((f"walker {w}", values[w, steps]) for w in walkers),
    ]
