"""Distributional observables in an economy whose income stays exactly lognormal."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal, norm

import estim
from estim import InputError

MODEL = """
from solver import Normal, Transition, exp, model

@model
def incomes(m):
    p = m.parameters(sigma=0.05)
    u = m.axis("u", bounds=(-2.4, 2.4), size=240)
    z = m.ar1("z", shock="level", persistence=0.7, sd=p.sigma)
    v = m.ar1("v", shock="risk", persistence=0.6, sd=0.02)
    mu = m.density("mu", u)
    move = Transition(u, lambda e: 0.5 * u + z.lead + exp(v.lead) * e, shock=Normal(0, 0.3))
    m.equation("distribution", mu, move.lag.push(mu.lag))
    m.outputs(income=exp(u))
"""
# Each observable's keys, and its value when log income has mean m and standard deviation s.
OBSERVABLES = {
    "average": ('statistic = "mean"', lambda m, s: np.exp(m + s**2 / 2)),
    "spread": ('statistic = "variance"\nof_log = true', lambda m, s: s**2),
    "ninth": ('statistic = "quantile"\nrank = 0.9', lambda m, s: np.exp(m + s * norm.ppf(0.9))),
    "poor": ('statistic = "bin_share"\nbin = [0, 0.8]', lambda m, s: norm.cdf(np.log(0.8), m, s)),
    "top": ('statistic = "group_share"\nranks = [0.9, 1]', lambda m, s: norm.sf(norm.ppf(0.9) - s)),
    "gini": ('statistic = "gini"', lambda m, s: 2 * norm.cdf(s / np.sqrt(2)) - 1),
    "height": ("at = 0.25", lambda m, s: norm.pdf(0.25, m, s)),
}
PERIODS, ERROR, HORIZON = 30, 0.002, 80


def run_text(file):
    text = f'model = "incomes.py"\n[data]\nfile = "{file}"\nfrequency = "annual"\n'
    for name, (keys, _) in OBSERVABLES.items():
        variable = "mu" if name == "height" else "income"
        text += f'[observables.{name}]\nvariable = "{variable}"\n{keys}\n'
        text += f'measure = "level"\nerror = {ERROR}\n'
    return text + '[likelihood]\nmethod = "simulated"\nreplications = 400\n'


def exact_paths(level, risk):
    """The observables after one innovation of each kind, with no grid and no linearising."""
    m, variance, paths = 0, 0.3**2 / 0.75, []
    for t in range(HORIZON + 1):
        m = 0.5 * m + 0.05 * 0.7**t * level
        variance = 0.25 * variance + (0.3 * np.exp(0.02 * 0.6**t * risk)) ** 2
        paths.append([value(m, np.sqrt(variance)) for _, value in OBSERVABLES.values()])
    return np.array(paths)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("incomes")
    (folder / "incomes.py").write_text(MODEL)
    (folder / "run.toml").write_text(run_text("simulated.csv"))
    run = estim.load(folder / "run.toml")
    estim.simulate(run, PERIODS, seed=1, out=folder / "simulated.csv")
    table = pd.read_csv(folder / "simulated.csv")
    table.loc[table.index % 3 > 0, "top"] = np.nan
    table.to_csv(folder / "simulated.csv", index=False)
    return run


@pytest.fixture(scope="module")
def solution(run):
    return run.solve()


@pytest.fixture(scope="module")
def responses(solution):
    """[shock, period, observable]"""
    paths = solution.impulse_responses(HORIZON)
    return np.array(
        [np.column_stack([paths[s][n] for n in OBSERVABLES]) for s in ("level", "risk")]
    )


def test_derivatives_match_finite_differences(solution, responses):
    steady = [solution.steady_state[name] for name in OBSERVABLES]
    # The grid's spacing squared is 3e-3 of the variance.
    assert_allclose(steady, exact_paths(0, 0)[0], rtol=1e-3)
    differences = np.array([exact_paths(*h) - exact_paths(*-h) for h in 1e-4 * np.eye(2)]) / 2e-4
    peaks = np.abs(differences).max(axis=(0, 1))
    assert_allclose(responses / peaks, differences / peaks, atol=2e-3)


def joint_covariance(responses):
    effects = [
        [toeplitz(path, np.zeros(PERIODS)) for path in np.pad(shock, ((0, PERIODS), (0, 0))).T]
        for shock in responses
    ]
    # With the order of periods reversed, each column holds one period's moving-average weights.
    weights = (
        np.array(effects)[..., ::-1].transpose(3, 1, 0, 2).reshape(PERIODS * len(OBSERVABLES), -1)
    )
    return weights @ weights.T + ERROR**2 * np.eye(len(weights))


def test_exact_likelihood_is_the_joint_normal_density(run, solution, responses):
    values = run.observations.to_numpy() - [solution.steady_state[name] for name in OBSERVABLES]
    seen = ~np.isnan(values.ravel())
    joint = multivariate_normal(cov=joint_covariance(responses)[seen][:, seen])
    found, _ = run.exact(solution.state_space, np.full(len(OBSERVABLES), ERROR))
    assert found == pytest.approx(joint.logpdf(values.ravel()[seen]), abs=1e-6)


def test_simulated_statistics_are_not_linearised(run, solution):
    """Under the linear process of the density, the variance is its linear part less m squared."""
    samples = np.asarray(run.likelihood.simulate(solution, np.full(len(OBSERVABLES), ERROR)))
    of_m = 0.05**2 * (1 + 0.35) / ((1 - 0.35) * (1 - 0.25) * (1 - 0.49))
    mean_spread = samples[:, 2]
    error = mean_spread.std() / np.sqrt(len(samples))
    assert mean_spread.mean() == pytest.approx(0.3**2 / 0.75 - of_m, abs=4 * error)
    assert of_m > 20 * error
    fitted = multivariate_normal(*(lambda z: (z.mean(0), np.cov(z.T)))(samples / samples.std(0)))
    expected = (
        fitted.logpdf(run.likelihood.observed / samples.std(0)) - np.log(samples.std(0)).sum()
    )
    assert run.log_likelihood() == pytest.approx(expected, rel=1e-8)


def test_simulated_summaries_are_those_of_the_joint_normal_when_shocks_are_small(run):
    small = run.solve({"sigma": 0.002})
    paths = small.impulse_responses(HORIZON)
    responses = np.array([np.column_stack([p[n] for n in OBSERVABLES]) for p in paths.values()])
    root = np.linalg.cholesky(joint_covariance(responses))
    draws = np.random.default_rng(0).normal(size=(4000, len(root))) @ root.T
    draws = draws.reshape(-1, PERIODS, len(OBSERVABLES))
    x = draws - draws.mean(axis=1, keepdims=True)

    def fisher(a, b):
        return np.arctanh((a * b).sum(1) / np.sqrt((a * a).sum(1) * (b * b).sum(1)))

    plain = {
        0: small.steady_state["average"] + draws[..., 0].mean(axis=1),
        5: np.log(x[..., 2].std(axis=1)),
        9: np.log(draws[:, ::3, 4].std(axis=1)),
        15: fisher(x[:, 1:, 1], x[:, :-1, 1]),
        21: fisher(x[..., 0], x[..., 1]),
    }
    samples = np.asarray(run.likelihood.simulate(small, np.full(len(OBSERVABLES), ERROR)))
    for column, expected in plain.items():
        # Four standard errors, at 400 samples.
        assert samples[:, column].mean() == pytest.approx(
            expected.mean(), abs=0.21 * expected.std()
        )
        assert samples[:, column].std() == pytest.approx(expected.std(), rel=0.15)


def test_simulated_likelihood_is_a_smooth_function(run, variant):
    shorter = '"annual"', '"annual"\nsample = ["2000", "2015"]'
    run = variant(run, shorter, ("replications = 400", "replications = 170"))
    low, middle, high = (run.log_likelihood({"sigma": 0.05 + h}) for h in (-1e-7, 0, 1e-7))
    assert run.log_likelihood() == middle
    assert abs(low - 2 * middle + high) < 0.01 * abs(high - low)
    with pytest.raises(InputError, match="no gradient"):
        run.log_likelihood_jax({})


def test_shares_that_sum_to_one_are_refused(run):
    text = 'model = "incomes.py"\n[data]\nfile = "simulated.csv"\nfrequency = "annual"\n'
    for name, ranks in (("top", [0.9, 1]), ("poor", [0, 0.9])):
        text += f'[observables.{name}]\nvariable = "income"\n'
        text += f'statistic = "group_share"\nranks = {ranks}\n'
    (run.folder / "shares.toml").write_text(text)
    with pytest.raises(InputError, match="in 2000, the shares poor, top sum to 1"):
        estim.load(run.folder / "shares.toml").check_data()
