"""Ages, deaths and births against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest

import solver
from solver import Ageing, Births, Markov, ModelError, Survival, Transition, exp, integrate
from solver.models import BUILT_IN

TABLE = np.array([0.9, 0.8, 0.5, 0.0])
ALIVE = np.cumprod([1, *TABLE[:-1]])
PERIODS = 7
Z = 0.5 ** np.arange(PERIODS)


def solved(model, method="schur"):
    solution = solver.solve(model, method=method)
    assert solution.ok, solution.message
    return solution.steady_state, solution.impulse_responses(PERIODS - 1).get("e")


def test_cohorts_of_a_growing_population_and_the_years_left_to_them():
    @solver.model
    def people(m):
        age = m.discrete("age", 4)
        z = m.ar1("z", shock="e", persistence=0.5, sd=1)
        life = Ageing(age, TABLE[:-1], growth=0.1)
        move = life & Survival(exp(z)) & Births()
        mu, years = m.density("mu", age), m.function("years", age)
        m.equation("years", years, 1 + life.expect(years.lead))
        m.equation("people", mu, move.lag.push(mu.lag))
        m.outputs(shares=life.stationary, survival=move.survival, last=life.last)

    steady, responses = solved(people)
    shares = ALIVE / 1.1 ** np.arange(4)
    shares /= shares.sum()
    np.testing.assert_allclose([steady["mu"], steady["shares"]], [shares, shares])
    np.testing.assert_allclose(steady["years"], np.cumsum(ALIVE[::-1])[::-1] / ALIVE)
    np.testing.assert_allclose([steady["survival"], steady["last"]], [TABLE, TABLE == 0])
    # Each cohort carries the shocks that it has lived through, and births do not move.
    lived = [[Z[max(t - age, 0) : t].sum() for age in range(4)] for t in range(PERIODS)]
    np.testing.assert_allclose(responses["mu"], shares * lived, atol=1e-12)


def test_survival_that_depends_on_health_and_on_type():
    rows, lives = np.array([[0.7, 0.3], [0.2, 0.8]]), np.array([0.6, 0.9])

    @solver.model
    def people(m):
        kind, age = m.types("kind", [0.25, 0.75]), m.discrete("age", 3)
        health = m.discrete("health", 2)
        z = m.ar1("z", shock="e", persistence=0.5, sd=1)
        life = Ageing(age, health.values(*lives) * exp(z)) & Markov(health, rows)
        life &= Births(at={health: 1})
        mu, typed = m.density("mu", age, health), m.density("typed", kind, age, health)
        by_type = m.density("by_type", kind, age)
        m.equation("mu", mu, life.lag.push(mu.lag))
        m.equation("typed", typed, (life & Survival(kind.values(0.5, 1))).lag.push(typed.lag))
        simple = Ageing(age, kind.values(0.5, 1)) & Births()
        m.equation("by type", by_type, simple.lag.push(by_type.lag))

    def cohorts(scale):
        step = scale * lives[:, None] * rows
        masses = np.array([np.linalg.matrix_power(step, age)[1] for age in range(3)])
        return masses / masses.sum()

    steady, responses = solved(people)
    np.testing.assert_allclose(steady["mu"], cohorts(1), atol=1e-12)
    expected = [0.25 * cohorts(0.5), 0.75 * cohorts(1)]
    np.testing.assert_allclose(steady["typed"], expected, atol=1e-12)
    np.testing.assert_allclose(steady["by_type"], [[1 / 7, 1 / 14, 1 / 28], [0.25] * 3])
    np.testing.assert_allclose(responses["mu"][:, 0], 0, atol=1e-12)


def test_a_life_cycle_without_risk_has_its_closed_form():
    """With log utility the newborn spends its wealth over sum(beta^j alive_j) periods."""
    beta, R, income = 0.95, 1.2, np.array([3.0, 1.0, 0.5, 0.2])

    @solver.model
    def savers(m):
        age = m.discrete("age", 4)
        assets = m.axis("assets", bounds=(-0.1, 6), size=4, basis="linear")
        z = m.ar1("z", shock="e", persistence=0.5, sd=1)
        cash = R * assets + age.values(*income)
        c, mu = m.function("c", age, assets, guess=cash / 2), m.density("mu", age, assets)
        life = Ageing(age, TABLE)
        move = life & Transition(assets, cash - c) & Births(at={assets: 0.5 + z.lead})
        # Consumption is linear in assets, so in its own units any grid is exact.
        following = move.expect(c.lead) / (move.survival + life.last) ** 2 / (beta * R)
        m.equation("euler", c, following + life.last * cash)
        m.equation("people", mu, move.lag.push(mu.lag))
        m.outputs(mean=integrate(c * mu, assets) / life.stationary)

    steady, responses = solved(savers)
    ages = np.arange(4)
    spent = (beta * R) ** ages * ALIVE / (beta**ages @ ALIVE)
    np.testing.assert_allclose(steady["mean"], spent * (0.5 * R + income @ R**-ages))
    bequests = [[Z[t - age] if t >= age else 0 for age in ages] for t in range(PERIODS)]
    np.testing.assert_allclose(responses["mean"], spent * R * bequests, atol=1e-10)
    reduced = solved(savers, "reduced")[1]["mean"]
    np.testing.assert_allclose(reduced, spent * R * bequests, atol=1e-10)


def test_perpetual_youth_replaces_the_dead():
    @solver.model
    def youth(m):
        x, job = m.axis("x", bounds=(0, 2), size=5, basis="linear"), m.discrete("job", 2)
        z = m.ar1("z", shock="e", persistence=0.5, sd=1)
        mu, jobs = m.density("mu", x), m.density("jobs", job)
        move = Survival(0.8 * exp(z.lead)) & Transition(x, 1 + x / 2) & Births(at={x: 0.2})
        m.equation("mu", mu, move.lag.push(mu.lag))
        turnover = Survival(job.values(0.5, 0.9) * exp(z.lead)) & Births(job.values(3, 1))
        m.equation("jobs", jobs, turnover.push(jobs).lag)
        m.outputs(mean=integrate(x * mu), mass=integrate(mu), count=integrate(jobs))

    steady, responses = solved(youth)
    mean = (0.8 + 0.2 * 0.2) / (1 - 0.4)
    assert steady["mean"] == pytest.approx(mean)
    np.testing.assert_allclose(steady["jobs"], [3 / 8, 5 / 8])
    expected = np.convolve(0.8 * (1 + mean / 2 - 0.2) * Z, 0.4 ** np.arange(PERIODS))
    np.testing.assert_allclose(responses["mean"], expected[:PERIODS])
    np.testing.assert_allclose([responses["mass"], responses["count"]], 0, atol=1e-12)


@pytest.mark.parametrize(("kind", "entry"), [("function", 0.6), ("density", 0.2)])
def test_entry_changes_the_mass_of_firms(kind, entry):
    @solver.model
    def firms(m):
        size = m.discrete("size", 3)
        z = m.ar1("z", shock="e", persistence=0.5, sd=1)
        chain, mu = solver.Rouwenhorst(size, 0.5, 1), getattr(m, kind)("mu", size)
        move = chain & Survival(0.8) & Births(chain.stationary, mass=entry * exp(z))
        m.equation("firms", mu, move.lag.push(mu.lag))
        m.outputs(mass=integrate(mu))

    steady, responses = solved(firms)
    np.testing.assert_allclose(steady["mu"], 5 * entry * np.array([0.25, 0.5, 0.25]))
    expected = np.convolve(entry * Z, 0.8 ** np.arange(PERIODS))
    np.testing.assert_allclose(responses["mass"], np.append(0, expected[: PERIODS - 1]), atol=1e-12)


def test_survival_is_checked_at_each_parameter_value():
    @solver.model
    def people(m):
        age, p = m.discrete("age", 3), m.parameters(survival=0.9)
        mu = m.density("mu", age)
        m.equation("people", mu, (Ageing(age, p.survival) & Births()).lag.push(mu.lag))

    failed = solver.solve(people, {"survival": 1.2})
    assert failed.status == solver.Status.NO_STEADY_STATE
    assert "survival" in failed.message and "-0.2" in failed.message


def test_the_built_in_life_cycle_clears_the_goods_market_that_it_never_states(steady_state):
    steady = steady_state(solver.Engine(BUILT_IN["life_cycle"], grids={"assets": {"size": 5}}))
    assert steady["C"] + 0.08 * steady["K"] == pytest.approx(steady["Y"], rel=1e-6)


MISTAKES = {
    "between 0 and 1, and this is 1.2": lambda v: Survival(1.2),
    "between 0 and 1, and this is -0.1": lambda v: Ageing(v.age, [0.9, -0.1]),
    "has 4 chances of survival": lambda v: Ageing(v.age, TABLE),
    "an axis from m.discrete": lambda v: Ageing(v.x),
    "not on age.prime": lambda v: Survival(0.1 * v.age.prime),
    "a scalar rate above -1": lambda v: Ageing(v.age, growth=-1),
    "nobody is born": lambda v: v.life,
    "Births and no deaths": lambda v: Births(at={v.x: 0, v.age: 0}),
    "one Births at most": lambda v: Births() & Births(),
    "one Ageing at most": lambda v: v.life & Ageing(v.job),
    "where newborns start on 'x'": lambda v: v.life & Births(),
    "on the axis 'job', which": lambda v: v.life & Births(1 + v.job, at={v.x: 0}),
    "involves the axis 'job'": lambda v: v.life & Survival(v.job),
    "only along the axes of their density": lambda v: v.life & Births(at={v.x: v.age}),
    "both a point and a density": lambda v: Births(v.x, at={v.x: 0}),
    "give it as the first argument": lambda v: Births(at={v.job: v.job.values(0.5, 0.5)}),
    r"Births\(at=": lambda v: Births({v.x: 0}),
    "keys of Births": lambda v: Births(at={"x": 0}),
    "runs from 0 to 1": lambda v: Births(at={v.x: 2}),
    "has the states 0 to 1": lambda v: Births(at={v.job: 0.5}),
    "must be positive": lambda v: Births(mass=0),
    "their total": lambda v: Births(mass=v.x),
    r"write age \+ 1": lambda v: v.life & Transition(v.x, 0.1 * v.age.prime),
    "follow from the whole": lambda v: Ageing(v.age, v.x).stationary,
}


@pytest.mark.parametrize("words", MISTAKES)
def test_mistake(words):
    def build(m):
        v = SimpleNamespace(age=m.discrete("age", 3), job=m.discrete("job", 2))
        v.x, v.life = m.axis("x", bounds=(0, 1), size=5), Ageing(v.age)
        mu = m.density("mu", v.age, v.x)
        m.equation("people", mu, MISTAKES[words](v).lag.push(mu.lag))

    with pytest.raises(ModelError, match=words):
        solver.model(build)
