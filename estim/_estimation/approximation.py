"""A density close to the posterior, fitted to its modes and its draws: a skewed Student mixture.

Each coordinate x, with mean m and sd s, is first rid of its skew e by Jones and Pewsey's map,

    y = 2 sinh(asinh((x - m) / 2s) - e),

and y then has a mixture of Student distributions.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._types import Floats
from .mixture import GUARD_SCALE, Mixture, covariance_of, improve, split

#: Points imagined at the modes' own shapes, for each real one. Walkers repeat themselves.
SHRINKAGES = (4, 0.6, 0.1, 0)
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


class _Trial(NamedTuple):
    score: float
    skew: Skew
    start: Mixture
    shrinkage: float
    mixture: Mixture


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
    points, train, test = split(draws)
    if modes is None:
        root = np.linalg.cholesky(covariance_of(points))
        modes = Mixture(np.ones(1), points.mean(axis=0)[None], root[None].astype(float))

    def fit(skew: Skew, start: Mixture, shrinkage: float) -> _Trial:
        mixture = improve(start, skew.remove(train)[0], _shapes(start), shrinkage * len(train))
        score = Approximation(skew, mixture).log_density(test).mean()
        return _Trial(score, skew, start, shrinkage, mixture)

    def best_of(trials: Iterable[_Trial]) -> _Trial:
        return max(trials, key=lambda trial: trial.score)

    tried = _skew(train)
    skews = tried._replace(skew=0 * tried.skew), tried
    best = whole = best_of(fit(s, _anchors(modes, s), k) for s in skews for k in SHRINKAGES)
    for pieces in SPLITS:
        start = _in_pieces(whole.mixture, pieces)
        found = best_of(fit(whole.skew, start, k) for k in sorted({0, whole.shrinkage}))
        if found.score <= best.score:
            break
        best = found
    skew, anchors = best.skew, _anchors(modes, best.skew)
    points = skew.remove(points)[0]
    fitted = improve(best.mixture, points, _shapes(best.start), best.shrinkage * len(train))
    wide = GUARD_SCALE * np.linalg.cholesky(covariance_of(points))
    weights = np.r_[(1 - AT_MODES - WIDE) * fitted.weights, AT_MODES * anchors.weights, WIDE]
    means = np.vstack([fitted.means, anchors.means, points.mean(axis=0)])
    roots = np.concatenate([fitted.roots, anchors.roots, wide[None]])
    return Approximation(skew, Mixture(weights, means, roots, anchors.degrees))


def _anchors(modes: Mixture, skew: Skew) -> Mixture:
    """The modes in y."""
    means, slopes = skew.remove(modes.means)
    return at_modes(Mixture(modes.weights, means, slopes[:, :, None] * modes.roots)).mixture


def _shapes(mixture: Mixture) -> Floats:
    return mixture.roots @ mixture.roots.swapaxes(1, 2)


def _skew(points: Floats) -> Skew:
    """That under which y is most like a normal. Fitted one by one, skews would bend a ridge."""
    mean, sd = points.mean(axis=0), np.sqrt(np.diag(covariance_of(points)))
    angles = np.arcsinh((points - mean) / (2 * sd))

    def misfit(skew: Floats) -> tuple[float, Floats]:
        y, slopes = 2 * np.sinh(angles - skew), 2 * np.cosh(angles - skew)
        covariance = covariance_of(y) + 1e-12 * np.eye(len(skew))
        pull = (y - y.mean(axis=0)) @ np.linalg.inv(covariance)
        value = np.linalg.slogdet(covariance)[1] / 2 - np.log(slopes).mean(axis=0).sum()
        return value, (y / slopes).mean(axis=0) - (pull * slopes).sum(axis=0) / (len(y) - 1)

    options = {"jac": True, "method": "L-BFGS-B", "bounds": [(-1, 1)] * len(mean)}
    return Skew(mean, sd, minimize(misfit, 0 * mean, **options, options={"maxiter": 50}).x)


def _in_pieces(mixture: Mixture, pieces: int) -> Mixture:
    """Each component as several, about where its own draws would fall."""
    weights, means, roots = (np.repeat(part, pieces, axis=0) for part in mixture[:3])
    offsets = np.random.default_rng(pieces).normal(size=means.shape) * means.shape[1] ** -0.25
    means = means + np.einsum("kij,kj->ki", roots, offsets)
    return Mixture(weights / pieces, means, roots, mixture.degrees)
