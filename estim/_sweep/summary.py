"""How far a sweep is, read a block at a time."""

from collections import Counter

import numpy as np
import xarray as xr

from .._store.flags import count_concerns
from .store import SweepStore


def summarise(store: SweepStore) -> xr.Dataset:
    """Points by status, and solved points by concern."""
    counts = np.zeros(max(store.codes.values()) + 1, int)
    concerns: Counter[str] = Counter()
    for block in range(len(store.blocks)):
        status = store.column("status", block)
        counts += np.bincount(status, minlength=len(counts))
        bits = store.column("concerns", block)[status == store.codes["ok"]]
        concerns.update(count_concerns(bits, store.arrays["concerns"].attrs))
    return xr.Dataset(
        {
            "points": ("status", counts[list(store.codes.values())]),
            "concerns": ("concern", list(concerns.values())),
        },
        coords={"status": list(store.codes), "concern": list(concerns)},
        attrs={
            "kind": "sweep",
            "done": store.count - int(counts[store.codes["pending"]]),
            "total": store.count,
            "dimensions": [f"{name} ({length})" for name, length in store.notes["dimensions"]],
            "save": store.notes["save"],
        },
    )


def cautions(summary: xr.Dataset) -> list[str]:
    """Reasons not to take the results at their word."""
    said = [
        f"{count} solved points have the grid concern {name}; the variable `concerns` marks them. "
        "Widen or refine [grids]."
        for name, count in zip(summary.concern.values, summary.concerns.values, strict=True)
        if count
    ]
    if crashed := int(summary.points.sel(status="crashed")):
        said.append(f"{crashed} of the points crashed; --retry-crashed tries those again.")
    if summary.attrs["done"] == summary.attrs["total"] and not summary.points.sel(status="ok"):
        said.append("No point of the sweep has the status ok.")
    return said
