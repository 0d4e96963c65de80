"""Lags of leads, and other dates that are easily got wrong, against closed forms."""

import numpy as np
import pytest

import solver
from solver import Markov, ModelError, Transition, exp, integrate
from solver.models import BUILT_IN

PERIODS = 6
#: The response of an AR(1) with persistence one half.
Z = 0.5 ** np.arange(PERIODS)


def delayed(path, periods=1):
    return np.concatenate([np.zeros(periods), path[:-periods]])


def responses(model, method="schur"):
    return solver.solve(model, method=method).impulse_responses(PERIODS - 1)["e"]


DATES = {
    "forecast": (lambda z, e: z.lead.lag, delayed(Z / 2)),
    "surprise": (lambda z, e: z - z.lead.lag, np.eye(PERIODS)[0]),
    "older": (lambda z, e: z.lead.lag.lag, delayed(Z / 2, 2)),
    "further": (lambda z, e: z.lead.lead.lag, delayed(Z / 4)),
    "two_ago": (lambda z, e: z.lead.lead.lag.lag, delayed(Z / 4, 2)),
    "revision": (lambda z, e: z.lead - z.lead.lead.lag, np.eye(PERIODS)[0] / 2),
    "mixed": (lambda z, e: (exp(z.lead) * (2 + z)).lag, delayed(2 * Z)),
    "lead_of_lag": (lambda z, e: z.lag.lead, Z),
    "known_already": (lambda z, e: z.lag.lead.lag, delayed(Z)),
    "there_and_back": (lambda z, e: z.lead.lag.lead, Z / 2),
    "innovation": (lambda z, e: (e.lead + e).lag, np.eye(PERIODS)[1]),
    "old_innovation": (lambda z, e: e.lag.lag.lead + e.lag.lead.lead, np.eye(PERIODS)[1]),
    "steady": (lambda z, e: (exp(z).steady.lead * z).lag + z.lead.lag.steady, delayed(Z)),
}


@pytest.fixture(scope="module")
def dated():
    @solver.model
    def dates(m):
        z, e = m.scalar("z"), m.shock("e")
        m.equation("process", z, 0.5 * z.lag + e)
        for name, (term, _) in DATES.items():
            m.equation(name, m.scalar(name), term(z, e))
            m.outputs(**{f"{name}_output": term(z, e)})

    return responses(dates)


@pytest.mark.parametrize("name", DATES)
def test_dates_in_equations_and_outputs(dated, name):
    for found in dated[name], dated[f"{name}_output"]:
        np.testing.assert_allclose(found, DATES[name][1], atol=1e-12)


@pytest.fixture(scope="module")
def planner():
    @solver.model
    def plans(m):
        z = m.ar1("z", shock="e", persistence=0.5, sd=0.2)
        m.equation("stock", m.scalar("stock", guess=1), (exp(z.lead) * (1 + z)).lag)

    return solver.Engine(plans)


def test_a_lagged_expectation_keeps_its_risk_at_second_order(planner):
    # The stock is exp(z / 2 + sd^2 / 2) (1 + z), at last period's z.
    paths = solver.perturb(planner).propagate([[1.0], [-2.0], [0.0]])
    z = np.array([0, 0.2, -0.3])
    expected = 1.5 * z + (1 / 8 + 1 / 2) * z**2 + np.array([0, 0.02, 0.02])
    np.testing.assert_allclose(paths["stock"], expected, atol=1e-12)


def test_with_perfect_foresight_only_the_first_period_is_a_surprise(planner):
    levels = solver.perfect_foresight(planner, {"e": [1.0, 2.0]}, periods=60).levels
    z = levels["z"]
    expected = np.append(1, np.exp(z[1:5]) * (1 + z[:4]))
    np.testing.assert_allclose(levels["stock"][:5], expected, rtol=1e-8)


def test_a_change_of_parameters_is_a_surprise():
    @solver.model
    def changed(m):
        p, z = m.parameters(a=1.0), m.ar1("z", shock="e", persistence=0.5, sd=1)
        m.equation("expected", m.scalar("expected"), (p.a * exp(z)).lead.lag)
        m.equation("earlier", m.scalar("earlier"), p.a.lag)

    levels = solver.perfect_foresight(changed, changes={"a": 2.0}, periods=4).levels
    np.testing.assert_allclose([levels["expected"], levels["earlier"]], [[1, 2, 2, 2]] * 2)


def job_search(law):
    """The jobless find work at a rate that `law` ties to z, at one date or another."""

    @solver.model
    def flows(m):
        job = m.discrete("job", 2)
        z = m.ar1("z", shock="e", persistence=0.5, sd=1)
        mu, value = m.density("mu", job), m.function("value", job)
        m.equation("value", value, z + 0 * job)

        def move(finding):
            return Markov(job, [[1 - finding, finding], [0.1, 0.9]])

        forecast = move(0.4).expect(value.lead)
        m.equation("flows", mu, law(move, mu, z, forecast))
        m.outputs(jobless=integrate((1 - job) * mu))

    return flows


def some_search(move, mu, share):
    return move(0.8).lag.push((share * mu).lag) + move(0.0).lag.push(((1 - share) * mu).lag)


def rate(z):
    return 0.4 * exp(z)


LAWS = {
    "rule": (lambda move, mu, z, f: move(rate(z.lead)).lag.push(mu.lag), Z),
    "rule, lagged after": (lambda move, mu, z, f: move(rate(z.lead)).push(mu).lag, Z),
    "expectation": (lambda move, mu, z, f: move(rate(f)).lag.push(mu.lag), delayed(Z / 2)),
    "expectation, lagged after": (
        lambda move, mu, z, f: move(rate(f)).push(mu).lag,
        delayed(Z / 2),
    ),
    "choice": (lambda move, mu, z, f: some_search(move, mu, exp(z.lead) / 2), delayed(Z / 2)),
    "both": (
        lambda move, mu, z, f: (
            (
                move(2 * rate(z.lead)).push(exp(z.lead) / 2 * mu)
                + move(0.0).push((1 - exp(z.lead) / 2) * mu)
            ).lag
        ),
        Z + delayed(Z / 2),
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_leads_in_a_rule_are_realised_and_others_expected(name):
    law, log_rate = LAWS[name]
    change, expected = 0.0, []
    for each in log_rate:
        change = 0.5 * change - 0.2 * 0.4 * each
        expected.append(change)
    np.testing.assert_allclose(responses(job_search(law))["jobless"], expected, atol=1e-12)


def test_a_rule_with_leads_of_both_kinds_is_refused():
    with pytest.raises(ModelError, match=r"z\.lead outside it.*m\.function"):
        job_search(lambda move, mu, z, f: move(rate(f + z.lead)).lag.push(mu.lag))


def test_expect_is_a_forecast_when_lagged_and_not_when_its_move_is():
    @solver.model
    def drifting(m):
        x = m.axis("x", bounds=(-1, 1), size=4, basis="linear")
        z = m.ar1("z", shock="e", persistence=0.5, sd=1)
        move, forecast = Transition(x, 0.5 * x + z.lead), m.function("f", x)
        m.equation("f", forecast, move.expect(x).lag)
        m.outputs(forecast=integrate(forecast) / 2)
        m.outputs(outcome=integrate(move.lag.expect(x)) / 2)

    found = responses(drifting)
    np.testing.assert_allclose(found["forecast"], delayed(Z / 2), atol=1e-12)
    np.testing.assert_allclose(found["outcome"], Z, atol=1e-12)


def test_a_lagged_chain_has_last_periods_states():
    @solver.model
    def risky(m):
        z = m.ar1("z", shock="e", persistence=0.5, sd=1)
        chain = solver.Rouwenhorst(m.discrete("skill", 3), 0.9, exp(z))
        m.outputs(variance=integrate(chain.lag.states**2 * chain.lag.stationary))

    np.testing.assert_allclose(responses(risky)["variance"], delayed(2 * Z), atol=1e-12)


def test_prices_inside_a_function_keep_their_dates():
    @solver.model
    def priced(m):
        x = m.axis("x", bounds=(0, 2), size=3)
        z = m.ar1("z", shock="e", persistence=0.5, sd=1)
        f, g = m.function("f", x), m.function("g", x)
        m.equation("f", f, x * (z.lead + z.lag) + x * (z.lag + z.lag.lag) + (x * z).lead.lag)
        m.equation("g", g, x * integrate(f.lead * x / 2).lag + 0 * f)

    found = responses(priced)
    f = Z / 2 + 2 * delayed(Z) + delayed(Z, 2) + delayed(Z / 2)
    np.testing.assert_allclose(found["f"][:, 1], f, atol=1e-12)
    # On the three middles, the integral of x^2 / 2 is 35 / 27.
    np.testing.assert_allclose(found["g"][:, 1], np.append(0, f[1:]) * 35 / 27, atol=1e-12)


def test_only_the_choice_becomes_a_variable():
    @solver.model
    def firms(m):
        skill, k = m.discrete("skill", 2), m.axis("k", bounds=(0, 1), size=5)
        z = m.ar1("z", shock="e", persistence=0.5, sd=1)
        value, mu = m.function("value", k), m.density("mu", skill, k)
        m.equation("value", value, z * k)
        share = 1 / (1 + exp(value.lead * exp(z.lead)))
        up, down = (Transition(k, rule).lag for rule in (0.5 + k / 2, k / 2))
        m.equation("flows", mu, up.push((share * mu).lag) + down.push(((1 - share) * mu).lag))

    structure = firms.structure
    (name,) = structure.expectations
    assert [axis.name for axis in structure.variables[name].axes] == ["k"]
    assert structure.groups == [("value",), (name,), ("mu",)]


def test_realised_leads_add_no_variable():
    assert not BUILT_IN["krusell_smith"].structure.expectations


@pytest.mark.parametrize(
    ("term", "words"),
    [
        (lambda z, x, e: e.lead.lag, "'other' has no effect"),
        (lambda z, x, e: e + integrate(exp(x * z.lead).lag), "take .lag after integrating"),
    ],
)
def test_refusals(term, words):
    def build(m):
        z, x = m.ar1("z", shock="e", persistence=0.5, sd=1), m.axis("x", bounds=(0, 1), size=3)
        m.equation("y", m.scalar("y"), term(z, x, m.shock("other")))

    with pytest.raises(ModelError, match=words):
        solver.model(build)
