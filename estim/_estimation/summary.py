"""The posterior table of a store, and what must be said beside it."""

import numpy as np
import xarray as xr

from .._errors import InputError
from .._store.flags import count_concerns
from . import convergence as diagnostics
from .chain import FitStore
from .coordinates import Floats
from .history import Chain

COLUMNS = ("mean", "sd", "q05", "median", "q95", "mcse", "ess", "r_hat")


def summarise(store: FitStore) -> xr.Dataset:
    """Statistics of the committed draws after warm-up, by parameter, with counts by cause."""
    chain = store.read()
    kept = slice(store.warmup, None)
    draws = dict(zip(store.priors, store.coordinates.natural(chain.position[kept]).T, strict=True))
    if not all(np.isfinite(values).all() for values in draws.values()):
        raise InputError(f"{store.path} is damaged: some of its saved draws are missing.")
    table = np.array([_row(values) for values in draws.values()])
    columns = dict(zip(COLUMNS, table.T, strict=True))
    passed = (columns["r_hat"] <= diagnostics.MAX_R_HAT) & (
        columns["ess"] >= diagnostics.MIN_EFFECTIVE
    )
    length = max(store.done - store.warmup, 0)
    stuck = _stuck(chain, kept) if length else []
    converged = bool(passed.all()) and not stuck
    needed = store.done
    if not converged:
        worst = (np.nanmax([1, *columns["r_hat"]]), np.nanmin([np.inf, *columns["ess"]]))
        needed = store.warmup + diagnostics.draws_needed(length, *map(float, worst))
    concerns = count_concerns(chain.concerns[kept], store.array("sampler/concerns").attrs)
    return xr.Dataset(
        {
            **{name: ("parameter", values) for name, values in columns.items()},
            "passed": ("parameter", passed),
            "proposals": ("status", chain.proposals.sum(axis=0)),
            "proposals_after_warmup": ("status", chain.proposals[kept].sum(axis=0)),
            "concerns": ("concern", list(concerns.values())),
        },
        coords={
            "parameter": list(draws),
            "status": np.asarray(store.array("sampler/status")[:]).tolist(),
            "concern": list(concerns),
        },
        attrs={
            "kind": "fit",
            "done": store.done,
            "total": store.steps,
            "warmup": store.warmup,
            "walkers": store.walkers,
            "acceptance": float(chain.accepted[kept].mean()) if length else np.nan,
            "converged": converged,
            "steps_needed": needed,
            "stuck_walkers": stuck,
            "flat_directions": diagnostics.flat_directions(draws, store.priors)
            if converged
            else [],
        },
    )


def _row(draws: Floats) -> list[float]:
    if not draws.size:
        return [np.nan] * len(COLUMNS)
    sd, effective = draws.std(ddof=1), diagnostics.effective_size(draws)
    error = diagnostics.standard_error(draws, effective)
    quantiles = np.quantile(draws, [0.05, 0.5, 0.95])
    return [draws.mean(), sd, *quantiles, error, effective, diagnostics.r_hat(draws)]


def _stuck(chain: Chain, kept: slice) -> list[int]:
    return diagnostics.stuck_walkers(
        chain.accepted[kept].T, chain.log_density[kept].T, chain.position.shape[2]
    )


def cautions(summary: xr.Dataset) -> list[str]:
    """Reasons not to take the table at its word."""
    notes = summary.attrs
    said: list[str] = []
    kept = max(notes["done"] - notes["warmup"], 0) * notes["walkers"]
    if not kept:
        return said
    if failing := summary.parameter.values[~summary.passed.values].tolist():
        said.append(
            f"The chain has not converged for {', '.join(failing)} (r_hat must be at most "
            f"{diagnostics.MAX_R_HAT} and ess at least {diagnostics.MIN_EFFECTIVE}). "
            f"It needs about steps = {notes['steps_needed']} or more in [sampler]; "
            "running the same command again extends it."
        )
    if notes["stuck_walkers"]:
        said.append(
            f"Stuck walkers: {', '.join(map(str, notes['stuck_walkers']))}. They hardly move or "
            "lie far below the rest, and the table includes them."
        )
    if notes["stuck_walkers"] or (failing and summary.r_hat.max() > 1.5):
        said.append("The warm-up may have been too short; a longer one needs a new store.")
    for name, count in zip(summary.concern.values, summary.concerns.values, strict=True):
        if count:
            said.append(
                f"{count} of {kept} posterior draws ({count / kept:.1%}) have the grid concern "
                f"{name}. Widen or refine [grids]; `estim check` at such a draw says which."
            )
    if crashed := int(summary.proposals_after_warmup.sel(status="crashed")):
        said.append(
            f"{crashed} proposals after warm-up crashed and were rejected, "
            "so the posterior leaves out wherever that happens."
        )
    return said
