import json
import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.integrate import quad

from estim._settings.priors import Prior

DYNARE = json.loads((Path(__file__).parents[2] / "reference/new_keynesian.json").read_text())


def integral(prior, function, high=None):
    low, end = prior.support
    edges = [low, *prior.quantile([0.01, 0.5, 0.99]), end]
    if high is not None:
        edges = [edge for edge in edges if edge < high] + [high]
    return sum(
        quad(lambda x: function(x) * math.exp(prior.log_density(x)), a, b)[0]
        for a, b in pairwise(edges)
    )


@pytest.mark.parametrize("name", DYNARE["priors"])
def test_log_density_matches_dynare(name):
    stated, case = DYNARE["priors"][name], DYNARE["cases"]["theta_a"]
    prior = Prior(dist=stated["family"].rstrip("1"), mean=stated["mean"], sd=stated["std"])
    value = prior.log_density(case["parameters"][name])
    assert value == pytest.approx(case["log_prior_terms"][name], abs=1e-9)


@pytest.mark.parametrize(
    ("dist", "ends"),
    [
        *((dist, {}) for dist in ("beta", "gamma", "normal", "lognormal", "uniform")),
        ("inv_gamma", {}),
        ("inv_gamma2", {}),
        ("weibull", {"lower": 0.2}),
        ("beta", {"lower": -1, "upper": 2}),
        ("gamma", {"lower": 0.2}),
        ("inv_gamma", {"lower": 0.2}),
    ],
)
def test_density_has_the_stated_moments(dist, ends):
    prior = Prior(dist=dist, mean=0.6, sd=0.15, **ends)
    assert integral(prior, lambda x: 1) == pytest.approx(1, abs=1e-7)
    assert integral(prior, lambda x: x) == pytest.approx(0.6, abs=1e-7)
    assert integral(prior, lambda x: (x - 0.6) ** 2) == pytest.approx(0.15**2, abs=1e-7)


@pytest.mark.parametrize(
    "prior",
    [
        Prior(dist="normal", mean=0.2, sd=1, lower=0),
        Prior(dist="normal", mean=0.2, sd=1, lower=-1, upper=0.5),
        Prior(dist="gamma", mean=0.6, sd=0.4, upper=1),
        Prior(dist="uniform", lower=2, upper=5),
        Prior(dist="inv_gamma", mean=0.1, sd=math.inf),
    ],
)
def test_cut_and_wide_priors_are_normalised(prior):
    assert integral(prior, lambda x: 1) == pytest.approx(1, abs=1e-7)
    assert integral(prior, lambda x: x) == pytest.approx(prior.mean_value, abs=1e-7)
    assert integral(prior, lambda x: 1, prior.quantile(0.3)) == pytest.approx(0.3, abs=1e-7)
    low, high = prior.support
    assert np.all(prior.log_densities([low - 0.1, high + 0.1, np.nan]) == -np.inf)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"dist": "beta", "mean": 0.95, "sd": 0.3}, "sd below 0.2179"),
        ({"dist": "beta", "mean": 1.5, "sd": 0.1}, "between 0 and 1"),
        ({"dist": "gamma", "mean": -1, "sd": 0.1}, "above 0"),
        ({"dist": "gamma", "mean": 1}, "both mean and sd"),
        ({"dist": "normal", "mean": 0, "sd": math.inf}, "infinite sd"),
        ({"dist": "normal", "mean": 0, "sd": math.nan}, "greater than 0"),
        ({"dist": "normal", "mean": 0, "sd": 1, "lower": 9}, "cut off"),
        ({"dist": "uniform", "mean": 0, "lower": 1}, "either lower and upper"),
        ({"dist": "uniform", "lower": 1, "upper": 0}, "must be below"),
    ],
)
def test_impossible_priors_are_refused(entry, message):
    with pytest.raises(ValidationError, match=message):
        Prior(**entry)


@pytest.mark.parametrize("nu", [0.5, 1, 4])
def test_inverse_gamma_by_s_and_nu(nu):
    prior, x, scale = Prior(dist="inv_gamma", s=0.02, nu=nu), 0.03, nu * 0.02**2 / 2
    exact = 2 * scale ** (nu / 2) / math.gamma(nu / 2) * x ** (-nu - 1) * math.exp(-scale / x**2)
    assert prior.log_density(x) == pytest.approx(math.log(exact), rel=1e-12)
    if nu > 1:
        assert prior.mean_value == pytest.approx(integral(prior, lambda x: x))
    else:
        assert prior.probability(prior.mean_value) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "keys", [{"s": 1}, {"s": 1, "nu": 2, "mean": 1}, {"s": 1, "nu": 2, "dist": "inv_gamma2"}]
)
def test_s_and_nu_go_together_and_alone(keys):
    with pytest.raises(ValidationError, match="s and nu"):
        Prior(**{"dist": "inv_gamma", **keys})


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"dist": "beta", "mean": 0.13, "sd": 0.22}, "at 0 (shapes 0.17 and 1.16)"),
        ({"dist": "beta", "mean": 0.5, "sd": 0.125**0.5}, "at 0 and 1 (shapes 0.50 and 0.50)"),
        ({"dist": "gamma", "mean": 2, "sd": 2, "lower": 1}, "at 1 (shape 0.25)"),
        ({"dist": "gamma", "mean": 0.3, "sd": 0.3}, None),
        ({"dist": "beta", "mean": 0.5, "sd": 0.2}, None),
    ],
)
def test_an_infinite_density_is_named(keys, place):
    assert Prior(**keys).asymptote == (place and f"the prior's density is infinite {place}")


@pytest.mark.parametrize(
    ("entry", "bounds"),
    [
        ({"dist": "beta", "mean": 0.5, "sd": 0.2}, (0.3, 0.9999)),
        ({"dist": "beta", "mean": 0.13, "sd": 0.22}, (0.01, 2)),
        ({"dist": "normal", "mean": 0.5, "sd": 1, "upper": 1}, (0, float("inf"))),
        ({"dist": "inv_gamma", "mean": 0.1, "sd": 2}, (0.05, 3)),
    ],
)
def test_bounds_only_exclude(entry, bounds):
    free, bounded = Prior(**entry), Prior(**entry, bounds=bounds)
    x = np.linspace(-0.505, 3.495, 401)
    inside = (x > bounds[0]) & (x < bounds[1])
    np.testing.assert_array_equal(
        bounded.log_densities(x), np.where(inside, free.log_densities(x), -np.inf)
    )
    low, high = free.probability(bounds)
    assert bounded.quantile(0.3) == pytest.approx(free.quantile(low + 0.3 * (high - low)))
    assert bounded.asymptote is None and bounds[0] < bounded.mean_value < bounds[1]


@pytest.mark.parametrize(
    ("bounds", "message"), [((1, 0), "low below high"), ((2, 3), "exclude all")]
)
def test_bounds_must_leave_something(bounds, message):
    with pytest.raises(ValueError, match=message):
        Prior(dist="beta", mean=0.5, sd=0.2, bounds=bounds)
