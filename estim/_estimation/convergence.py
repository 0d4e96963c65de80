"""The posterior table of a fit, and whether its chain has converged.

Draws are given by walker, then step.
"""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri
from scipy.stats import rankdata

from .._errors import InputError
from .._settings.priors import Prior
from .._store.arrays import count_concerns
from .._types import Floats
from .chain import FitStore

COLUMNS = ("mean", "sd", "q05", "median", "q95", "mcse", "ess", "r_hat")
MAX_R_HAT = 1.05
MIN_EFFECTIVE = 400
MIN_DRAWS = 8
#: Of the mass, at modes where the chain has no draws.
MAX_MISSED = 0.02


def posterior_table(store: FitStore) -> xr.Dataset:
    """Statistics of the committed draws after warm-up, by parameter, with counts by cause."""
    chain = store.read()
    kept = chain.after(store.warmup)
    draws = dict(zip(store.priors, store.coordinates.natural(kept.position).T, strict=True))
    if not all(np.isfinite(values).all() for values in draws.values()):
        raise InputError(f"{store.path} is damaged: some of its saved draws are missing.")
    table = np.array([_row(values, store.method != "emcee") for values in draws.values()])
    columns = dict(zip(COLUMNS, table.T, strict=True))
    passed = (columns["r_hat"] <= MAX_R_HAT) & (columns["ess"] >= MIN_EFFECTIVE)
    stuck = stuck_walkers(kept.accepted.T, kept.log_density.T, len(draws)) if kept.done else []
    missed = store.results_notes().get("missed_share", 0.0)
    converged = bool(passed.all()) and not stuck and missed < MAX_MISSED
    needed = store.done
    if not converged:
        worst = (np.nanmax([1, *columns["r_hat"]]), np.nanmin([np.inf, *columns["ess"]]))
        needed = store.warmup + draws_needed(kept.done, *map(float, worst))
    concerns = count_concerns(kept.concerns, store.array("sampler/concerns").attrs)
    return xr.Dataset(
        {
            **{name: ("parameter", values) for name, values in columns.items()},
            "passed": ("parameter", passed),
            "proposals": ("status", chain.proposals.sum(axis=0)),
            "proposals_after_warmup": ("status", kept.proposals.sum(axis=0)),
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
            "acceptance": float(kept.accepted.mean()) if kept.done else np.nan,
            "converged": converged,
            "steps_needed": needed,
            "stuck_walkers": stuck,
            "missed_share": missed,
            "flat_directions": flat_directions(draws, store.priors) if converged else [],
        },
    )


def _row(draws: Floats, independent: bool) -> list[float]:
    if not draws.size:
        return [np.nan] * len(COLUMNS)
    sd, effective = draws.std(ddof=1), effective_size(draws, independent)
    error = standard_error(draws, effective)
    quantiles = np.quantile(draws, [0.05, 0.5, 0.95])
    return [draws.mean(), sd, *quantiles, error, effective, r_hat(draws)]


def chain_cautions(summary: xr.Dataset) -> list[str]:
    """Reasons not to take the table at its word."""
    notes = summary.attrs
    said: list[str] = []
    kept = max(notes["done"] - notes["warmup"], 0) * notes["walkers"]
    if not kept:
        return said
    if failing := summary.parameter.values[~summary.passed.values].tolist():
        said.append(
            f"The chain has not converged for {', '.join(failing)} (r_hat must be at most "
            f"{MAX_R_HAT} and ess at least {MIN_EFFECTIVE}). "
            f"It needs about steps = {notes['steps_needed']} or more in [sampler]; "
            "running the same command again extends it."
        )
    if notes["missed_share"] >= MAX_MISSED:
        said.append(
            f"The chain has no draws at a mode with about {notes['missed_share']:.0%} of the "
            "posterior's mass, and more steps will not find it. Fit again into a new store, "
            "without move and start in [sampler], so that the default sampler is used."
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


def _arviz(statistic: str, draws: Floats, method: str) -> float:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # Its news of coming versions, and of few draws.
        import arviz

        dataset = xr.Dataset({"x": (("chain", "draw"), draws)})
        return float(getattr(arviz, statistic)(dataset, method=method)["x"])


def r_hat(draws: Floats) -> float:
    """Rank-normalised split R-hat with walkers as chains; infinite where it cannot be told."""
    if draws.shape[1] < MIN_DRAWS:
        return math.inf
    value = _arviz("rhat", draws, "rank")
    return value if math.isfinite(value) else math.inf


def effective_size(draws: Floats, independent: bool = False) -> float:
    """The usual bulk estimate, which takes walkers to be `independent` chains.

    An ensemble's steer by each other, and can drift together. The series of their mean shows that,
    so for them it is the smaller of the two estimates, noisy though the second is.
    """
    if draws.shape[1] < MIN_DRAWS or np.ptp(draws) == 0:
        return 1.0
    bulk = float(np.clip(_arviz("ess", draws, "bulk"), 1, draws.size))
    if independent:
        return bulk
    scores = ndtri((rankdata(draws).reshape(draws.shape) - 0.375) / (draws.size + 0.25))
    centre = scores.mean(axis=0)
    together = _arviz("ess", centre[None], "mean") * scores.var() / max(centre.var(), 1e-300)
    return float(max(1.0, min(bulk, together)))


def standard_error(draws: Floats, effective: float) -> float:
    """The Monte Carlo error of the mean. Ranks hide long stays in a tail, so values count too."""
    if effective > 1:
        effective = min(effective, _arviz("ess", draws, "mean"))
    return float(draws.std(ddof=1) / math.sqrt(effective))


def draws_needed(draws: int, worst_r_hat: float, least_effective: float) -> int:
    """Steps after warm-up at which both tests should pass, with half as many again to spare.

    R-hat squared less one, like the inverse of the effective size, falls as one over the length.
    """
    excess = (worst_r_hat**2 - 1) / (MAX_R_HAT**2 - 1)
    factor = max(excess, MIN_EFFECTIVE / least_effective, 1)
    return max(math.ceil(1.5 * draws * min(factor, 20)), 200)


def stuck_walkers(accepted: np.ndarray, log_density: Floats, parameters: int) -> list[int]:
    """Those that hardly move while the others do, or that sit far below the others."""
    moves = accepted.sum(axis=1)
    typical = np.median(moves)
    still = (moves <= typical / 10) & (typical >= 20)
    # In equilibrium the log density spreads by about sqrt(d / 2) around its mean.
    level = np.median(log_density, axis=1)
    low = level < np.median(level) - 10 - 3 * math.sqrt(parameters / 2)
    return [int(walker) for walker in np.flatnonzero(still | low)]


def flat_directions(draws: Mapping[str, Floats], priors: Mapping[str, Prior]) -> list[str]:
    """Parameters, and combinations of them, about which the data said next to nothing.

    In normal scores of the prior, such a direction keeps a variance near 1 and a mean near 0.
    """
    scores: dict[str, Any] = {
        name: ndtri(np.clip(priors[name].probability(values.ravel()), 1e-12, 1 - 1e-12))
        for name, values in draws.items()
    }
    alone = [name for name, z in scores.items() if _is_like_prior(z)]
    names = [name for name in scores if name not in alone]
    if len(names) < 2:
        return alone
    matrix = np.array([scores[name] for name in names])
    combined = []
    for direction in np.linalg.eigh(np.cov(matrix))[1].T:
        inside = np.abs(direction) > 0.25
        if inside.sum() > 1 and _is_like_prior(direction @ matrix) and _is_ridge(matrix[inside]):
            *members, last = np.array(names)[inside]
            combined.append(f"a combination of {', '.join(members)} and {last}")
    return alone + list(dict.fromkeys(combined))


def _is_ridge(scores: Floats) -> bool:
    """Whether these parameters are tied to each other, and not just each loosely known."""
    return bool(np.linalg.eigvalsh(np.corrcoef(scores))[0] < 0.1)


def _is_like_prior(scores: Floats) -> bool:
    return bool(scores.var() > 0.8 and abs(scores.mean()) < 0.3)
