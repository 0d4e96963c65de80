"""`estim status`: what a store holds so far."""

import warnings
from pathlib import Path

import xarray as xr

from .._errors import EstimWarning
from .._estimation.chain import FitStore
from .._estimation.convergence import chain_cautions, posterior_table
from .._store.lock import in_use
from .._store.root import open_root
from .._sweep.store import SweepStore, count_points, sweep_cautions


def status(store: str | Path) -> xr.Dataset:
    """The posterior table of a fit, or a sweep's points by status. Safe during a run.

    The attribute `state` is "finished", "running" or "stopped", and `done` of `total` counts
    steps or points. No model code is run.
    """
    summary, cautions = read_status(Path(store).expanduser())
    for caution in cautions:
        warnings.warn(caution, EstimWarning, 2)
    return summary


def read_status(path: Path) -> tuple[xr.Dataset, list[str]]:
    """The summary, and the warnings that belong with it."""
    root = open_root(path)
    running = in_use(path)  # Asked first: a run that ends meanwhile then reads as finished.
    if root.attrs["kind"] == "fit":
        summary = posterior_table(FitStore(root, path))
        cautions = chain_cautions(summary)
    else:
        summary = count_points(SweepStore(root, path))
        cautions = sweep_cautions(summary)
    finished = summary.attrs["done"] == summary.attrs["total"]
    summary.attrs["state"] = "finished" if finished else "running" if running else "stopped"
    return summary, cautions
