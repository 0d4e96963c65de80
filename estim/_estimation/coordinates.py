"""The map between parameters and the unbounded coordinates in which they are sampled."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, log_expit, logit, ndtr

from .._settings.priors import Prior
from .._types import Floats


class Coordinates:
    """A logit for a prior with two ends, a log for one with one. Parameters are the last axis."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.names, self.priors = list(priors), list(priors.values())

    def natural(self, position: Floats) -> Floats:
        """The parameters at a position."""
        values = np.array(position, dtype=float)
        for i, prior in enumerate(self.priors):
            (low, high), u = prior.support, position[..., i].copy()
            with np.errstate(over="ignore"):
                if np.isfinite(low) and np.isfinite(high):
                    values[..., i] = low + (high - low) * expit(u)
                elif np.isfinite(low):
                    values[..., i] = low + np.exp(u)
                elif np.isfinite(high):
                    values[..., i] = high - np.exp(u)
        return values

    def unbounded(self, values: Floats) -> Floats:
        """The inverse of `natural`; not finite outside the support."""
        position = np.array(values, dtype=float)
        for i, prior in enumerate(self.priors):
            (low, high), x = prior.support, values[..., i]
            with np.errstate(all="ignore"):
                if np.isfinite(low) and np.isfinite(high):
                    position[..., i] = logit((x - low) / (high - low))
                elif np.isfinite(low):
                    position[..., i] = np.log(x - low)
                elif np.isfinite(high):
                    position[..., i] = np.log(high - x)
        return position

    def log_jacobian(self, position: Floats) -> Floats:
        """log |d natural / d position|: what a density gains in these coordinates."""
        total = np.zeros(position.shape[:-1])
        for i, prior in enumerate(self.priors):
            (low, high), u = prior.support, position[..., i]
            if np.isfinite(low) and np.isfinite(high):
                total += np.log(high - low) + log_expit(u) + log_expit(-u)
            elif np.isfinite(low) or np.isfinite(high):
                total += u
        return total

    def log_prior(self, values: Floats) -> Floats:
        """The joint log density of parameters; minus infinity on the ends of a support."""
        total = np.zeros(values.shape[:-1])
        for i, prior in enumerate(self.priors):
            (low, high), x = prior.support, values[..., i]
            total += np.where((x > low) & (x < high), prior.log_densities(x), -np.inf)
        return total

    def quantiles(self, probabilities: Floats) -> Floats:
        """Parameters from points of the unit cube."""
        columns = [prior.quantile(probabilities[..., i]) for i, prior in enumerate(self.priors)]
        return np.stack(columns, axis=-1)

    def spread(self) -> Floats:
        """Like the priors' standard deviations in these coordinates, for priors without one too."""
        cube = np.outer(ndtr([-1, 1]), np.ones(len(self.names)))
        return np.diff(self.unbounded(self.quantiles(cube)), axis=0)[0] / 2
