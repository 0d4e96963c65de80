"""Transitions, chains, distributions and kinks, against closed forms and SciPy."""

import jax
import numpy as np
import pytest
from scipy import integrate as quadrature
from scipy import stats

import solver
from solver import Bump, LogNormal, Markov, Normal, Transition, Uniform, exp, integrate
from solver._jacobian.economy import Economy


def values(declare, grids=None):
    """The outputs that `declare` returns, at the default parameters."""

    def build(m):
        m.equation("unused", m.scalar("unused"), 0)
        m.outputs(**declare(m))

    economy = Economy(solver.model(build), grids or {})
    outputs = economy.structure.outputs

    def compute(theta):
        value = economy.evaluation(None, theta)
        return {name: value(output) for name, output in outputs.items()}

    theta = np.array(list(economy.model.parameters.values()))
    return jax.tree.map(np.asarray, jax.jit(compute)(theta))


def kernel(job, x, y):
    return Transition(x, lambda s: 0.5 * x + job + s, shock=Normal(0, 0.6))


def drawn(job, x, y):
    return Transition(x, lambda s: 0.5 * x + s, shock=Uniform(-1, 1))


def joint(job, x, y):
    jobs = Markov(job, [[0.7 - 0.02 * x, 0.3 + 0.02 * x], [0.1, 0.9]])
    return jobs & Transition(x, 0.5 * x + y * job.prime) & Transition(y, 0.3 * y + 0.2)


def mixed(job, x, y):
    return Markov(job, [[0.7, 0.3], [0.1, 0.9]]) & kernel(job, x, y) & Transition(y, 0.9 * y)


@pytest.mark.parametrize("law", [kernel, drawn, joint, mixed])
def test_push_is_the_adjoint_of_expect_and_conserves_mass(law):
    def declare(m):
        job, x = m.discrete("job", 2), m.axis("x", bounds=(-3, 3), size=25)
        y = m.axis("y", bounds=(0, 1), size=6, basis="linear", crowding=5)
        move = law(job, x, y)
        f, mu = exp(0.3 * x * y) + job * x, exp(-(x**2) + y) * (1 + job)
        return {
            "backward": integrate(move.expect(f) * mu),
            "forward": integrate(f * move.push(mu)),
            "mass": integrate(move.push(mu)) / integrate(mu),
        }

    found = values(declare)
    assert found["forward"] == pytest.approx(found["backward"], rel=1e-12)
    assert found["mass"] == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize(("method", "allowed"), [("kernel", 1e-8), ("interpolation", 1e-3)])
def test_expectations_have_their_closed_forms(method, allowed):
    def declare(m):
        p = m.parameters(sd=0.2)
        x = m.axis("x", bounds=(0.05, 9), size=400)
        laws = {
            "affine": (lambda s: 4 + 0.1 * x - 2 * s, Normal(0.5, p.sd)),
            "curved": (lambda s: (1 + 0.1 * x) * exp(s), Normal(0, p.sd)),
            "lognormal": (lambda s: (1 + 0.1 * x) * s, LogNormal(0, p.sd)),
        }
        moves = {name: Transition(x, rule, shock, method) for name, (rule, shock) in laws.items()}
        return {"points": x + 0} | {name: move.expect(x**2) for name, move in moves.items()}

    found = values(declare)
    x = found["points"]
    np.testing.assert_allclose(found["affine"], (3 + 0.1 * x) ** 2 + 0.16, rtol=allowed)
    for name in "curved", "lognormal":
        np.testing.assert_allclose(found[name], (1 + 0.1 * x) ** 2 * np.exp(0.08), rtol=allowed)


def test_a_kernel_on_a_circle_wraps():
    def declare(m):
        x = m.axis("x", bounds=(0, 2 * np.pi), size=48, periodic=True)
        move = Transition(x, lambda s: x + 1 + s, shock=Normal(0, 0.3))
        return {"error": move.expect(np.cos(x)) - np.cos(x + 1) * np.exp(-0.045)}

    assert np.abs(values(declare)["error"]).max() < 1e-12


def test_sum_of_distributions_against_adaptive_quadrature():
    def declare(m):
        p = m.parameters(sd=0.5)
        total = LogNormal(0, p.sd, bounds=(0.5, 1.5)) + Bump(0, 2)
        triangle = Uniform(0, 1) + Uniform(0, 1)
        return {"mean": total.mean, "density": total.density(1.3), "peak": triangle.density(0.7)}

    def bump(u):
        return np.exp(-1 / (1 - (u - 1) ** 2))

    first = stats.lognorm(0.5)
    mass = (first.cdf(1.5) - first.cdf(0.5)) * quadrature.quad(bump, 0, 2)[0]
    density = quadrature.quad(lambda a: first.pdf(a) * bump(1.3 - a), 0.5, 1.3)[0] / mass
    found = values(declare)
    assert found["mean"] == pytest.approx(1 + first.expect(lb=0.5, ub=1.5, conditional=True), 1e-9)
    assert found["density"] == pytest.approx(density, rel=1e-7)
    # At a kink the table is second order, in its 512 intervals.
    assert found["peak"] == pytest.approx(0.7, rel=(2 / 512) ** 2)


@pytest.mark.parametrize("size", [2, 7, 11])
def test_rouwenhorst_has_the_moments_it_was_given(size):
    def declare(m):
        chain = solver.Rouwenhorst(m.discrete("state", 7), m.parameters(rho=0.9).rho, 0.4)
        return {
            "states": chain.states,
            "mass": chain.stationary,
            "next": chain.expect(chain.states),
        }

    found = values(declare, {"state": {"size": size}})
    np.testing.assert_allclose(found["mass"], stats.binom(size - 1, 0.5).pmf(range(size)))
    np.testing.assert_allclose(found["next"], 0.9 * found["states"], atol=1e-14)
    assert found["mass"] @ found["states"] ** 2 == pytest.approx(0.16)


def test_tauchen_gives_normal_cell_chances():
    def declare(m):
        state = m.discrete("state", 5)
        chain = solver.Tauchen(state, 0.8, 1.0, width=2)
        return {"states": chain.states, "middle": chain.expect(state.values(0, 0, 1, 0, 0))}

    found = values(declare)
    following = stats.norm(0.8 * np.arange(-2, 3), 0.6)
    np.testing.assert_allclose(found["states"], np.arange(-2, 3), atol=1e-14)
    np.testing.assert_allclose(found["middle"], following.cdf(0.5) - following.cdf(-0.5))


def test_kinks_and_thresholds_integrate_exactly_wherever_they_fall():
    def declare(m):
        x = m.axis("x", bounds=(0, 1), size=10)
        return {
            "least": integrate(solver.minimum(x, 0.437)),
            "most": integrate(solver.maximum(2 * x, 0.437)),
            "share": integrate(x < 0.437),
            "absolute": integrate(abs(x - 0.437) + 0 * x),
        }

    found = values(declare)
    assert found["least"] == pytest.approx(0.437 - 0.437**2 / 2)
    assert found["most"] == pytest.approx(1 + 0.437**2 / 4)
    assert found["share"] == pytest.approx(0.437)
    assert found["absolute"] == pytest.approx((0.437**2 + 0.563**2) / 2, abs=2e-3)


@solver.model
def labor_flows(m):
    """Two permanent types find jobs at rates that move with an aggregate."""
    kind, job = m.types("kind", [0.25, 0.75]), m.discrete("job", 2)
    z = m.ar1("z", shock="e", persistence=0.5, sd=0.1)
    finding = kind.values(0.2, 0.4) * exp(z.lead)
    mu = m.density("mu", kind, job)
    m.equation("flows", mu, Markov(job, [[1 - finding, finding], [0.1, 0.9]]).lag.push(mu.lag))
    m.outputs(unemployment=integrate((1 - job) * mu))


@pytest.mark.parametrize("method", ["schur", "doubling", "reduced"])
def test_types_and_a_markov_matrix_that_moves(method):
    solution = solver.solve(labor_flows, method=method)
    finding, shares = np.array([0.2, 0.4]), np.array([0.25, 0.75])
    jobless = shares * 0.1 / (0.1 + finding)
    change, expected = np.zeros(2), []
    for period in range(6):
        change = (0.9 - finding) * change - jobless * finding * 0.1 * 0.5**period
        expected.append(change.sum())
    np.testing.assert_allclose(solution.steady_state["mu"][:, 0], jobless)
    np.testing.assert_allclose(solution.impulse_responses(5)["e"]["unemployment"], expected)


def test_rows_that_do_not_sum_to_one_are_caught():
    @solver.model
    def leaking(m):
        job = m.discrete("job", 2)
        mu = m.density("mu", job)
        m.equation("flows", mu, Markov(job, [[0.5, 0.4], [0.1, 0.9]]).lag.push(mu.lag))

    failed = solver.solve(leaking)
    assert failed.status == solver.Status.NO_STEADY_STATE
    assert "'job' has a row whose sum is 0.1 away from one" in failed.message
