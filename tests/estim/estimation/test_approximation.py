"""The default sampler's proposal: its map, its density, and its fit to known posteriors."""

import numpy as np
import pytest
from scipy import stats

from estim._estimation.approximation import approximate
from estim._estimation.draws import Draws
from estim._estimation.transport import Misfit, Transport


def banana(random, steps, walkers=12):
    """Exact draws. The last coordinate bends the first, and sets the spread of the second."""
    noise = random.normal(size=(3, steps, walkers))
    driver, spread = noise[2], np.exp(0.3 * noise[2])
    position = np.stack([driver**2 / 2 + noise[0] / 2, spread * noise[1], driver], axis=-1)
    return Draws.of(position, stats.norm.logpdf(noise).sum(axis=0) - np.log(spread / 2))


@pytest.fixture
def bent():
    random = np.random.default_rng(0)
    draws = banana(random, 20)
    start = Transport.whitening(draws.position)
    return start._replace(coefficients=0.2 * random.normal(size=start.coefficients.shape)), draws


def test_the_map_has_its_inverse_and_its_jacobian(bent):
    transport, draws = bent
    x = draws.position
    z, log_slope = transport.forward(x)
    np.testing.assert_allclose(transport.inverse(z), x, atol=1e-11)
    columns = [transport.forward(x + h)[0] - transport.forward(x - h)[0] for h in 1e-6 * np.eye(3)]
    jacobians = np.stack(columns, axis=-1) / 2e-6
    np.testing.assert_allclose(np.linalg.slogdet(jacobians)[1], log_slope, atol=1e-6)


def test_the_misfit_has_its_gradient(bent):
    transport, draws = bent
    misfit, at = Misfit(transport, draws, 10), transport.coefficients.ravel()
    differences = [(misfit(at + h)[0] - misfit(at - h)[0]) / 2e-3 for h in 1e-3 * np.eye(len(at))]
    np.testing.assert_allclose(misfit(at)[1], differences, rtol=1e-3, atol=2e-3)


def test_a_fit_follows_a_curved_posterior_and_draws_from_its_own_density():
    random = np.random.default_rng(0)
    q, unseen = approximate(banana(random, 100)), banana(random, 1000)
    # The divergence from the posterior. The best normal's is 0.64.
    assert 0 < np.mean(unseen.log_density - q.log_density(unseen.position)) < 0.1
    x = q.sample(random, 40_000)
    ratio = np.exp(stats.norm.logpdf(x, scale=0.6).sum(axis=1) - q.log_density(x))
    assert abs(ratio.mean() - 1) < 4 * ratio.std() / 200 < 0.05


def test_draws_count_each_stay_once():
    position = np.array([[1.0, 5], [1, 6], [2, 6], [1, 6]])
    draws = Draws.of(position[..., None], -position)
    assert draws.position.ravel().tolist() == (-draws.log_density).tolist() == [1, 2, 1, 5, 6]
    assert draws.weight.tolist() == [2, 1, 1, 1, 3] and draws.walker.tolist() == [0, 0, 0, 1, 1]
    assert draws.points(8).ravel().tolist() == position.T.ravel().tolist()
