"""Priors, stated by mean and standard deviation."""

import math
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from .families import distribution
from .section import Section

Family = Literal["beta", "gamma", "normal", "lognormal", "inv_gamma", "inv_gamma2", "uniform"]


class Prior(Section):
    """One entry of [priors].

    `lower` and `upper` move an end that the family has (both for beta and uniform, the lower
    one for the positive families), and `mean` and `sd` are those of the moved distribution.
    Where the family has no end they cut off the tail, after `mean` and `sd` are applied.
    """

    dist: Family
    mean: float | None = None
    sd: Annotated[float, Field(gt=0, allow_inf_nan=True)] | None = None
    lower: float | None = None
    upper: float | None = None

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
        """The mean, after any cut."""
        shape = _shape(self)
        if shape.mass < 1:
            return float(shape.whole.expect(lb=shape.low, ub=shape.high, conditional=True))
        return self.mean if self.mean is not None else (shape.low + shape.high) / 2

    def log_density(self, x: float) -> float:
        """The normalised log density; minus infinity outside the support."""
        return float(self.log_densities(x))

    def log_densities(self, x: ArrayLike) -> NDArray[np.float64]:
        """`log_density` of each entry."""
        shape, points = _shape(self), np.asarray(x, dtype=float)
        inside = (points > shape.low) & (points < shape.high)
        if self.dist == "uniform":
            inside = (points >= shape.low) & (points <= shape.high)
        with np.errstate(all="ignore"):
            values = shape.whole.logpdf(points) - math.log(shape.mass)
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


class _Shape(NamedTuple):
    """A SciPy distribution, the interval kept of it, and the mass below and in that."""

    whole: Any
    low: float
    high: float
    below: float
    mass: float


@cache
def _shape(prior: Prior) -> _Shape:
    lower, upper = prior.lower, prior.upper
    if lower is not None and upper is not None and lower >= upper:
        raise ValueError(f"lower ({lower:g}) must be below upper ({upper:g})")
    whole = distribution(prior.dist, prior.mean, prior.sd, lower, upper)
    start, end = map(float, whole.support())
    low, high = start if lower is None else lower, end if upper is None else upper
    if low >= high:
        raise ValueError(f"upper ({high:g}) must be above the start of the support ({low:g})")
    below = 0.0 if math.isfinite(start) else float(whole.cdf(low))
    mass = (1.0 if math.isfinite(end) else float(whole.cdf(high))) - below
    if mass < 1e-6:
        raise ValueError("lower and upper cut off all but a millionth of the distribution")
    return _Shape(whole, low, high, below, mass)
