"""`estim status` and `open_store`: what a store holds so far."""

import warnings
from pathlib import Path

import xarray as xr

from .._errors import EstimWarning
from .._estimation.chain import FitStore
from .._estimation.convergence import chain_cautions, posterior_table
from .._store.lock import in_use, lock_in_doubt
from .._store.root import open_root, open_tree, read_header
from .._store.whole import is_whole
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


def open_store(store: str | Path) -> xr.DataTree:
    """Any store that estim wrote, with every name as it is. Arrays are read when they are used.

    No model code is run.
    """
    path = Path(store).expanduser()
    if not is_whole(path):
        _reader(path)  # Refuses what is not ours, or lacks an array.
    return open_tree(path)


def _reader(path: Path) -> FitStore | SweepStore:
    root = open_root(path)
    return FitStore(root, path) if root.attrs["kind"] == "fit" else SweepStore(root, path)


def read_status(path: Path) -> tuple[xr.Dataset, list[str]]:
    """The summary, and the warnings that belong with it."""
    read_header(path)
    running = in_use(path)  # Asked first: a run that ends meanwhile then reads as finished.
    if isinstance(store := _reader(path), FitStore):
        summary = posterior_table(store)
        cautions = chain_cautions(summary)
    else:
        summary = count_points(store)
        cautions = sweep_cautions(summary)
    finished = summary.attrs["done"] == summary.attrs["total"]
    summary.attrs["state"] = "finished" if finished else "running" if running else "stopped"
    if running and not finished and (doubt := lock_in_doubt(path)):
        cautions.append(doubt)
    return summary, cautions
