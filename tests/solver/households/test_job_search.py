"""Jacobians, channels and groups against differences of whole paths, written plainly in NumPy."""

import numpy as np
import pytest

import solver
from solver import Births, Markov, Survival, exp, integrate
from solver._households.channels import by_channel
from solver._households.groups import by_group
from solver._households.jacobians import jacobians
from solver._households.membership import Membership

LONG, HORIZON, STEP = 150, 6, 1e-6
JOB, LIVES = np.arange(2), np.array([0.8, 0.95])


@solver.model
def search(m):
    """Prices at two dates, a surprise in survival, births, and an integral that is no price."""
    job = m.discrete("job", 2)
    z = m.ar1("z", shock="demand", persistence=0.7, sd=1)
    health = m.ar1("health", shock="illness", persistence=0.4, sd=1)
    N = m.scalar("N", guess=0.5)
    wage, benefit = exp(z) - 0.2 * N.lag, 0.3 + m.news("reform", periods=3, sd=0.5)
    v, mu = m.function("v", job), m.density("mu", job)
    find = 0.3 + 0.1 * np.tanh(integrate((2 * job - 1) * v.lead))
    move = Markov(job, [[1 - find, find], [0.1, 0.9]]) & Survival(
        job.values(*LIVES) * exp(0.02 * health.lead)
    )
    income = job * (wage + 0.5 * wage.lag) + (1 - job) * benefit
    m.equation("value", v, income + 0.8 * move.expect(v.lead))
    m.equation("people", mu, (move & Births(1 - job)).lag.push(mu.lag))
    m.equation("employment", N, integrate(job * mu))
    V = integrate(v * mu)
    m.outputs(wage=wage, benefit=benefit, V=V, ratio=V.lead / wage + N.lag + z, income=income)


@pytest.fixture(scope="module")
def engine():
    return solver.Engine(search, method="reduced", tolerance=1e-3)


@pytest.fixture(scope="module")
def solution(engine):
    return engine.solve()


def households(steady, wage=0.0, benefit=0.0, health=0.0, start=1.0, births=True):
    """V, N and the ratio after these deviations, among the share `start` of period -1."""
    wage, benefit, health = (np.r_[0, x * np.ones(LONG), 0] for x in (wage, benefit, health))
    wage, benefit, v, moves = wage + steady["wage"], benefit + 0.3, [steady["v"]], []

    def move(v_next, health):
        find = 0.3 + 0.1 * np.tanh(v_next[1] - v_next[0])
        return (LIVES * np.exp(0.02 * health))[:, None] * [[1 - find, find], [0.1, 0.9]]

    for t in range(LONG, 0, -1):
        moves.insert(0, move(v[0], health[t + 1]))
        income = JOB * (wage[t] + 0.5 * wage[t - 1]) + (1 - JOB) * benefit[t]
        v.insert(0, income + 0.8 * moves[0] @ v[0])
    mu, everyone, path = start * steady["mu"], steady["mu"], []
    for each in [move(v[0], health[1]), *moves]:  # A rule's leads are the values on arrival.
        born = (1 - (everyone @ each).sum()) * (1 - JOB)
        mu, everyone = mu @ each + births * born, everyone @ each + born
        path.append(mu)
    V, N = np.sum(np.array(v) * path, axis=1), np.array(path)[:, 1]
    ratio = V[1:] / wage[1:-1] + np.r_[steady["N"], N[:-2]]
    return np.array([V[: HORIZON + 1], N[: HORIZON + 1], ratio[: HORIZON + 1]])


def response(steady, paths, **who):
    up, down = (
        households(steady, **{name: size * path for name, path in paths.items()}, **who)
        for size in (STEP, -STEP)
    )
    return (up - down) / (2 * STEP)


def test_jacobians(engine, solution):
    found = jacobians(engine, ["V", "N", "ratio"], [], HORIZON)
    assert (found.prices, found.defined) == (["health", "wage", "benefit"], {"N": "employment"})
    for index, price in enumerate(found.prices):
        dates = np.eye(LONG)[: HORIZON + 1]
        expected = np.stack([response(solution.steady_state, {price: s}) for s in dates], axis=-1)
        np.testing.assert_allclose(found.matrices[:, index], expected, atol=1e-8)


def test_channels(engine, solution):
    split = by_channel(engine, ["V", "N", "ratio"], [], HORIZON)
    assert split.labels == ["z", "health", "wage", "benefit", "reduction error"]
    for s, (shock, paths) in enumerate(solution.impulse_responses(LONG - 1).items()):
        assert split.shocks[s] == shock
        for index, price in list(enumerate(split.labels))[1:-1]:
            expected = response(solution.steady_state, {price: paths[price]})
            np.testing.assert_allclose(split.parts[:, s, index], expected, atol=1e-7)
        whole = [paths[name][: HORIZON + 1] for name in ("V", "N", "ratio")]
        np.testing.assert_allclose(split.parts[:, s].sum(axis=1), whole, atol=1e-9)
    assert split.warnings == []


def test_groups(engine, solution):
    found = by_group(engine, ["V", "N"], Membership("job"), [], HORIZON)
    assert found.split.labels == ["job 0", "job 1", "born later", "reduction error"]
    assert (found.formed, found.split.warnings) == (-1, [])
    np.testing.assert_allclose(found.mass.sum(axis=0), 1)
    for s, paths in enumerate(solution.impulse_responses(LONG - 1).values()):
        prices = {name: paths[name] for name in ("wage", "benefit", "health")}
        for group, start in enumerate([1 - JOB, JOB, 0]):
            expected = response(solution.steady_state, prices, start=start, births=group == 2)
            np.testing.assert_allclose(found.split.parts[:, s, group], expected[:2], atol=1e-5)
        whole = [paths[name][: HORIZON + 1] for name in ("V", "N")]
        np.testing.assert_allclose(found.split.parts[:, s].sum(axis=1), whole, atol=1e-9)


def test_current_quantiles_split_those_with_one_value_alike(engine, solution):
    members = Membership("income", quantiles=[0.1], fixed=False)
    found = by_group(engine, ["V"], members, ["reform"], HORIZON)
    steady, paths = solution.steady_state, solution.impulse_responses(HORIZON)["reform"]
    jobless = (paths["v"] * steady["mu"] + steady["v"] * paths["mu"])[:, 0]
    np.testing.assert_allclose(found.split.parts[0, 0, 0], jobless * 0.1 / steady["mu"][0])
    np.testing.assert_allclose(found.mass[:, 3], [0.1, 0.9])


def test_a_wrong_part_is_not_made_up_for(engine, monkeypatch):
    weights = Membership.weights

    def leaky(*arguments):
        labels, shares = weights(*arguments)
        return labels, {density: 0.999 * share for density, share in shares.items()}

    monkeypatch.setattr(Membership, "weights", leaky)
    found = by_group(engine, ["V"], Membership("job", fixed=False), ["reform"], HORIZON)
    assert "The parts of 'V' miss its response" in found.split.warnings[0]


@pytest.mark.parametrize(
    ("of", "members", "message"),
    [
        ("ratio", {"by": "job"}, "not a sum over households"),
        ("V", {"by": "wage"}, "the same for all of them. The choices are: job, v, income"),
        ("V", {"by": "mu"}, "it is a density"),
        ("V", {"by": "jobs"}, "Did you mean 'job'"),
        ("V", {"by": "job", "edges": [5]}, "Nobody is in the group 'job from 5'"),
        ("V", {"by": "job", "edges": [1, 1]}, "rising numbers"),
        ("V", {"by": "job", "quantiles": [0.5, 1]}, "between 0 and 1"),
        ("V", {"by": "job", "quantiles": 10**6}, "from 2 to 100"),
        ("V", {"by": "job", "quantiles": 2, "edges": [1]}, "not both"),
    ],
)
def test_mistakes(engine, of, members, message):
    with pytest.raises(solver.ModelError, match=message):
        by_group(engine, [of], Membership(**members), [], HORIZON)
