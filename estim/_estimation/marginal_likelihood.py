"""The marginal likelihood by Geweke's modified harmonic mean, in unbounded coordinates."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy.special import logsumexp
from scipy.stats import chi2

from solver import Status

from .._types import Floats
from .chain import Chain
from .posterior import Posterior

if TYPE_CHECKING:
    pass

#: The mass of the normal that is kept as the weight.
KEPT = 0.9
PROBES, BATCHES = 256, 10
#: A harmonic mean with a larger error rests on a few draws, and so does that error.
NOISY = 0.3


def marginal_likelihood(
    posterior: Posterior, kept: Chain, seed: int, cautions: list[str]
) -> xr.Dataset:
    """The group `evidence`, from the steps after warm-up."""

    def has_density(positions: Floats) -> Floats:
        return np.isfinite(posterior(positions).log_density).astype(float)

    probe = has_density if np.delete(kept.proposals, Status.OK, axis=1).any() else None
    value, error = harmonic_mean(kept.position, kept.log_density, probe, seed)
    if error > NOISY:
        cautions.append("The harmonic mean rests on few draws, and may be far off; add steps.")
    return xr.Dataset({"harmonic_mean": value, "mcse": error})


def harmonic_mean(
    positions: Floats,
    log_density: Floats,
    has_density: Callable[[Floats], Floats] | None,
    seed: int,
) -> tuple[float, float]:
    """The log marginal likelihood and its Monte Carlo error, from draws by step and walker.

    Each half of the chain is weighted by a normal fitted to the other: one fitted to the same
    draws biases the value down. Weight where the model has no solution would bias it up, so
    `has_density` is asked how much there is. NaN if the draws are too few.
    """
    steps, _, count = positions.shape
    if steps < 2 * BATCHES:
        return np.nan, np.nan
    halves, limit = np.array_split(np.arange(steps), 2), chi2.ppf(KEPT, count)
    random, terms, probing = np.random.default_rng([seed, 5]), np.empty(log_density.shape), 0.0
    for own, other in (halves, halves[::-1]):
        fitted = positions[other].reshape(-1, count)
        centre = fitted.mean(axis=0)
        try:
            root = np.linalg.cholesky(np.atleast_2d(np.cov(fitted.T)))
        except np.linalg.LinAlgError:
            return np.nan, np.nan
        share = 1.0
        if has_density is not None:
            z = random.normal(size=(2 * PROBES, count))
            z = z[np.sum(z**2, axis=1) < limit][:PROBES]
            share = float(np.mean(has_density(centre + z @ root.T)))
            if not share:
                return np.nan, np.nan
            probing += (1 - share) / share / len(z) / 4
        distance = np.sum(((positions[own] - centre) @ np.linalg.inv(root).T) ** 2, axis=-1)
        volume = np.linalg.slogdet(np.sqrt(2 * np.pi) * root)[1] + np.log(KEPT * share)
        terms[own] = np.where(distance < limit, -distance / 2 - volume - log_density[own], -np.inf)
    if not np.isfinite(terms).any():
        return np.nan, np.nan
    inverse = logsumexp(terms) - np.log(terms.size)
    batches = [batch.mean() for batch in np.array_split(np.exp(terms - inverse), BATCHES)]
    return -float(inverse), float(np.sqrt(np.var(batches, ddof=1) / BATCHES + probing))
