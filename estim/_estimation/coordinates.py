"""The map between parameters and the unbounded coordinates in which they are sampled."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, log_expit, logit, ndtr

from .._settings.priors import JointPrior, Prior
from .._types import Floats


class Coordinates:
    """A logit for a prior with two ends, a log for one with one. Parameters are the last axis."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.names, self.priors = list(priors), list(priors.values())
        self._joint = joint = JointPrior(self.priors)
        has_low, has_high = np.isfinite(joint.low), np.isfinite(joint.high)
        self._two, self.is_bounded = has_low & has_high, has_low | has_high
        self._end = np.where(has_low, joint.low, np.where(has_high, joint.high, 0))
        self._scale = np.where(self._two, joint.high - joint.low, np.where(has_low, 1, -1))

    def natural(self, position: Floats) -> Floats:
        """The parameters at a position."""
        with np.errstate(over="ignore"):
            share = np.where(self._two, expit(position), np.exp(position))
        return np.where(self.is_bounded, self._end + self._scale * share, position)

    def unbounded(self, values: Floats) -> Floats:
        """The inverse of `natural`; not finite outside the support."""
        share = (values - self._end) / self._scale
        with np.errstate(all="ignore"):
            return np.where(
                self.is_bounded, np.where(self._two, logit(share), np.log(share)), values
            )

    def log_jacobian(self, position: Floats) -> Floats:
        """log |d natural / d position|: what a density gains in these coordinates."""
        of_logit = np.log(np.abs(self._scale)) + log_expit(position) + log_expit(-position)
        return np.where(self._two, of_logit, np.where(self.is_bounded, position, 0)).sum(axis=-1)

    def log_prior(self, values: Floats) -> Floats:
        """The joint log density of parameters; minus infinity on the ends of a support."""
        return self._joint.log_density(values)

    def quantiles(self, probabilities: Floats) -> Floats:
        """Parameters from points of the unit cube."""
        columns = [prior.quantile(probabilities[..., i]) for i, prior in enumerate(self.priors)]
        return np.stack(columns, axis=-1)

    def spread(self) -> Floats:
        """Like the priors' standard deviations in these coordinates, for priors without one too."""
        cube = np.outer(ndtr([-1, 1]), np.ones(len(self.names)))
        return np.diff(self.unbounded(self.quantiles(cube)), axis=0)[0] / 2
