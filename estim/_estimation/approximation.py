"""A density close to the posterior, fitted to its modes and its draws: a skewed Student mixture.

Each coordinate x, with mean m and sd s, is first rid of its skew e by Jones and Pewsey's map,

    y = 2 sinh(asinh((x - m) / 2s) - e),

and y then has a mixture of Student distributions.
"""

from typing import NamedTuple

import numpy as np

from .._types import Floats
from .mixture import GUARD_SCALE, Mixture, covariance_of, improve, split

SKEWS = np.linspace(-1, 1, 41)
#: Points imagined at the modes' own shapes, for each real one. Walkers repeat themselves.
SHRINKAGES = (1, 0.3, 0.05, 0)
SPLITS = (2, 4, 8)
#: The weights of what is there whatever the draws say: every mode, and a wide cover of them all.
AT_MODES, WIDE = 0.05, 0.04


class Skew(NamedTuple):
    """m, s and e, by coordinate."""

    mean: Floats
    sd: Floats
    skew: Floats

    def remove(self, x: Floats) -> tuple[Floats, Floats]:
        """y, and the derivative of each entry in its x."""
        angle = np.arcsinh((x - self.mean) / (2 * self.sd))
        turned = angle - self.skew
        return 2 * np.sinh(turned), np.cosh(turned) / np.cosh(angle) / self.sd

    def restore(self, y: Floats) -> Floats:
        """x."""
        return self.mean + 2 * self.sd * np.sinh(np.arcsinh(y / 2) + self.skew)


class Approximation(NamedTuple):
    """`mixture` is of y."""

    skew: Skew
    mixture: Mixture

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """Independent draws, one per row."""
        return self.skew.restore(self.mixture.sample(random, count))

    def log_density(self, x: Floats) -> Floats:
        """The normalised log density of each row."""
        y, slopes = self.skew.remove(x)
        return self.mixture.log_density(y) + np.log(slopes).sum(axis=1)


def at_modes(modes: Mixture) -> Approximation:
    """Before there are draws. A mode that seems slight has more than its weight, in case."""
    count = modes.means.shape[1]
    weights = (modes.weights + 1 / len(modes.weights) / 4) / 1.25
    # Tails that are too heavy waste draws, the more so the more coordinates there are.
    mixture = Mixture(weights, modes.means, modes.roots, max(6, 2 + count / 2))
    return Approximation(Skew(np.zeros(count), np.ones(count), np.zeros(count)), mixture)


def approximate(draws: Floats, modes: Mixture | None = None) -> Approximation:
    """Fit draws given by step, walker and coordinate, starting from the modes if they are known.

    Each choice is the one that, made with half the walkers, best predicts the other half.
    """
    points, *halves = split(draws)
    skew = _skew(points)
    if modes is None:
        root = np.linalg.cholesky(covariance_of(points))
        modes = Mixture(np.ones(1), points.mean(axis=0)[None], root[None].astype(float))
    means, slopes = skew.remove(modes.means)
    anchors = at_modes(Mixture(modes.weights, means, slopes[:, :, None] * modes.roots)).mixture
    points, train, test = (skew.remove(rows)[0] for rows in (points, *halves))

    def fit(start: Mixture, shrinkage: float) -> tuple[float, Mixture, Floats, float]:
        shapes, imagined = start.roots @ start.roots.swapaxes(1, 2), shrinkage * len(train)
        found = improve(start, train, shapes, imagined)
        return found.log_density(test).mean(), found, shapes, imagined

    best = max((fit(anchors, shrinkage) for shrinkage in SHRINKAGES), key=lambda tried: tried[0])
    whole, shrinkage = best[1], best[3] / len(train)
    for pieces in SPLITS:
        start = _in_pieces(whole, pieces)
        found = max((fit(start, share) for share in {0, shrinkage}), key=lambda tried: tried[0])
        if found[0] <= best[0]:
            break
        best = found
    fitted = improve(best[1], points, *best[2:])
    wide = GUARD_SCALE * np.linalg.cholesky(covariance_of(points))
    weights = np.r_[(1 - AT_MODES - WIDE) * fitted.weights, AT_MODES * anchors.weights, WIDE]
    means = np.vstack([fitted.means, anchors.means, points.mean(axis=0)])
    roots = np.concatenate([fitted.roots, anchors.roots, wide[None]])
    return Approximation(skew, Mixture(weights, means, roots, anchors.degrees))


def _skew(points: Floats) -> Skew:
    """By maximum likelihood for each coordinate alone."""
    mean, sd = points.mean(axis=0), np.sqrt(np.diag(covariance_of(points)))
    fits = []
    for skew in SKEWS:
        y, slopes = Skew(mean, sd, np.full(len(mean), skew)).remove(points[::3])
        fits.append(np.log(slopes).mean(axis=0) - np.log(y.std(axis=0) + 1e-300))
    return Skew(mean, sd, SKEWS[np.argmax(fits, axis=0)])


def _in_pieces(mixture: Mixture, pieces: int) -> Mixture:
    """Each component as several, about where its own draws would fall."""
    weights, means, roots = (np.repeat(part, pieces, axis=0) for part in mixture[:3])
    offsets = np.random.default_rng(pieces).normal(size=means.shape) * means.shape[1] ** -0.25
    means = means + np.einsum("kij,kj->ki", roots, offsets)
    return Mixture(weights / pieces, means, roots, mixture.degrees)
