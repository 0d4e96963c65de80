"""Settings and models that are valid one by one, and wrong together."""

import warnings

import numpy as np
import pandas as pd
import pytest

import estim
import solver
from estim._run.ranges import check_prior


@solver.model
def economy(m):
    z = m.ar1("z", shock="e", persistence=m.parameters(rho=0.8).rho, sd=0.02)
    m.outputs(output=3 * solver.exp(z), growth=z - z.lag)


def said(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ResourceWarning)  # Of other tests, when collected.
        action()
    return "\n".join(str(warning.message) for warning in caught)


def run_of(variable="output", priors=None, **keys):
    z = np.zeros(200)
    for t, shock in enumerate(np.random.default_rng(0).normal(0, 0.02, 200)):
        z[t] = 0.8 * z[t - 1] + shock
    gdp = pd.Series(300 * np.exp(z), pd.period_range("1960Q1", periods=200, freq="Q"))
    return estim.load(
        {
            "model": economy,
            "data": {"file": gdp, "frequency": "quarterly"},
            "observables": {"y": {"variable": variable, **keys}},
            "priors": priors or {},
        }
    )


@pytest.mark.parametrize(
    ("variable", "transform", "measure", "advice"),
    [
        ("output", ["log", "difference"], "log_deviation", 'measure = "growth"'),
        ("z", ["log", "difference"], "deviation", 'measure = "change"'),
        ("output", ["log", "demean"], "deviation", 'measure = "log_deviation"'),
        ("output", ["log", "difference"], "change", 'measure = "growth"'),
        ("output", ["log", "detrend"], "growth", 'add "difference"'),
        ("output", [{"scale": 0.01}, "demean"], "level", 'measure = "deviation"'),
        ("output", ["log", "difference"], "growth", None),
        ("output", ["log", "demean"], "log_deviation", None),
        ("z", ["log", "demean"], "deviation", None),
        ("growth", ["log", "difference"], "deviation", None),
    ],
)
def test_a_transform_against_its_measure(variable, transform, measure, advice):
    message = said(run_of(variable, transform=transform, measure=measure).check_data)
    assert advice in message.split("\n")[0] if advice else message == ""


def test_a_prior_with_an_asymptote():
    run = run_of(priors={"rho": {"dist": "beta", "mean": 0.87, "sd": 0.22}})
    assert "rho: the prior's density is infinite at 1" in said(lambda: check_prior(run, "rho"))


@pytest.mark.parametrize(
    "law", [lambda x, z: 1.02 * x.lag, lambda x, z: x.lag + 0.02 + z], ids=["growth", "drift"]
)
def test_a_trend_left_in_the_model(law):
    @solver.model
    def growing(m):
        z = m.ar1("z", shock="e", persistence=0.5, sd=0.01)
        y, x = m.scalar("y", guess=1), m.scalar("x", guess=1)
        m.equation("output", y * x, 1)
        m.equation("technology", x, law(x, z))

    assert "'technology', 'x' has a trend" in solver.solve(growing).message


@pytest.mark.parametrize("method", ["auto", "interpolation"])
def test_a_shock_narrower_than_a_cell(method):
    @solver.model
    def narrow(m):
        a, z = m.axis("a", bounds=(0.1, 5), size=12), m.ar1("z", shock="e", persistence=0, sd=0.01)
        mu = m.density("mu", a)
        move = solver.Transition(a, lambda y: a / 2 + y + z, solver.LogNormal(0, 1e-6), method)
        m.equation("distribution", mu, move.lag.push(mu.lag))
        m.outputs(A=solver.integrate(a * mu))

    solution = solver.solve(narrow, method="schur")
    if method == "auto":
        assert solution.status != solver.Status.OK and 'method="interpolation"' in solution.message
    else:
        assert solution.steady_state["A"] == pytest.approx(2)
