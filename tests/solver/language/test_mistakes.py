"""Mistakes in a model are told in its own terms."""

import math
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import solver
from solver import Markov, ModelError, Normal, Transition, integrate
from solver.models import BUILT_IN


def declare(mistake):
    def build(m):
        v = SimpleNamespace(p=m.parameters(beta=0.9), x=m.axis("x", bounds=(0, 1), size=5))
        v.job, v.K, v.mu = m.discrete("job", 2), m.scalar("K"), m.density("mu", v.x)
        v.move = Transition(v.x, 0.5 * v.x)
        equations = {"capital": v.K - integrate(v.x * v.mu)}
        equations["forward"] = v.mu - v.move.lag.push(v.mu.lag)
        changes = mistake(m, v)
        for name, equation in (equations | (changes if isinstance(changes, dict) else {})).items():
            if equation is not None:
                m.equation(name, equation)

    return solver.model(build)


MISTAKES = {
    "Did you mean 'beta'": lambda m, v: v.p.bta,
    r"0 equations for 1 unknown \(K\)": lambda m, v: {"capital": None, "forward": v.mu - v.K},
    r"2 equations \(capital, extra\) for 1 unknown": lambda m, v: {"extra": v.K - 1},
    "Is x never integrated out": lambda m, v: {"capital": v.K - v.x * v.mu},
    "the axis x', which is never integrated": lambda m, v: {"forward": v.mu - v.x.prime},
    "'idle' appears in no equation": lambda m, v: m.scalar("idle"),
    "No equation is left to determine 'mu'": lambda m, v: {"forward": v.x - v.K},
    r"mu = move.lag.push\(mu.lag\)": lambda m, v: {"forward": v.mu.lead - v.move.push(v.mu)},
    "'e' has no effect": lambda m, v: {"capital": v.K - m.shock("e").lead},
    "Write x.lag and x.lead": lambda m, v: v.K(-1),
    "solver.where, solver.minimum": lambda m, v: min(v.K, 1),
    "used as a number": lambda m, v: math.exp(v.K),
    "solver.pointwise": lambda m, v: jnp.exp(v.K),
    "must use jax.numpy": lambda m, v: solver.pointwise(lambda k: k if k > 0 else 0)(v.K),
    "axis.values": lambda m, v: v.K * np.array([1.0, 2.0]),
    "without ==": lambda m, v: m.equation("level", v.K == 1),
    "discrete axes only": lambda m, v: v.x == 0,
    "Python's `if`": lambda m, v: 1 if v.p.beta == 1 else 2,
    "cannot be assigned": lambda m, v: setattr(v.p, "beta", 0.5),
    r"x \*\* y": lambda m, v: v.K ^ v.p.beta,
    "cannot be negative": lambda m, v: m.ar1("z", shock="e", persistence=0.5, sd=-1),
    "'K' is taken already": lambda m, v: m.outputs(K=v.K),
    "needs one target": lambda m, v: m.calibrated("rho", guess=1),
    "should be one with no axis": lambda m, v: m.scalar("L", guess=v.x),
    "got a scalar": lambda m, v: integrate(v.K),
    "3 values were given for 'job'": lambda m, v: v.job.values(1, 2, 3),
    "sum to 1": lambda m, v: m.types("kind", [0.5, 0.6]),
    "move along it with Markov": lambda m, v: Transition(v.job, 1),
    "together with shock=": lambda m, v: Transition(v.x, lambda s: s),
    "does not use its shock": lambda m, v: Transition(v.x, lambda s: v.x, shock=Normal()),
    "density has no jump": lambda m, v: Transition(v.x, lambda s: s, solver.Uniform(), "kernel"),
    "which the density does not have": lambda m, v: (v.move & Markov(v.job, np.eye(2))).push(v.mu),
    "different axes": lambda m, v: v.move & v.move,
    "arguments are scalars": lambda m, v: Normal(0, v.x),
    "the lower first": lambda m, v: m.axis("y", bounds=(1, 0), size=5),
}


def test_the_model_without_a_mistake_is_accepted():
    assert declare(lambda m, v: None).variables == ("K", "mu")


@pytest.mark.parametrize("words", MISTAKES)
def test_mistake(words):
    with pytest.raises(ModelError, match=words):
        declare(MISTAKES[words])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"parameters": {"Beta": 0.9}}, "Did you mean 'beta'"),
        ({"parameters": {"beta": "high"}}, "must be numbers"),
        ({"grids": {"cahs": {"size": 9}}}, "Did you mean 'cash'"),
        ({"grids": {"cash": {"size": 1}}}, "at least 3"),
        ({"grids": {"cash": {"basis": "chebychev"}}}, "Did you mean 'chebyshev'"),
        ({"grids": {"cash": {"size": 10**6}}}, "GB of memory.*ESTIM_MEMORY_LIMIT_GB"),
        ({"method": "shur"}, "Did you mean 'schur'"),
    ],
)
def test_bad_request(arguments, words):
    with pytest.raises(ModelError, match=words):
        solver.Engine(BUILT_IN["krusell_smith"], **arguments)


def test_reduced_says_why_it_does_not_apply():
    @solver.model
    def coupled(m):
        x = m.axis("x", bounds=(0, 1), size=80)
        f = m.function("f", x)
        m.equation("both ways", f, 0.3 * f.lag + 0.3 * f.lead + x * m.shock("e"))

    assert solver.Engine(coupled).method == "doubling"
    with pytest.raises(ModelError, match="'both ways' depend on their own past and future"):
        solver.Engine(coupled, method="reduced")


@solver.model
def jobs(m):
    p = m.parameters(finding=0.4, staying=0.6, separation=0.04, keeping=0.96)
    job = m.discrete("job", 2)
    mu = m.density("mu", job)
    z = m.ar1("z", shock="e", persistence=0.5, sd=0.01)
    rows = [[p.staying - z, p.finding + z], [p.separation, p.keeping]]
    m.equation("flows", mu, Markov(job, rows).lag.push(mu.lag))
    m.outputs(out=integrate((job == 0) * mu), at_work=integrate((np.float64(0) != job) * mu))
    m.outputs(flag=solver.where(p.finding == 0.4, 1, 2), same=integrate(job == job.prime))


@pytest.fixture(scope="module")
def engine():
    return solver.Engine(jobs)


@pytest.fixture(scope="module")
def traced(engine):
    return jax.jit(lambda values: engine.state_space_jax(values)[1])


def test_equality_picks_a_discrete_state_or_a_parameter(engine):
    steady = engine.solve().steady_state
    found = [steady[name] for name in ("out", "at_work", "flag", "same")]
    np.testing.assert_allclose(found, [1 / 11, 10 / 11, 1, 2])


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"finding": 0.04, "separation": 0.4}, "a row whose sum is 0.36 away"),  # Transposed.
        ({"staying": 1.02, "finding": -0.02}, "a negative chance, -0.02"),
    ],
)
def test_a_markov_matrix_must_be_one(engine, traced, values, words):
    assert words in engine.solve(values).message
    assert traced(engine.parameters | values) == solver.Status.NO_STEADY_STATE


def test_other_prices_are_tried_where_the_guessed_ones_leave_no_rule():
    @solver.model
    def valued(m):
        x = m.axis("x", bounds=(0, 1), size=3)
        wage, q = m.scalar("wage", guess=0.9), m.function("q", x, guess=1)
        m.equation("value", q, solver.sqrt(wage - 1) + 0.5 * q.lead + 0 * x)
        m.equation("entry", integrate(q), 1)

    assert solver.solve(valued).steady_state["wage"] == pytest.approx(1.25)
