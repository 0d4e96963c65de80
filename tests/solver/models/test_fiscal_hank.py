"""The fiscal HANK on its default grid, against sequence-jacobian on a much finer one."""

import numpy as np
import pytest

import estim


@pytest.fixture(scope="module")
def run():
    return estim.load({"model": "fiscal_hank"})


@pytest.fixture(scope="module")
def solution(run):
    return run.solve()


@pytest.fixture(scope="module")
def peer(reference):
    return reference("fiscal_hank")


def close(found, expected, share):
    return np.abs(np.asarray(found) - expected).max() < share * np.abs(expected).max()


def test_responses_and_news(solution, peer, worst_error):
    assert peer["parameters"].items() <= solution.parameters.items() and not solution.warnings
    assert solution.steady_state["beta"] == pytest.approx(peer["steady_state"]["beta"], abs=1e-4)
    assert worst_error(solution.impulse_responses(), peer["irf"], 100) < 2e-3


def test_intertemporal_mpcs(run, peer):
    found = estim.jacobian(run, of=["C", "A"])
    for price, columns in peer["jacobian"].items():
        for s, column in zip((0, 5, 10), columns, strict=True):
            assert close(found.sel(of="C", to=price, s=s), column, 3e-3)
    # Each period's budget: C + A = (1 + r.lag) A.lag + Y - T.
    (C, A), lag = found.values, np.eye(41, k=-1)
    expected = [np.eye(41), -np.eye(41), 0.7 * lag]
    np.testing.assert_allclose(C + A - 1.02 * lag @ A, expected, atol=1e-9)


def test_the_mpc_is_one_at_the_limit_and_gives_the_first_intertemporal_mpc(solution, peer):
    steady = solution.steady_state
    np.testing.assert_allclose(steady["mpc"][:2, 0], 1)
    earned = steady["income"][:, None] * steady["density"] * solution.weights["assets"]
    assert close(np.average(steady["mpc"], weights=earned), peer["jacobian"]["Y"][0][0], 3e-3)


def test_channels_and_groups(run, solution, peer):
    channels = estim.channels(run, of="C", shock="guidance")["parts"][0, 0]
    groups = estim.groups(run, of="C", shock="guidance", by="assets", quantiles=[0.5, 0.9])
    for parts, expected in (
        (channels, peer["channels"].values()),
        (groups["parts"][0, 0], peer["groups"]),
    ):
        assert all(close(100 * a, b, 3e-3) for a, b in zip(parts[:-1], expected, strict=True))
        assert close(parts.values.sum(0), solution.impulse_responses()["guidance"]["C"], 1e-8)
