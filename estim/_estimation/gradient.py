"""The exact gradient of a run's likelihood, compiled once."""

from collections.abc import Sequence

import jax
import numpy as np

from solver._compile import Compiled

from .._errors import InputError
from .._run.run import Run
from .coordinates import Floats


class Gradient:
    """In natural units, for some parameters. It is NaN where the traceable path has no value."""

    def __init__(self, run: Run, names: Sequence[str]) -> None:
        if run.settings.likelihood.method != "exact":
            raise InputError('The simulated likelihood has no gradient; use method = "exact".')
        self.names, self._compiled = names, Compiled(jax.value_and_grad(run.log_likelihood_jax))

    def __call__(self, values: Sequence[float] | Floats) -> tuple[float, Floats]:
        value, slopes = self._compiled(dict(zip(self.names, map(float, values), strict=True)))
        found = np.array([slopes[name] for name in self.names])
        return float(value), np.where(np.isfinite(value), found, np.nan)
