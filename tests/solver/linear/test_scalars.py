"""Models of scalars alone, against Dynare and closed forms."""

import numpy as np
import pytest

import solver
from solver import Status, exp
from solver.models import BUILT_IN

METHODS = ["doubling", "schur"]


@pytest.fixture(scope="module", params=METHODS)
def keynesian(request):
    return solver.Engine(BUILT_IN["new_keynesian"], method=request.param)


def test_new_keynesian_has_dynares_decision_rule(keynesian, reference):
    case = reference("new_keynesian")["cases"]["theta_a"]
    assert keynesian.parameters == case["parameters"]
    responses, states = keynesian.solve().impulse_responses(1), ("r", "g", "u")
    impact = np.array([[responses[shock][name][0] for name in states] for shock in responses])
    for name, rule in case["decision_rule"].items():
        on_shocks = [paths[name][0] for paths in responses.values()]
        on_states = np.linalg.solve(impact, [paths[name][1] for paths in responses.values()])
        np.testing.assert_allclose(on_shocks, [rule[shock] for shock in responses], atol=1e-8)
        np.testing.assert_allclose(on_states, [rule[f"{s}(-1)"] for s in states], atol=1e-8)


@pytest.mark.parametrize(
    ("case", "status"),
    [("indeterminate", Status.INDETERMINATE), ("no_stable_solution", Status.EXPLOSIVE)],
)
def test_failures_have_dynares_roots(keynesian, reference, case, status):
    expected = reference("new_keynesian")["failures"][case]
    failed = keynesian.solve(expected["parameters"])
    nearest = min(expected["eigenvalue_moduli"], key=lambda modulus: abs(modulus - 1))
    assert failed.status == status
    assert f"dimensions, 2, and has {expected['roots_outside_unit_circle']}" in failed.message
    assert f"{nearest:.6g} (" in failed.message
    with pytest.raises(solver.SolutionError, match="stable solution"):
        _ = failed.steady_state


def test_determinacy_follows_the_taylor_principle(keynesian):
    # Determinate exactly when kappa (phi_pi - 1) + (1 - beta) phi_x > 0.
    boundary = 1 - 0.01 * 0.25 / 0.15
    assert keynesian.state_space({"phi_pi": boundary + 1e-3}).status == Status.OK
    assert keynesian.state_space({"phi_pi": boundary - 1e-3}).status == Status.INDETERMINATE
    assert keynesian.state_space({"phi_pi": boundary}).status == Status.INDETERMINATE


@solver.model
def far_dates(m):
    x, y, e = m.scalar("x"), m.scalar("y"), m.shock("e")
    m.equation("x", x, 0.5 * x.lag + 0.2 * x.lag.lag.lag + e + 0.7 * e.lag.lag)
    m.equation("y", y, x.lead.lead.lead + e.lead)
    m.outputs(old=x.lag.lag, gap=x - x.steady + 3)


@pytest.mark.parametrize("method", METHODS)
def test_dates_beyond_one_period(method):
    x = np.zeros(20)
    for t in range(3, 20):
        x[t] = 0.5 * x[t - 1] + 0.2 * x[t - 3] + (t == 3) + 0.7 * (t == 5)
    solution = solver.solve(far_dates, method=method)
    paths = solution.impulse_responses(10)["e"]
    assert set(paths) == {"x", "y", "old", "gap"}
    assert solution.steady_state["gap"] == 3
    for name, start in {"x": 3, "y": 6, "old": 1, "gap": 3}.items():
        np.testing.assert_allclose(paths[name], x[start : start + 11], atol=1e-12)


@solver.model
def growth(m):
    """Capital and consumption are measured in units `big` and 1 / `big`."""
    p = m.parameters(big=1.0)
    z = m.ar1("z", shock="tfp", persistence=0.9, sd=0.01)
    k, c = m.scalar("k", guess=0.5 * p.big), m.scalar("c", guess=1 / p.big)
    output = exp(z) * (k.lag / p.big) ** 0.33
    m.equation("budget", c * p.big + k / p.big, output)
    m.equation("euler", 1 / c, 0.96 * 0.33 * output.lead / (k / p.big) / c.lead)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("big", [1.0, 1e12, 1e-12])
def test_units_change_nothing(method, big):
    solution = solver.solve(growth, {"big": big}, method=method)
    steady = (0.33 * 0.96) ** (1 / 0.67)
    logs = [0.01 * sum(0.33**j * 0.9 ** (t - j) for j in range(t + 1)) for t in range(11)]
    assert solution.steady_state["k"] / big == pytest.approx(steady, rel=1e-10)
    found = solution.impulse_responses(10)["tfp"]["k"] / big
    np.testing.assert_allclose(found, steady * np.array(logs), rtol=1e-9)


@solver.model
def no_present(m):
    """The first equation has no variable at t, so the present block is singular."""
    x, y, z = m.scalar("x"), m.scalar("y"), m.ar1("z", shock="e", persistence=0.5, sd=1)
    m.equation("promise", x.lead, z.lead)
    m.equation("stock", x, 0.3 * x.lag + y.lag + z)


def test_doubling_copes_with_a_singular_present_block():
    engine = solver.Engine(no_present)
    assert engine.state_space_jax()[1] == Status.OK
    paths = engine.solve().impulse_responses(3)["e"]
    np.testing.assert_allclose(paths["y"], -0.3 * 0.5 ** np.arange(4), atol=1e-12)


@solver.model
def wrong_roots(m):
    """One stable root for one state, but it belongs to the jump variable."""
    x, y = m.scalar("x"), m.scalar("y")
    m.equation("x", x, 2 * x.lag + m.shock("e"))
    m.equation("y", y.lead, 0.5 * y)


@solver.model
def repeated(m):
    x, y, e = m.scalar("x"), m.scalar("y"), m.shock("e")
    m.equation("once", x + y, 0.5 * (x + y).lag + e)
    m.equation("twice", 2 * (x + y), (x + y).lag + 2 * e)


@solver.model
def drifting(m):
    x = m.scalar("x")
    m.equation("drift", x, x.lag + 1 + m.shock("e"))


@solver.model
def bad_guess(m):
    m.equation("level", solver.log(m.scalar("x", guess=-1)), m.shock("e"))


@solver.model
def steep(m):
    m.outputs(root=solver.sqrt(m.ar1("x", shock="e", persistence=0.5, sd=1)))


@pytest.mark.parametrize(
    ("model", "status", "words"),
    [
        (wrong_roots, Status.RANK_FAILURE, "do not pin the state down"),
        (repeated, Status.RANK_FAILURE, "follow from the others"),
        (drifting, Status.NO_STEADY_STATE, "by the equation 'drift', 'x' has a trend"),
        (bad_guess, Status.NO_STEADY_STATE, "'level' is nan"),
        (steep, Status.NONFINITE, "'root' has no finite derivative in x"),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_each_failure_is_named(model, status, words):
    failed = solver.solve(model)
    assert failed.status == status
    assert words in failed.message


@solver.model
def static(m):
    m.equation("noise", m.scalar("x"), 2 + 3 * m.shock("e"))


@solver.model
def unshocked(m):
    x = m.scalar("x")
    m.equation("decay", x, 1 + 0.5 * x.lag)


@pytest.mark.parametrize("method", METHODS)
def test_models_without_a_state_or_without_shocks(method):
    noise = solver.solve(static, method=method)
    assert noise.impulse_responses(2)["e"]["x"] == pytest.approx([3, 0, 0])
    assert noise.moments().standard_deviation == pytest.approx([3])
    still = solver.solve(unshocked, method=method)
    assert still.impulse_responses() == {}
    assert still.simulate(3)["x"] == pytest.approx([2, 2, 2])
