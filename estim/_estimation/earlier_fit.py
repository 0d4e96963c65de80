"""What a fit takes from an earlier one: its modes and, if the posterior is near, its shape.

The new log density less the old is smooth and small, so a regression on a few of the old draws
gives it at them all. They then shape the proposal as a long warm-up would. None is kept as a draw,
so an error here costs time and biases nothing.
"""

from pathlib import Path

import numpy as np
from scipy.special import softmax

from .._errors import InputError
from .._settings.priors import Prior
from .._store.root import open_root
from .._types import Floats
from .approximation import most_draws
from .chain import FitStore
from .climbers import Climber
from .draws import Draws
from .mixture import Mixture, covariance_of
from .posterior import Posterior

#: Old draws at which the new density is evaluated: to see if it is near, and for each coordinate.
PILOT, PROBES = 100, 20
#: The posterior is near if importance weights leave this share of the old draws effective,
#: and no more than this share of the mass has gone from one mode to another.
LEAST_EFFECTIVE, MOST_SHIFT = 0.1, 0.2
#: With so few parameters, climbs from all over the prior cost too little to leave out.
FEW = 12


class EarlierFit:
    """Its methods evaluate the same points each time, which a `SearchLog` makes free."""

    def __init__(self, path: Path, names: list[str]) -> None:
        store = FitStore(open_root(path, "fit"), path)
        if store.done <= store.warmup:
            raise InputError(f"{path} has no draws after its warm-up, so no fit can start from it.")
        if not set(names) & set(store.priors):
            raise InputError(f"{path} estimates none of this run's parameters.")
        self.path, self._coordinates, self._priors = path, store.coordinates, store.priors
        kept, modes = store.read().after(store.warmup), store.modes()
        if not np.isfinite(kept.position).all():
            raise InputError(f"{path} is damaged: some of its saved draws are missing.")
        self._draws = Draws.of(kept.position, kept.log_density).thinned(most_draws(len(names)))
        self._has_searched = modes is not None
        if modes is None:
            points = kept.position.reshape(-1, len(store.priors))
            root = np.linalg.cholesky(covariance_of(points)).astype(float)
            modes = Mixture(np.ones(1), points[[np.argmax(kept.log_density)]], root[None])
        self._modes = modes

    def climbers(self, posterior: Posterior) -> list[Climber]:
        """At the modes that have a density. A parameter that is new is at its prior's median."""
        coordinates, modes = posterior.coordinates, self._modes
        names, theirs = coordinates.names, self._coordinates.names
        new = [i for i, name in enumerate(names) if name in theirs]
        old = [theirs.index(names[i]) for i in new]
        values = np.tile(coordinates.quantiles(np.full(len(names), 0.5)), (len(modes.means), 1))
        values[:, new] = self._coordinates.natural(modes.means)[:, old]
        starts, found = coordinates.unbounded(values), []
        inside = np.isfinite(starts).all(axis=1)
        heights = posterior(starts[inside]).log_density
        for start, height, root in zip(starts[inside], heights, modes.roots[inside], strict=True):
            covariance = np.diag(coordinates.spread() / 10) ** 2
            covariance[np.ix_(new, new)] = root[old] @ root[old].T
            if np.isfinite(height):
                found.append(Climber(start, height, np.linalg.cholesky(covariance).astype(float)))
        return found

    def is_near(self, posterior: Posterior) -> bool:
        """Whether it has the same coordinates, and nothing shows that the mass has moved far."""
        supports = {name: prior.support for name, prior in _priors_of(posterior).items()}
        if supports != {name: prior.support for name, prior in self._priors.items()}:
            return False
        modes = self._modes_now(posterior)
        if modes is None or np.abs(modes.weights - self._modes.weights).sum() / 2 > MOST_SHIFT:
            return False
        probed, rises = self._rises(posterior, PILOT)
        if len(np.unique(probed, axis=0)) < PILOT / 2:
            return False
        return bool(1 / np.sum(softmax(rises) ** 2) > LEAST_EFFECTIVE * PILOT)

    def modes(self, posterior: Posterior) -> Mixture | None:
        """Its own, where a new search would cost much and there is no reason for one."""
        is_same = self._has_searched and _priors_of(posterior) == self._priors
        if is_same and len(self._priors) > FEW and self.is_near(posterior):
            return self._modes_now(posterior)
        return None

    def carried(self, posterior: Posterior) -> Draws:
        """Its draws, with the densities and weights that a near posterior should give them."""
        draws = self._reordered(posterior)
        probed, rises = self._rises(posterior, PILOT + PROBES * len(self._priors))
        mean, sd = probed.mean(axis=0), np.sqrt(np.diag(covariance_of(probed)))

        def terms(points: Floats) -> Floats:
            x = (points - mean) / sd
            return np.column_stack([np.ones(len(x)), x, x**2])

        fitted = terms(draws.position) @ np.linalg.lstsq(terms(probed), rises, rcond=None)[0]
        weight = draws.weight * np.exp(np.minimum(fitted - rises.max(), 0))
        # Each counts as one step of a walker, so that the chain's own draws soon outweigh them.
        weight *= draws.size / weight.sum()
        return draws._replace(log_density=draws.log_density + fitted, weight=weight)

    def _reordered(self, posterior: Posterior) -> Draws:
        columns = [self._coordinates.names.index(name) for name in posterior.coordinates.names]
        return self._draws._replace(position=self._draws.position[:, columns])

    def _rises(self, posterior: Posterior, count: int) -> tuple[Floats, Floats]:
        """Of so many old draws those that still have a density, and the rise in its logarithm."""
        draws = self._reordered(posterior)
        draws = draws.take(draws.rows(count))
        rises = posterior(draws.position).log_density - draws.log_density
        return draws.position[np.isfinite(rises)], rises[np.isfinite(rises)]

    def _modes_now(self, posterior: Posterior) -> Mixture | None:
        """With Laplace's shares at their new heights. None if one has lost its density."""
        tops = self.climbers(posterior)
        if len(tops) < len(self._modes.weights):
            return None
        shares = np.maximum(softmax([top.log_mass for top in tops]), 1e-12)
        means, roots = np.array([t.position for t in tops]), np.array([t.root for t in tops])
        return Mixture(shares / shares.sum(), means, roots)


def _priors_of(posterior: Posterior) -> dict[str, Prior]:
    return dict(zip(posterior.coordinates.names, posterior.coordinates.priors, strict=True))
