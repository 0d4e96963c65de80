"""The posterior's modes in unbounded coordinates, from climbs that start all over the prior."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import softmax
from scipy.stats import chi2, qmc

from .._types import Floats
from .chain import MOST_MODES
from .climbers import Climber, climb
from .mixture import Mixture
from .optimiser import quadratic
from .posterior import Posterior
from .start import first_positions

#: Climbs from the prior. If one in three ends at the highest mode, all miss it once in sixty.
CLIMBERS = 10
#: A mode that has this share of the mass by Laplace's approximation is kept.
LEAST_SHARE = 1e-4
#: The distances at which a mode's widths are probed, in those that its climb had guessed.
PROBES = 4.0 ** np.arange(-2, 4)
#: Further probes are made only where needed, since a model is slow to fail so far out.
NEARBY = 4
#: Shares of the way between two ends at which to look for a valley, and its least depth.
WAY, VALLEY = np.array([0.05, 0.15, 0.3, 0.5, 0.7, 0.85]), 0.5


def from_prior(
    posterior: Posterior, parameters: Mapping[str, float], seed: int, needed: bool = True
) -> list[Climber]:
    """At the run's parameters, the priors' medians and draws, wherever there is a density.

    To find none is an error if they are `needed`.
    """
    coordinates, count = posterior.coordinates, len(posterior.coordinates.names)
    cube = qmc.LatinHypercube(count, seed=np.random.default_rng([seed, 4])).random(CLIMBERS)
    cube = np.vstack([np.full(count, 0.5), 0.02 + 0.96 * cube])
    given = [parameters[name] for name in coordinates.names]
    starts = coordinates.unbounded(np.vstack([given, coordinates.quantiles(cube)]))
    starts = starts[np.isfinite(starts).all(axis=1)]
    heights = posterior(starts).log_density
    starts, heights = starts[np.isfinite(heights)], heights[np.isfinite(heights)]
    if (missing := CLIMBERS - len(starts)) > 0:
        fewest = int(needed and not len(starts))
        more, densities = first_positions(posterior, missing, seed, fewest=fewest)
        starts, heights = np.vstack([starts, more]), np.append(heights, densities.log_density)
    root = np.diag(coordinates.spread()) / 10
    return [Climber(*start, root) for start in zip(starts, heights, strict=True)]


def other_hills(posterior: Posterior, ends: list[Climber]) -> list[Climber]:
    """The ends after the first that a valley parts from every earlier one.

    Climbs that stop short on one long ridge are not near each other, and yet are no two modes.
    """
    hills = ends[:1]
    for end in ends[1:]:
        lines = [end.position + np.outer(WAY, hill.position - end.position) for hill in hills]
        heights = posterior(np.concatenate(lines)).log_density.reshape(len(hills), -1)
        floors = np.minimum([hill.height for hill in hills], end.height) - VALLEY
        if (heights.min(axis=1) < floors).all():
            hills.append(end)
    return hills[1:]


def find_modes(posterior: Posterior, climbers: list[Climber], progress: bool = False) -> Mixture:
    """A component at each mode that matters, with the mode's curvature and share of the mass."""
    ends = climb(posterior, climbers, progress)
    ends = sorted((_probed(posterior, end) for end in ends), key=lambda end: -end.log_mass)
    # Widths along a few directions can misjudge a mass, the more so in many dimensions.
    least = ends[0].log_mass + np.log(LEAST_SHARE) - len(ends[0].position) / 8
    modes: list[Climber] = []
    for end in ends:
        is_new = not any(mode.is_near(end.position) for mode in modes)
        if is_new and end.log_mass > least and len(modes) < MOST_MODES:
            modes.append(replace(end, root=_root(posterior, end)))
    shares = softmax([mode.log_mass for mode in modes])
    means, roots = np.array([m.position for m in modes]), np.array([m.root for m in modes])
    kept = shares > LEAST_SHARE
    return Mixture(shares[kept] / shares[kept].sum(), means[kept], roots[kept])


def _probed(posterior: Posterior, end: Climber) -> Climber:
    """With each of its axes as long as the density takes to fall, which holds at an edge too."""
    moves = np.multiply.outer(np.outer([1, -1], PROBES), end.root.T)
    drops = np.zeros(moves.shape[:-1])
    for stage in PROBES <= NEARBY, PROBES > NEARBY:
        asked = stage[:, None] & (drops < 0.5).all(axis=1, keepdims=True)
        if asked.any():
            drops[asked] = end.height - posterior(end.position + moves[asked]).log_density
    drops[:, -1] = np.maximum(drops[:, -1], 0.5)
    first = np.argmax(drops >= 0.5, axis=1)
    drop = np.take_along_axis(drops, first[:, None], axis=1)[:, 0]
    # As if it were normal, but at least as wide as the last probe that had not fallen.
    widths = PROBES[first] * np.maximum(1 / np.sqrt(2 * drop), np.where(first, 1 / 4, 1 / 64))
    return replace(end, root=end.root * widths.mean(axis=0))


def _root(posterior: Posterior, mode: Climber) -> Floats:
    """The Cholesky factor of the covariance there, which is nowhere much wider than the prior."""
    spread, root = posterior.coordinates.spread()[:, None], mode.root
    shape = quadratic(lambda x: posterior(x).log_density[:, None], mode.position, root)
    # At an edge or a jump there is no curvature to measure, and the probes must do.
    if shape is not None and shape.roughness < 1:
        curvatures, vectors = np.linalg.eigh(shape.curvature[..., 0])
        root = root @ vectors / np.sqrt(np.maximum(np.abs(curvatures), 1e-8))
    vectors, lengths, _ = np.linalg.svd(root / spread)
    root = spread * vectors * np.clip(lengths, 1e-6, 1.5)
    return np.linalg.cholesky(root @ root.T)


def missed_share(modes: Mixture, positions: Floats) -> float:
    """Of the mass, at modes near which none of these positions lies."""
    distances = modes.memberships(positions)[1]
    near = (distances < chi2.ppf(0.999, positions.shape[1])).any(axis=1)
    return float(modes.weights[~near].sum())
