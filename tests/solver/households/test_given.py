"""What the households take as given is read from how the model is written."""

import numpy as np
import pytest

import solver
from solver import Markov, Transition, exp, integrate
from solver._households.given import Given
from solver._households.jacobians import jacobians
from solver.models import BUILT_IN


def written(reads):
    """A model whose households read the scalar that `reads` returns."""

    @solver.model
    def economy(m):
        p, job = m.parameters(wedge=0.1), m.discrete("job", 2)
        x, y = (m.ar1(name, shock=f"e{name}", persistence=0.5, sd=1) for name in "xy")
        v, mu = m.function("v", job), m.density("mu", job)
        price = reads(m, p, x, y, integrate(job * mu))
        m.equation("value", v, price * (1 + job) + 0.5 * v.lead)
        m.equation("people", mu, Markov(job, [[0.5, 0.5], [0.1, 0.9]]).lag.push(mu.lag))
        m.outputs(V=integrate(v * mu))

    return economy


def named(m, price, **outputs):
    m.outputs(**outputs)
    return price


CASES = {
    "an expression": (lambda m, p, x, y, n: exp(x) - y.lag, "x y"),
    "an output": (lambda m, p, x, y, n: named(m, (r := x * y).lead, r=r), "r"),
    "one typed twice": (lambda m, p, x, y, n: named(m, x**2 * y.lag, r=x**2 * y.lag), "r"),
    "a near miss": (lambda m, p, x, y, n: named(m, x**2 * y, r=x**3 * y), "x y"),
    "the net rate": (lambda m, p, x, y, n: named(m, R := x * y, r=R - 1), "r"),
    "gross and net": (lambda m, p, x, y, n: named(m, (R := 1 + x) * x, R=R), "x"),
    "a wedge": (lambda m, p, x, y, n: named(m, (b := x - p.wedge) * x, b=b), "b x"),
    "a lag alone": (lambda m, p, x, y, n: named(m, (R := 1 + x.lag) * R.lead, R=R), "R"),
    "a lag as well": (lambda m, p, x, y, n: named(m, (R := 1 + x.lag) * x, R=R), "x"),
    "an expectation": (lambda m, p, x, y, n: named(m, (r := x - y.lead) * r.lag, r=r), "r"),
    "news": (lambda m, p, x, y, n: x + m.news("plan", periods=3), "plan x"),
    "a namesake": (lambda m, p, x, y, n: x + m.shock("x"), "shock x x"),
    "a steady state": (lambda m, p, x, y, n: x / y.steady, "x"),
    "a named total": (lambda m, p, x, y, n: named(m, x * n, n=n), "n x"),
}


@pytest.mark.parametrize("case", CASES)
def test_each_path_ends_at_the_first_name(case):
    reads, expected = CASES[case]
    assert " ".join(sorted(Given(written(reads)).prices.values())) == expected


def test_a_total_over_a_density_is_given_even_with_no_name():
    assert len(Given(written(lambda m, p, x, y, n: x * n)).unnamed) == 1


def test_naming_a_price_does_not_hide_what_it_is_made_of():
    model = written(lambda m, p, x, y, n: named(m, Z := 3 * exp(x) - y - y.lag, Z=Z))
    found = jacobians(solver.Engine(model), ["V"], ["x", "Z"], 1)
    by_price = (1 + 5 / 6) * np.array([[1, 0.5], [0, 1]])
    np.testing.assert_allclose(found.matrices[0], [3 * by_price, by_price])
    assert (found.given, found.carriers, Given(model).carrier("y")) == (["Z"], {"x": "Z"}, None)


def test_an_expectation_that_a_move_reads_as_realised_is_no_price():
    @solver.model
    def bonds(m):
        a = m.axis("a", bounds=(0, 2), size=5, basis="linear")
        i, pi = (m.ar1(name, shock=f"e{name}", persistence=0.5, sd=1) for name in ("i", "pi"))
        mu, r = m.density("mu", a), i - pi.lead
        m.equation("people", mu, Transition(a, 0.5 + (0.5 + r) * a).lag.push(mu.lag))
        m.outputs(r=r, A=integrate(a * mu))

    with pytest.raises(solver.ModelError, match=r"an expectation.*take as given: i, pi\."):
        jacobians(solver.Engine(bonds), ["A"], ["r"], 5)


@pytest.mark.parametrize(
    ("name", "prices", "definitions"),
    [
        ("fiscal_hank", "T Y real_rate", {"debt": "bonds"}),
        ("life_cycle", "R wage", {"K": "capital"}),
        ("two_asset", "N r r_illiquid spending_shift wage", {"equity": "assets"}),
        ("khan_thomas", "C wage z", {"C": "goods"}),
    ],
)
def test_built_in_models(name, prices, definitions):
    given = Given(BUILT_IN[name])
    assert (" ".join(sorted(given.prices.values())), given.definitions) == (prices, definitions)


@pytest.mark.parametrize(
    ("of", "to", "message"),
    [
        ("C", "inflation", "none of their equations reads it. They take as given: Y, T, real_rate"),
        ("C", "debt", "reaches them only through T"),
        ("C", "guidance", "only through T and real_rate"),
        ("C", "r", "it is a parameter"),
        ("C", "C", "a total of their own choices"),
        ("C", "assets", "not a scalar"),
        ("C", "y", "Unknown variable 'y'. Did you mean 'Y'"),
        ("CC", "Y", "Unknown variable 'CC'. Did you mean 'C'"),
        ("c", "Y", "not a scalar. Name its total"),
        ("T", "Y", "reads none of their choices. Their totals are: debt, C, A"),
        ("inflation", "Y", "no single equation sets it"),
    ],
)
def test_mistakes_name_their_cause(of, to, message):
    with pytest.raises(solver.ModelError, match=message):
        jacobians(solver.Engine(BUILT_IN["fiscal_hank"]), [of], [to], 5)
