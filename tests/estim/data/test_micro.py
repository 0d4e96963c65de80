import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from estim import InputError
from estim._data.micro import estimate
from estim._data.observations import Observations
from estim._settings.observable import Observable

STATISTICS = {
    "mean": ({}, np.mean),
    "variance": ({}, np.var),
    "sd": ({}, np.std),
    "skewness": ({}, stats.skew),
    "kurtosis": ({}, lambda x: stats.kurtosis(x, fisher=False)),
    "gini": ({}, lambda x: np.abs(x - x[:, None]).mean() / 2 / x.mean()),
    "quantile": ({"rank": 0.7501}, lambda x: np.sort(x)[len(x) * 3 // 4]),
    "bin_share": ({"bin": [0.5, 1]}, lambda x: np.mean((x >= 0.5) & (x < 1))),
    "group_share": ({"ranks": [0.75, 1]}, lambda x: np.sort(x)[len(x) * 3 // 4 :].sum() / x.sum()),
}


def records(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_a_weight_counts_as_repeated_records(read, statistic):
    keys, plain = STATISTICS[statistic]
    x, weights = np.random.default_rng(0).lognormal(size=80), np.tile([1, 2, 3, 6], 20)
    content = records(year=1990, x=x, w=weights)
    result = read(content, "annual", micro=True, weight="w", statistic=statistic, **keys)
    assert result["x"]["1990"] == pytest.approx(plain(np.repeat(x, weights)), rel=1e-12)


def test_sampling_covariance_is_that_of_repeated_surveys():
    generator, surveys, size = np.random.default_rng(1), 1500, 2000
    observables = [Observable(statistic=name, **keys) for name, (keys, _) in STATISTICS.items()]
    values, claimed = [], []
    for _ in range(surveys):
        x = generator.beta(2, 4, size) * 3
        weights = generator.uniform(0.2, 1, size) / (1 + x)  # The rich are oversampled.
        weights /= weights.sum()
        value, influence = zip(*(estimate(o, x, weights) for o in observables), strict=True)
        values.append(value)
        claimed.append((influence * weights) @ (influence * weights).T)
    true, claimed = np.cov(np.transpose(values)), np.mean(claimed, axis=0)
    scale = np.outer(*[np.sqrt(np.diag(true))] * 2)
    # Four standard errors of a variance estimated from this many surveys.
    assert_allclose(claimed / scale, true / scale, atol=4 * np.sqrt(2 / surveys))


def test_errors_of_waves_follow_their_size_and_the_transforms(read):
    generator = np.random.default_rng(2)
    years, x = np.repeat([1990, 1993], [50, 400]), generator.lognormal(size=450)
    share = {"column": "x", "micro": True, "statistic": "bin_share", "bin": [1, np.inf]}
    keys = {"micro": True, "statistic": "mean", "transform": ["log", {"scale": -100}]}
    result = read(records(year=years, x=x), "annual", others={"rich": share}, **keys)
    assert list(result.index) == ["1990", "1991", "1992", "1993"]
    for row, wave in ((0, x[:50]), (3, x[50:])):
        expected = np.cov(-100 * wave / wave.mean(), wave >= 1) / len(wave)
        assert_allclose(read.data.sampling[row], expected, rtol=1e-12)
    copy = Observations.from_portable(json.loads(json.dumps(read.data.portable(), allow_nan=False)))
    assert (copy.sampling == read.data.sampling).all()


def test_copies_within_a_cluster_add_nothing(read):
    x = np.random.default_rng(3).normal(size=60)
    content = records(year=1990, x=np.repeat(x, 5), household=np.repeat(range(60), 5))
    read(content, "annual", micro=True, statistic="mean", cluster="household")
    assert read.data.sampling[0, 0, 0] == pytest.approx(x.var(ddof=1) / 60)


def test_incomplete_records_and_small_waves_are_reported(read):
    content = records(year=1990, x=[1, np.nan, 3, 5], w=[1, 1, 1, np.nan])
    assert read(content, "annual", micro=True, statistic="mean", weight="w")["x"]["1990"] == 2
    assert "2 of 4 records" in read.said
    assert "effective size under 30" in read.said


@pytest.mark.parametrize(
    ("x", "keys", "message"),
    [
        ([1, -2, 3], {"statistic": "mean", "weight": "x"}, "row 3, column 'x'.*negative"),
        ([1, 0, 3], {"statistic": "variance", "of_log": True}, "row 3, column 'x'.*log of 0"),
        ([1, -5, 3], {"statistic": "gini"}, "positive mean"),
        ([2, 2, 2, 2], {"statistic": "skewness"}, "all equal"),
        ([2], {"statistic": "mean"}, "at least two records"),
    ],
)
def test_refusals(read, x, keys, message):
    with pytest.raises(InputError, match=message):
        read(records(year=1990, x=x), "annual", micro=True, **keys)


def test_statistics_of_one_survey_share_its_clusters(read):
    content = records(year=1990, x=[1, 2, 3, 5], household=[1, 1, 2, 2])
    other = {"column": "x", "micro": True, "statistic": "sd", "cluster": "household"}
    with pytest.raises(InputError, match="same cluster"):
        read(content, "annual", others={"spread": other}, micro=True, statistic="mean")
