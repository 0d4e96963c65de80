"""The marginal likelihood Z, by bridge sampling and by Geweke's modified harmonic mean.

With w the unnormalised posterior over a density q, Meng and Wong's (1996) bridge solves

    mean over q's draws of w / (s w + (1 - s) Z) = mean over the chain's of Z / (s w + (1 - s) Z),

where s is the chain's share of the effective draws. Both sides are means of bounded terms, so their
errors can be trusted, and the relative variance of Z is the sum of theirs.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.optimize import brentq
from scipy.special import expit, logsumexp
from scipy.stats import chi2

from solver import Status

from .._types import Floats
from .approximation import approximate
from .chain import Chain
from .convergence import effective_size, standard_error
from .draws import Draws
from .mixture import Mixture
from .posterior import Posterior

#: The mass of the normal that is kept as the weight.
KEPT = 0.9
PROBES, BATCHES = 256, 10
#: Fresh draws for the bridge: a share of the chain's, between two limits.
FRESH, FEWEST, MOST = 0.1, 100, 4000
#: An estimate with a larger error rests on a few draws, and so does that error.
NOISY = 0.3


def marginal_likelihood(
    posterior: Posterior, kept: Chain, modes: Mixture | None, seed: int, cautions: list[str]
) -> xr.Dataset:
    """The group `evidence`, from the steps after warm-up."""

    def has_density(positions: Floats) -> Floats:
        return np.isfinite(posterior(positions).log_density).astype(float)

    probe = has_density if np.delete(kept.proposals, Status.OK, axis=1).any() else None
    harmonic = harmonic_mean(kept.position, kept.log_density, probe, seed)
    value, error = bridge(kept, lambda x: posterior(x).log_density, modes, seed)
    if error > NOISY:
        cautions.append(
            "The marginal likelihood rests on few draws, and may be far off; add steps."
        )
    found = {"log_marginal_likelihood": value, "standard_error": error}
    return xr.Dataset(found | dict(zip(("harmonic_mean", "mcse"), harmonic, strict=True)))


def bridge(
    kept: Chain, log_density: Callable[[Floats], Floats], modes: Mixture | None, seed: int
) -> tuple[float, float]:
    """log Z and its standard error; NaN if the draws are too few.

    q is fitted to the first third of the chain, and only the rest is used beside it.
    """
    steps, walkers, _ = kept.position.shape
    if steps < 2 * BATCHES:
        return np.nan, np.nan
    first, rest = slice(steps // 3), slice(steps // 3, None)
    q = approximate(Draws.of(kept.position[first], kept.log_density[first]), modes)
    size = int(np.clip(FRESH * steps * walkers, FEWEST, MOST))
    fresh = q.sample(np.random.default_rng([seed, 8]), size)
    of_fresh = log_density(fresh) - q.log_density(fresh)
    if not np.isfinite(of_fresh).any():
        return np.nan, np.nan
    of_chain = kept.log_density[rest] - np.array([q.log_density(x) for x in kept.position[rest]])
    odds = np.log(effective_size(of_chain.T) / size)  # Of s.

    def sides(log_z: float) -> tuple[Floats, Floats]:
        return expit(of_fresh + odds - log_z), expit(log_z - of_chain - odds) * np.exp(odds)

    def gap(log_z: float) -> float:
        left, right = sides(log_z)
        return float(left.mean() - right.mean())

    every = np.append(of_chain, of_fresh[np.isfinite(of_fresh)])
    value = brentq(gap, every.min() - 50, every.max() + 50)
    left, right = sides(value)
    errors = left.std() / np.sqrt(size), standard_error(right.T, effective_size(right.T))
    return float(value), float(np.hypot(*errors) / left.mean())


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
