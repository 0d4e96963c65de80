"""A density q close to the posterior: a `transport` of x to z, and a Student mixture for z."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._types import Floats
from .draws import Draws
from .mixture import MOST_POINTS, Mixture, covariance_of, improve, scattered
from .transport import Transport

#: Points imagined at the modes' own shapes, for each real one. Walkers repeat themselves.
SHRINKAGES = (4, 0.6, 0.1, 0)
SPLITS = (2, 4, 8)
#: The weights of what is there whatever the draws say: every mode, and wider covers of them all.
AT_MODES, COVERS = 0.04, {1.25: 0.04, 1.8: 0.03}
#: Draws where the log of posterior over q is this far above its median get components to share.
NEGLECTED, PATCHES, AT_PATCHES = 2.5, 4, 0.08
#: Distinct draws for each coordinate: the fewest that can shape a transport, and the most used.
FEWEST, MOST = 30, 300
ITERATIONS = 60


class Approximation(NamedTuple):
    """`mixture` is of z."""

    transport: Transport
    mixture: Mixture

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """Independent draws, one per row."""
        return self.transport.inverse(self.mixture.sample(random, count))

    def log_density(self, x: Floats) -> Floats:
        """The normalised log density of each row."""
        z, log_slope = self.transport.forward(x)
        return self.mixture.log_density(z) + log_slope


class _Trial(NamedTuple):
    score: float
    transport: Transport
    start: Mixture
    shrinkage: float
    mixture: Mixture


def at_modes(modes: Mixture) -> Approximation:
    """Before there are draws. A mode that seems slight has more than its weight, in case."""
    count = modes.means.shape[1]
    weights = (modes.weights + 1 / len(modes.weights) / 4) / 1.25
    # Tails that are too heavy waste draws, the more so the more coordinates there are.
    mixture = Mixture(weights, modes.means, modes.roots, max(6, 2 + count / 2))
    return Approximation(Transport.identity(count), mixture)


def most_draws(count: int) -> int:
    """That a fit to so many coordinates uses."""
    return max(MOST * count, MOST_POINTS)


def approximate(draws: Draws, modes: Mixture | None = None) -> Approximation:
    """Fit the draws, starting from the modes if they are known.

    Each choice is the one that, made with two thirds of the walkers, best predicts the others.
    """
    count = draws.position.shape[1]
    draws = draws.thinned(most_draws(count))
    points, is_test = draws.points(MOST_POINTS), draws.walker % 3 == 0
    modes = modes or scattered(points, 1)
    train, test = draws.take(~is_test), draws.take(is_test)
    if not train.size or not test.size:
        return at_modes(modes)
    known = train.points(MOST_POINTS // 2)

    def trial(transport: Transport, start: Mixture, shrinkage: float) -> _Trial:
        mixture = _improved(start, transport.forward(known)[0], start, shrinkage)
        score = test.weight @ Approximation(transport, mixture).log_density(test.position)
        return _Trial(max(-np.inf, float(score)), transport, start, shrinkage, mixture)

    def wholes() -> Iterator[_Trial]:
        plain = at_modes(modes)
        yield from (trial(*plain, k) for k in SHRINKAGES)
        if draws.size >= FEWEST * count:
            normal = Mixture(np.ones(1), np.zeros((1, count)), np.eye(count)[None], 4 + 2 * count)
            bent = Transport.whitening(known).fitted(train, normal.degrees, ITERATIONS)
            yield trial(bent, normal, np.inf)
            yield trial(bent, _anchors(modes, bent), SHRINKAGES[2])

    best = whole = _best_of(wholes())
    for pieces in SPLITS:
        start = _in_pieces(whole.mixture, pieces)
        shrinkages = sorted({0, min(whole.shrinkage, SHRINKAGES[0])})
        found = _best_of(trial(whole.transport, start, k) for k in shrinkages)
        if found.score <= best.score:
            break
        best = found
    transport = best.transport
    if best.shrinkage == np.inf:
        transport = transport.fitted(draws, best.mixture.degrees, ITERATIONS)
    z = transport.forward(points)[0]
    fitted = Approximation(transport, _improved(best.mixture, z, best.start, best.shrinkage / 2))
    return _guarded(fitted, draws, z, modes)


def _best_of(trials: Iterable[_Trial]) -> _Trial:
    return max(trials, key=lambda trial: trial.score)


def _improved(mixture: Mixture, z: Floats, start: Mixture, shrinkage: float) -> Mixture:
    if shrinkage == np.inf:
        return start
    return improve(mixture, z, start.roots @ start.roots.swapaxes(1, 2), shrinkage * len(z))


def _guarded(q: Approximation, draws: Draws, z: Floats, modes: Mixture) -> Approximation:
    """With components that no score would ask for, since a walker stays long where q is thin."""
    whole = scattered(z, 1)
    parts = [(AT_MODES, _anchors(modes, q.transport))]
    parts += [(weight, whole._replace(roots=k * whole.roots)) for k, weight in COVERS.items()]
    excess = draws.log_density - q.log_density(draws.position)
    neglected = draws.take(excess > np.median(excess) + NEGLECTED)
    if neglected.size >= 2 * PATCHES:
        points = q.transport.forward(neglected.points(MOST_POINTS // 6))[0]
        roots = np.repeat(whole.roots, PATCHES, axis=0)
        start = scattered(points, PATCHES)._replace(roots=roots, degrees=q.mixture.degrees)
        parts.append((AT_PATCHES, improve(start, points, covariance_of(z), 10 * z.shape[1])))
    parts.insert(0, (1 - sum(weight for weight, _ in parts), q.mixture))
    columns = zip(*((weight * part.weights, *part[1:3]) for weight, part in parts), strict=True)
    weights, means, roots = map(np.concatenate, columns)
    return Approximation(q.transport, Mixture(weights, means, roots, q.mixture.degrees))


def _anchors(modes: Mixture, transport: Transport) -> Mixture:
    """The modes in z."""
    means, roots = transport.forward(modes.means)[0], []
    for mode, mean, root in zip(modes.means, means, modes.roots, strict=True):
        axes = (transport.forward(mode + 1e-3 * root.T)[0] - mean) / 1e-3
        upper = np.linalg.qr(axes).R
        roots.append(upper.T * np.sign(np.diag(upper)))
    return at_modes(Mixture(modes.weights, means, np.array(roots))).mixture


def _in_pieces(mixture: Mixture, pieces: int) -> Mixture:
    """Each component as several, about where its own draws would fall."""
    weights, means, roots = (np.repeat(part, pieces, axis=0) for part in mixture[:3])
    offsets = np.random.default_rng(pieces).normal(size=means.shape) * means.shape[1] ** -0.25
    means = means + np.einsum("kij,kj->ki", roots, offsets)
    return Mixture(weights / pieces, means, roots, mixture.degrees)
