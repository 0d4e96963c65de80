"""From a mean and a standard deviation to a SciPy distribution."""

import math
from typing import Any


def distribution(
    family: str, mean: float | None, sd: float | None, lower: float | None, upper: float | None
) -> Any:
    """The member of `family` with these moments; ValueError says why there is none."""
    from scipy import stats  # Half a second that a run without priors need not pay.

    if sd == math.inf and not family.startswith("inv_gamma"):
        raise ValueError("only inv_gamma and inv_gamma2 priors can have an infinite sd")
    if family == "uniform":
        if lower is not None and upper is not None and mean is None and sd is None:
            return stats.uniform(lower, upper - lower)
        if mean is not None and sd is not None and lower is None and upper is None:
            return stats.uniform(mean - math.sqrt(3) * sd, math.sqrt(12) * sd)
        raise ValueError("a uniform prior takes either lower and upper, or mean and sd")
    if mean is None or sd is None:
        raise ValueError(f"a {family} prior needs both mean and sd")
    if family == "normal":
        return stats.norm(mean, sd)

    start = 0.0 if lower is None else lower
    if family == "beta":
        end = 1.0 if upper is None else upper
        if not start < mean < end:
            raise ValueError(f"the mean of this beta prior must lie between {start:g} and {end:g}")
        largest = math.sqrt((mean - start) * (end - mean))
        if sd >= largest:
            raise ValueError(f"a beta prior with mean {mean:g} needs an sd below {largest:.4g}")
        total, share = (largest / sd) ** 2 - 1, (mean - start) / (end - start)
        return stats.beta(total * share, total * (1 - share), start, end - start)

    if mean <= start:
        raise ValueError(f"the mean of this {family} prior must be above {start:g}")
    mean -= start
    spread = (sd / mean) ** 2
    if family == "gamma":
        return stats.gamma(1 / spread, start, mean * spread)
    if family == "lognormal":
        return stats.lognorm(math.sqrt(math.log1p(spread)), start, mean / math.sqrt(1 + spread))
    if family == "inv_gamma2":
        return stats.invgamma(2 + 1 / spread, start, mean * (1 + 1 / spread))
    shape, scale = _root_inverse_gamma(spread)
    return stats.gengamma(shape, -2, start, mean * scale)


def _root_inverse_gamma(spread: float) -> tuple[float, float]:
    """Shape a and scale c such that x = c / sqrt(Gamma(a)) has mean 1 and variance `spread`.

    E x = c G(a - 1/2) / G(a) and E x^2 = c^2 / (a - 1). This is Dynare's type 1, with nu = 2a.
    """
    from scipy.optimize import brentq
    from scipy.special import poch

    def gap(log_excess: float) -> float:
        scale = poch(0.5 + math.exp(log_excess), 0.5)
        return 2 * math.log(scale) - log_excess - math.log1p(spread)

    if spread < 1e-8:
        raise ValueError("the sd of an inv_gamma prior must be at least 1e-4 of its mean")
    shape = 1.0 if spread > 1e30 else 1 + math.exp(brentq(gap, -80, 19, xtol=1e-14))
    return shape, float(poch(shape - 0.5, 0.5))
