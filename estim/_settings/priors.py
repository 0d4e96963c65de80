"""Priors, stated by mean and standard deviation, or an inverse gamma by s and nu."""

import math
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from .section import Section

Family = Literal["beta", "gamma", "normal", "lognormal", "inv_gamma", "inv_gamma2", "uniform"]
Bound = Annotated[float, Field(allow_inf_nan=True)]


class Prior(Section):
    """One entry of [priors].

    `lower` and `upper` move an end that the family has (both for beta and uniform, the lower
    one for the positive families), and `mean` and `sd` are those of the moved distribution.
    Where the family has no end they cut off the tail, after `mean` and `sd` are applied.
    `bounds` only exclude: inside them the density is what it would be without them.
    """

    dist: Family
    mean: float | None = None
    sd: Annotated[float, Field(gt=0, allow_inf_nan=True)] | None = None
    lower: float | None = None
    upper: float | None = None
    bounds: tuple[Bound, Bound] | None = None
    # For inv_gamma, in place of mean and sd: the square has shape nu / 2 and scale nu s^2 / 2.
    s: float | None = Field(None, gt=0)
    nu: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _exists(self) -> Self:
        _shape(self)
        return self

    @property
    def support(self) -> tuple[float, float]:
        """The open interval on which the density is positive."""
        shape = _shape(self)
        return shape.low, shape.high

    @property
    def mean_value(self) -> float:
        """The mean, after any cut; the median, if there is no mean."""
        shape = _shape(self)
        if shape.mass < 1:
            return float(shape.whole.expect(lb=shape.low, ub=shape.high, conditional=True))
        if self.s is not None and self.nu is not None:
            if self.nu <= 1:
                return float(self.quantile(0.5))
            gammas = math.lgamma((self.nu - 1) / 2) - math.lgamma(self.nu / 2)
            return shape.low + self.s * math.sqrt(self.nu / 2) * math.exp(gammas)
        return self.mean if self.mean is not None else (shape.low + shape.high) / 2

    @property
    def asymptote(self) -> str | None:
        """Where the density is infinite, in words; None if it is bounded."""
        if self.dist not in ("beta", "gamma"):
            return None
        shapes = _shape(self).whole.args[: 2 if self.dist == "beta" else 1]
        poles = zip(_shape(self.model_copy(update={"bounds": None}))[1:3], shapes, strict=False)
        ends = [f"{end:g}" for end, x in poles if x < 1 - 1e-9 and end in self.support]
        sizes = f"shape{'s' * (len(shapes) - 1)} {' and '.join(f'{x:.2f}' for x in shapes)}"
        return (
            f"the prior's density is infinite at {' and '.join(ends)} ({sizes})" if ends else None
        )

    def log_density(self, x: float) -> float:
        """The normalised log density; minus infinity outside the support."""
        return float(self.log_densities(x))

    def log_densities(self, x: ArrayLike) -> NDArray[np.float64]:
        """`log_density` of each entry."""
        shape, points = _shape(self), np.asarray(x, dtype=float)
        inside = (points > shape.low) & (points < shape.high)
        if self.dist == "uniform" or self.bounds:
            inside = (points >= shape.low) & (points <= shape.high)
        with np.errstate(all="ignore"):
            values = shape.whole.logpdf(points) - math.log(shape.total)
        return np.where(inside & np.isfinite(values), values, -np.inf)

    def probability(self, x: ArrayLike) -> NDArray[np.float64]:
        """The distribution function."""
        shape = _shape(self)
        return np.clip((shape.whole.cdf(x) - shape.below) / shape.mass, 0, 1)

    def quantile(self, probability: ArrayLike) -> NDArray[np.float64]:
        """The inverse of the distribution function."""
        shape = _shape(self)
        points = shape.whole.ppf(shape.below + shape.mass * np.asarray(probability, dtype=float))
        return np.clip(points, shape.low, shape.high)


class JointPrior:
    """Several priors at once, with one call to SciPy for each family, since a call is slow."""

    def __init__(self, priors: list[Prior]) -> None:
        shapes = [_shape(prior) for prior in priors]
        self.low, self.high = np.array([prior.support for prior in priors]).reshape(-1, 2).T
        self._log_total = math.fsum(math.log(shape.total) for shape in shapes)
        self._families = []
        for family in dict.fromkeys(prior.dist for prior in priors):
            own = [i for i, prior in enumerate(priors) if prior.dist == family]
            arguments = np.array([shapes[i].whole.args for i in own]).T
            self._families.append((shapes[own[0]].whole.dist, own, arguments))

    def log_density(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Parameters are the last axis. It is minus infinity on the ends of a support too."""
        each = np.empty(values.shape)
        with np.errstate(all="ignore"):
            for family, own, arguments in self._families:
                each[..., own] = family.logpdf(values[..., own], *arguments)
        inside = (values > self.low) & (values < self.high) & np.isfinite(each)
        return np.where(inside, each, -np.inf).sum(axis=-1) - self._log_total


class _Shape(NamedTuple):
    """A SciPy distribution, the interval kept of it, and the mass below and in that.

    `total` is what the density is divided by: the mass before `bounds`.
    """

    whole: Any
    low: float
    high: float
    below: float
    mass: float
    total: float


@cache
def _shape(prior: Prior) -> _Shape:
    lower, upper = prior.lower, prior.upper
    if lower is not None and upper is not None and lower >= upper:
        raise ValueError(f"lower ({lower:g}) must be below upper ({upper:g})")
    if prior.s is None and prior.nu is None:
        whole = _distribution(prior.dist, prior.mean, prior.sd, lower, upper)
    else:
        whole = _by_s_and_nu(prior)
    start, end = map(float, whole.support())
    low, high = start if lower is None else lower, end if upper is None else upper
    if low >= high:
        raise ValueError(f"upper ({high:g}) must be above the start of the support ({low:g})")
    below = 0.0 if math.isfinite(start) else float(whole.cdf(low))
    mass = (1.0 if math.isfinite(end) else float(whole.cdf(high))) - below
    if mass < 1e-6:
        raise ValueError("lower and upper cut off all but a millionth of the distribution")
    if prior.bounds is None:
        return _Shape(whole, low, high, below, mass, mass)
    if not prior.bounds[0] < prior.bounds[1]:
        raise ValueError("bounds must be [low, high] with low below high")
    low, high = max(low, prior.bounds[0]), min(high, prior.bounds[1])
    below, above = map(float, whole.cdf([low, high]))
    if above - below < 1e-6:
        raise ValueError("bounds exclude all but a millionth of the distribution")
    return _Shape(whole, low, high, below, above - below, mass)


def _by_s_and_nu(prior: Prior) -> Any:
    from scipy import stats

    if prior.dist != "inv_gamma":
        raise ValueError('s and nu are for dist = "inv_gamma"; others take mean and sd')
    if prior.s is None or prior.nu is None or (prior.mean, prior.sd) != (None, None):
        raise ValueError("an inv_gamma prior takes either mean and sd, or s and nu")
    return stats.gengamma(prior.nu / 2, -2, prior.lower or 0.0, prior.s * math.sqrt(prior.nu / 2))


def _distribution(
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
