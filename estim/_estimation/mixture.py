"""A mixture of Student distributions fitted to past draws: the independence proposal."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .._types import Floats

DEGREES = 6
SIZES = (1, 2, 4, 8)
MOST_POINTS = 6000
ITERATIONS = 20
# A wide component keeps the ratio of posterior to proposal bounded where the fit is poor.
GUARD_WEIGHT, GUARD_SCALE = 0.15, 1.75


class Mixture(NamedTuple):
    """`roots` are the Cholesky factors of the components' scale matrices."""

    weights: Floats
    means: Floats
    roots: Floats
    degrees: float = DEGREES

    def sample(self, random: np.random.RandomState | np.random.Generator, count: int) -> Floats:
        """Independent draws, one per row."""
        nu = self.degrees
        which = random.choice(len(self.weights), count, p=self.weights)
        normal = random.standard_normal((count, self.means.shape[1]))
        stretch = np.sqrt(nu / random.chisquare(nu, (count, 1)))
        return self.means[which] + stretch * np.einsum("nij,nj->ni", self.roots[which], normal)

    def log_density(self, points: Floats) -> Floats:
        """The normalised log density of each row."""
        return _log_sum(self._terms(points)[0])

    def memberships(self, points: Floats) -> tuple[Floats, Floats]:
        """Probabilities of having come from each, and squared distances, by component and point."""
        terms, distance = self._terms(points)
        return np.exp(terms - _log_sum(terms)), distance

    def _terms(self, points: Floats) -> tuple[Floats, Floats]:
        """Weighted log densities and squared distances, by component and point."""
        d, nu = points.shape[1], self.degrees
        white = (points - self.means[:, None]) @ np.linalg.inv(self.roots).transpose(0, 2, 1)
        distance = np.einsum("kni,kni->kn", white, white)
        constant = gammaln((nu + d) / 2) - gammaln(nu / 2) - d / 2 * np.log(nu * np.pi)
        level = np.log(self.weights) - np.log(np.diagonal(self.roots, 0, 1, 2)).sum(1) + constant
        return level[:, None] - (nu + d) / 2 * np.log1p(distance / nu), distance


def fit_mixture(draws: Floats) -> Mixture:
    """Fit draws given by step, walker and coordinate. The result depends on nothing else.

    The number of components is the one that, fitted to half the walkers, best predicts the rest.
    """
    points, train, test = split(draws)
    best, best_score = scattered(train, 1), -np.inf
    for size in SIZES:
        candidate = improve(scattered(train, size), train)
        score = candidate.log_density(test).mean()
        if score <= best_score:
            break
        best, best_score = candidate, score
    fitted, whole = improve(best, points), scattered(points, 1)
    return Mixture(
        np.append(fitted.weights * (1 - GUARD_WEIGHT), GUARD_WEIGHT),
        np.concatenate([fitted.means, whole.means]),
        np.concatenate([fitted.roots, GUARD_SCALE * whole.roots]),
    )


def split(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """Enough of the draws as rows: of all walkers, of one half of them, and of the other."""
    steps, walkers, d = draws.shape
    draws = draws[:: -max(1, steps * walkers // max(MOST_POINTS, 200 * d))]
    return draws.reshape(-1, d), draws[:, ::2].reshape(-1, d), draws[:, 1::2].reshape(-1, d)


def covariance_of(points: Floats) -> Floats:
    """Positive definite even where the walkers have not spread in some direction."""
    covariance = np.atleast_2d(np.cov(points.T))
    return covariance + np.diag(1e-10 * np.diag(covariance) + 1e-200)


def scattered(points: Floats, size: int) -> Mixture:
    """A first guess: components as wide as all the points, at some of them."""
    root = np.linalg.cholesky(covariance_of(points))
    chosen = points[np.random.RandomState(size).randint(len(points), size=size)]
    means = chosen if size > 1 else points.mean(0, keepdims=True)
    return Mixture(np.full(size, 1 / size), means, np.repeat(root[None], size, 0))


def improve(
    mixture: Mixture, points: Floats, shapes: Floats | None = None, imagined: float = 0
) -> Mixture:
    """Expectation-maximisation. `imagined` points draw each component towards one of `shapes`.

    A few with the shape of all the points are the default, which keeps a component from collapsing.
    """
    d, nu, centre = points.shape[1], mixture.degrees, points.mean(0)
    imagined, shapes = max(imagined, d + 2.0), covariance_of(points) if shapes is None else shapes
    for _ in range(ITERATIONS):
        share, distance = mixture.memberships(points)
        pull = share * (nu + d) / (nu + distance)
        means = (pull @ points + 1e-6 * centre) / (pull.sum(1)[:, None] + 1e-6)
        gaps = points - means[:, None]
        scatter = (gaps * pull[..., None]).transpose(0, 2, 1) @ gaps + imagined * shapes
        roots = np.linalg.cholesky(scatter / (share.sum(1) + imagined)[:, None, None])
        counts = share.sum(1) + (d + 2.0)
        mixture = Mixture(counts / counts.sum(), means, roots, nu)
    return mixture


def _log_sum(terms: Floats) -> Floats:
    top = terms.max(0)
    return top + np.log(np.exp(terms - top).sum(0))
