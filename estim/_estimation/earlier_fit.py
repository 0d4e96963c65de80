"""Where climbs begin when a fit starts from another: at that one's modes, with its curvature."""

from pathlib import Path

import numpy as np

from .._errors import InputError
from .._store.root import open_root
from .chain import FitStore
from .climbers import Climber
from .mixture import Mixture, covariance_of
from .posterior import Posterior


class EarlierFit:
    """Only its shape is taken, so the new posterior owes nothing to its data or its priors."""

    def __init__(self, path: Path, names: list[str]) -> None:
        store = FitStore(open_root(path, "fit"), path)
        if store.done <= store.warmup:
            raise InputError(f"{path} has no draws after its warm-up, so no fit can start from it.")
        self.path, self._coordinates = path, store.coordinates
        if not set(names) & set(store.priors):
            raise InputError(f"{path} estimates none of this run's parameters.")
        if (modes := store.modes()) is None:
            kept = store.read().after(store.warmup)
            points = kept.position.reshape(-1, len(store.priors))
            root = np.linalg.cholesky(covariance_of(points)).astype(float)
            modes = Mixture(np.ones(1), points[[np.argmax(kept.log_density)]], root[None])
        self._modes = modes

    def climbers(self, posterior: Posterior) -> list[Climber]:
        """Those that have a density. A parameter that is new begins at its prior's median."""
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
        if not found:
            raise InputError(
                f"This run has no posterior density at the mode of {self.path}: its priors "
                "exclude that point, or its model has no solution there. Fit it without --from."
            )
        return found
