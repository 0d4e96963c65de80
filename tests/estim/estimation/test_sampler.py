"""The sampler and its diagnostics, on densities whose answers are known."""

import math
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import estim
from estim import NoSolutionError, Run
from estim._estimation import convergence, sampling
from estim._estimation.adaptation import Adaptation
from estim._estimation.chain import Chain
from estim._estimation.coordinates import Coordinates
from estim._estimation.crank_nicolson import CrankNicolson
from estim._estimation.ensemble import Ensemble
from estim._estimation.marginal_likelihood import bridge
from estim._estimation.mixture import DEGREES, Mixture, fit_mixture
from estim._estimation.peaks import find_modes, from_prior, missed_share
from estim._estimation.posterior import Posterior
from estim._estimation.start import first_positions, from_modes
from estim._settings.priors import Prior
from estim._workers.pool import InProcess, evaluate
from solver import Status

WIDE = Prior(dist="normal", mean=0, sd=10)
EVERY_SUPPORT = {
    "both": Prior(dist="beta", mean=0.5, sd=0.6, lower=-1, upper=3),
    "below": Prior(dist="gamma", mean=2, sd=1),
    "above": Prior(dist="normal", mean=0, sd=1, upper=0.5),
    "neither": Prior(dist="normal", mean=3, sd=2),
}


class Plain:
    """Stands in for a run, whose model limits no parameter."""

    def __init__(self, names, loglik):
        self.loglik, self.parameters = loglik, dict.fromkeys(names, 0.5)
        declared = SimpleNamespace(ranges={})
        self.model = SimpleNamespace(parameters=self.parameters, declared=declared)

    def evaluate(self, values):
        value = self.loglik(SimpleNamespace(**values))
        return (value, Status.OK, 0) if value is not None else (-math.inf, Status.EXPLOSIVE, 0)


def target_of(priors, loglik):
    return Posterior(Coordinates(priors), InProcess(Plain(priors, loglik)), None)


def sampler_of(posterior, chain, move, warmup):
    walkers = chain.position.shape[1]
    if move != "crank_nicolson":
        start = None if chain.done else first_positions(posterior, walkers, 1)
        return Ensemble(posterior, chain, start, move, 1, warmup)
    modes = find_modes(
        posterior, from_prior(posterior, dict.fromkeys(posterior.coordinates.names, 0.5), 1)
    )
    start = from_modes(posterior, modes, walkers, 1)
    return CrankNicolson(posterior, chain, start, Adaptation(modes, warmup), 1)


@pytest.fixture(params=["crank_nicolson", "independence"])
def move(request):
    return request.param


def sample(priors, loglik, steps, move="crank_nicolson", warmup=150, walkers=32):
    posterior = target_of(priors, loglik)
    chain = Chain.empty(steps, walkers, len(priors), len(Status))
    list(sampler_of(posterior, chain, move, warmup).steps())
    draws = posterior.coordinates.natural(chain.position[warmup:]).T
    return chain, dict(zip(priors, draws, strict=True))


def assert_mean(draws, expected):
    error = draws.std() / math.sqrt(convergence.effective_size(draws))
    assert abs(draws.mean() - expected) < 4 * error


@pytest.mark.parametrize(
    "move", ["crank_nicolson", "independence", "differential_evolution", "stretch"]
)
def test_without_data_the_draws_follow_the_prior(move):
    _, draws = sample(EVERY_SUPPORT, lambda p: 0.0, 700, move)
    for name, prior in EVERY_SUPPORT.items():
        assert_mean(draws[name], prior.mean_value)
        for level in (0.1, 0.9):
            assert_mean(1.0 * (draws[name] < prior.quantile(level)), level)


def test_a_conjugate_posterior_far_from_its_prior(move):
    priors = {
        "p": Prior(dist="uniform", lower=0, upper=1),
        "rate": Prior(dist="gamma", mean=1, sd=1),
    }

    def loglik(at):
        return (
            900 * math.log(at.p) + 100 * math.log1p(-at.p) + 400 * math.log(at.rate) - 50 * at.rate
        )

    _, draws = sample(priors, loglik, 500, move)
    for name, exact in {"p": stats.beta(901, 101), "rate": stats.gamma(401, scale=1 / 51)}.items():
        assert convergence.effective_size(draws[name]) > 2000
        assert_mean(draws[name], exact.mean())
        assert_mean((draws[name] - exact.mean()) ** 2, exact.var())


def test_two_modes_get_their_weights(move):
    def loglik(p):
        near, far = (-2 * ((p.x - c) ** 2 + (p.y - c) ** 2) for c in (-3, 3))
        return np.logaddexp(near + math.log(0.75), far + math.log(0.25))

    _, draws = sample({"x": WIDE, "y": WIDE}, loglik, 500, move)
    assert convergence.effective_size(draws["x"]) > 1000
    assert_mean(1.0 * (draws["x"] > 0), 0.25)


def test_failures_are_rejected_and_counted_by_cause(move):
    def loglik(p):
        if p.x < -15:
            raise ZeroDivisionError
        return None if p.x > 10 else math.nan if p.x < 0 else 0.0

    chain, draws = sample({"x": WIDE}, loglik, 400, move)
    assert_mean(draws["x"], stats.truncnorm(0, 1, scale=10).mean())
    counts = chain.proposals.sum(axis=0)
    assert counts.sum() == 400 * 32
    assert counts[[Status.OK, Status.EXPLOSIVE, Status.NONFINITE]].min() > 100


@pytest.mark.parametrize("stop", [1, 10, 23, 40, 47])
def test_a_chain_is_all_that_resuming_needs(stop, move):
    whole, _ = sample(EVERY_SUPPORT, lambda p: -(p.both**2), 60, move, warmup=40, walkers=9)
    resumed = Chain.empty(60, 9, 4, len(Status))
    for name, array in resumed.arrays().items():
        array[:stop] = whole.arrays()[name][:stop]
    resumed.done = stop
    posterior = target_of(EVERY_SUPPORT, lambda p: -(p.both**2))
    list(sampler_of(posterior, resumed, move, 40).steps())
    np.testing.assert_equal(resumed.arrays(), whole.arrays())


class Unordered(InProcess):
    """Like a cluster: many small batches are out at once, and any may be back first."""

    size, is_remote = 5, True

    def stream(self, job, batches):
        waiting, out, random = iter(batches), [], np.random.default_rng(0)
        while out := out + list(islice(waiting, 10 - len(out))):
            label, points = out.pop(random.integers(len(out)))
            yield label, evaluate(self._run, job, points)


def test_the_order_of_results_changes_no_draw():
    plain, _ = sample(EVERY_SUPPORT, lambda p: -(p.both**2), 70, warmup=40, walkers=9)
    pool = Unordered(Plain(EVERY_SUPPORT, lambda p: -(p.both**2)))
    chain, posterior = (
        Chain.empty(70, 9, 4, len(Status)),
        Posterior(Coordinates(EVERY_SUPPORT), pool, None),
    )
    list(sampler_of(posterior, chain, "crank_nicolson", 40).steps())
    np.testing.assert_equal(chain.arrays(), plain.arrays())


def test_a_search_that_was_cut_short_evaluates_nothing_twice(project, monkeypatch):
    seen, evaluate = [], Run.evaluate

    def counted(run, values):
        if len(seen) == stop:
            raise KeyboardInterrupt
        seen.append(tuple(values.values()))
        return evaluate(run, values)

    monkeypatch.setattr(Run, "evaluate", counted)
    monkeypatch.setattr(sampling, "from_modes", lambda *_: 1 / 0)  # The search is all we want.
    lengths = []
    for stop, out, error in [
        (None, "whole", ZeroDivisionError),
        (100, "cut", KeyboardInterrupt),
        (None, "cut", ZeroDivisionError),
    ]:
        seen.clear()
        with pytest.raises(error):
            estim.fit(project.run, project.run.with_name(f"{out}.zarr"), workers=0)
        lengths.append(len(seen))
        assert stop or len(set(seen)) == len(seen)
    whole, _, rest = lengths
    assert rest < whole - 50  # All but the batch that was cut.


def test_a_narrow_mode_keeps_its_mass_and_counts_in_the_marginal_likelihood():
    """Each is normal in five coordinates, so its mass under a normal prior is a closed form."""
    priors, sds = dict.fromkeys("abcde", Prior(dist="normal", mean=0, sd=1)), np.array([0.03, 0.2])

    def loglik(p):
        x = np.array(list(vars(p).values()))
        sd, centre = (sds[0], 1) if p.a > 0 else (sds[1], -1)
        return -((x - centre * np.eye(5)[0]) ** 2).sum() / 2 / sd**2 - 10 * (p.a <= 0)

    masses = (sds / np.hypot(1, sds)) ** 5 * np.exp(-0.5 / (1 + sds**2) - [0, 10])
    chain, draws = sample(priors, loglik, 300, warmup=60)
    assert convergence.effective_size(draws["a"]) > 1000
    assert_mean(1.0 * (draws["a"] > 0), masses[0] / masses.sum())
    posterior = target_of(priors, loglik)
    modes = find_modes(posterior, from_prior(posterior, dict.fromkeys(priors, 0.0), 0))
    value, error = bridge(chain.after(60), lambda x: posterior(x).log_density, modes, 0)
    assert abs(value - np.log(masses.sum())) < 4 * error < 0.15
    positions = chain.position.reshape(-1, 5)
    assert missed_share(modes, positions) == 0
    lost = missed_share(modes, positions[positions[:, 0] < 0])
    assert lost == pytest.approx(masses[0] / masses.sum(), abs=0.01)


@pytest.mark.parametrize("sd", [1, 1e-3])
def test_a_mode_that_one_walker_finds_after_warm_up_gets_its_mass_or_is_seen_to_lack_it(sd):
    def loglik(p):
        x = np.array(list(vars(p).values()))
        return np.logaddexp(-x @ x / 2, -((x - 9) ** 2).sum() / 2 / sd**2 - 4 * np.log(sd))

    posterior = target_of(dict.fromkeys("abcd", Prior(dist="normal", mean=4.5, sd=30)), loglik)
    known = Mixture(np.ones(1), np.zeros((1, 4)), np.eye(4)[None])
    chain, start = Chain.empty(700, 16, 4, len(Status)), from_modes(posterior, known, 16, 0)
    list(islice(CrankNicolson(posterior, chain, start, Adaptation(known, 50), 0).steps(), 60))
    chain.position[59, 1] = 9 + sd
    chain.log_density[59, 1] = posterior(chain.position[59, 1:2]).log_density[0]
    list(CrankNicolson(posterior, chain, None, Adaptation(known, 50), 0).steps())
    if sd == 1:
        assert_mean(1.0 * (chain.position[400:, :, 0].T > 4.5), 0.5)
    assert convergence.r_hat(chain.position[50:, :, 0].T) > convergence.MAX_R_HAT


def test_a_prior_without_solutions_is_explained():
    with pytest.raises(NoSolutionError, match=r"Only 0 of \d+ draws from the prior.*explosive"):
        first_positions(target_of({"x": WIDE}, lambda p: None), 8, 0)


def test_walkers_can_start_around_given_parameters():
    posterior = target_of(EVERY_SUPPORT, lambda p: 0.0)
    at = {"both": 2.0, "below": 7.0, "above": -1.0, "neither": 0.0}
    positions, _ = first_positions(posterior, 16, 0, at)
    assert np.median(posterior.coordinates.natural(positions), 0) == pytest.approx(
        list(at.values()), abs=0.01
    )
    with pytest.raises(ValueError, match="cannot start at below = -1"):
        first_positions(posterior, 16, 0, at | {"below": -1.0})


def test_the_mixture_draws_from_its_own_density():
    random = np.random.RandomState(0)
    draws = random.normal(size=(50, 20, 2)) @ [[1, 2], [0, 1]] + 8 * random.randint(
        2, size=(50, 20, 1)
    )
    mixture = fit_mixture(draws)
    parts = [
        (weight, stats.multivariate_t(mean, root @ root.T, DEGREES))
        for weight, mean, root in zip(*mixture[:3], strict=True)
    ]
    points = mixture.sample(random, 40_000)
    density = sum(weight * part.pdf(points) for weight, part in parts)
    np.testing.assert_allclose(mixture.log_density(points), np.log(density), rtol=1e-10)
    ratio = stats.multivariate_normal([0, 0], [[1, 2], [2, 5]]).pdf(points) / density
    assert abs(ratio.mean() - 1) < 4 * ratio.std() / 200


def autoregression(walkers, steps, rho, seed=0):
    noise = np.random.default_rng(seed).normal(size=(walkers, steps + 500))
    return lfilter([math.sqrt(1 - rho**2)], [1, -rho], noise)[:, 500:]


def test_effective_size_of_independent_walkers():
    exact = 32 * 4000 * (1 - 0.8) / (1 + 0.8)
    assert convergence.effective_size(autoregression(32, 4000, 0.8)) == pytest.approx(
        exact, rel=0.2
    )


def test_effective_size_of_walkers_that_move_together():
    draws = (autoregression(32, 4000, 0) + autoregression(1, 4000, 0, seed=1)) / math.sqrt(2)
    exact = 4000 / (0.5 + 0.5 / 32)
    assert convergence.effective_size(draws) == pytest.approx(exact, rel=0.2)


def test_the_steps_said_to_be_needed_suffice():
    draws = autoregression(16, 20_000, 0.95)
    short = draws[:, :150]
    assert convergence.r_hat(short) > convergence.MAX_R_HAT
    needed = convergence.draws_needed(
        150, convergence.r_hat(short), convergence.effective_size(short)
    )
    assert needed < 5000
    assert convergence.r_hat(draws[:, :needed]) < convergence.MAX_R_HAT
    assert convergence.effective_size(draws[:, :needed]) > convergence.MIN_EFFECTIVE


@pytest.mark.parametrize(
    "draws", [np.ones((8, 50)), np.arange(8.0)[:, None] * np.ones(50), np.eye(3)]
)
def test_degenerate_chains_fail_without_nan(draws):
    assert convergence.r_hat(draws) > convergence.MAX_R_HAT
    assert 1 <= convergence.effective_size(draws) < convergence.MIN_EFFECTIVE


def test_stuck_walkers_are_named():
    random = np.random.default_rng(0)
    accepted, level = random.random((12, 300)) < 0.3, -random.chisquare(4, (12, 300)) / 2
    assert convergence.stuck_walkers(accepted, level, 4) == []
    accepted[3], level[7] = False, level[7] - 40
    assert convergence.stuck_walkers(accepted, level, 4) == [3, 7]


def test_flat_directions_are_sampled_and_named():
    priors = dict.fromkeys(["a", "b", "known", "unused"], WIDE)
    _, draws = sample(priors, lambda p: -((p.a + p.b) ** 2) - p.known**2, 400)
    assert convergence.flat_directions(draws, priors) == ["unused", "a combination of a and b"]
