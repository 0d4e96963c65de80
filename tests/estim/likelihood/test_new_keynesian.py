"""From run file to likelihood, against Dynare."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import estim
from solver import Status

REFERENCE = Path(__file__).parents[2] / "reference"
DYNARE = json.loads((REFERENCE / "new_keynesian.json").read_text())
FILES = {"complete": "nk_data.csv", "missing": "nk_data_missing.csv"}


def run_file(folder, case):
    priors = "\n".join(
        f'{name} = {{ dist = "{p["family"].rstrip("1")}", mean = {p["mean"]}, sd = {p["std"]} }}'
        for name, p in DYNARE["priors"].items()
    )
    path = folder / f"{case}.toml"
    path.write_text(f"""model = "new_keynesian"
        data = {{ file = '{REFERENCE / FILES[case]}', frequency = "quarterly" }}
        observables = {{ x = {{}}, pinf = {{}}, r = {{}} }}
        [priors]\n{priors}""")
    return path


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    return {case: estim.load(run_file(folder, case)) for case in FILES}


@pytest.mark.parametrize("case", FILES)
@pytest.mark.parametrize("point", DYNARE["cases"])
def test_likelihood_prior_and_smoothed_shocks(runs, case, point):
    run, expected = runs[case], DYNARE["cases"][point]
    values = expected["parameters"]
    assert run.log_likelihood(values) == pytest.approx(expected[case]["loglik"], abs=1e-8)
    assert run.log_prior(values) == pytest.approx(expected["log_prior"], abs=1e-8)
    innovations = run.smooth(values).innovations
    for date, shocks in expected[case]["smoothed_shocks"].items():
        found = innovations[run.data.dates.index(date)]
        assert_allclose(found, [shocks[name] for name in run.model.shocks], rtol=0, atol=1e-8)


def test_failure_is_minus_infinity_with_a_cause(runs):
    run = runs["complete"]
    failures = [
        (DYNARE["failures"]["indeterminate"]["parameters"], Status.INDETERMINATE),
        (DYNARE["failures"]["no_stable_solution"]["parameters"], Status.EXPLOSIVE),
        ({"sigma_m": 0}, Status.SINGULAR_LIKELIHOOD),
        ({"kappa": np.nan}, Status.NONFINITE),
    ]
    for values, status in failures:
        assert run.evaluate(values)[:2] == (-np.inf, status)
    assert run.log_likelihood({"sigma": 0}) == run.log_likelihood({"sigma_g": 1e300}) == -np.inf


def test_gradient_matches_finite_differences(runs, cli):
    run = runs["missing"]
    result = cli("loglik", run.path, "--json", "--gradient")
    printed = json.loads(result.out)
    assert (result.code, result.err, printed["status"]) == (0, "", "ok")
    assert printed["loglik"] == pytest.approx(-116.686233431, abs=1e-8)
    assert list(printed["gradient"]) == DYNARE["estimated_parameters"]
    for name, slope in printed["gradient"].items():
        up, down = (run.log_likelihood({name: run.parameters[name] + h}) for h in (1e-5, -1e-5))
        assert slope == pytest.approx((up - down) / 2e-5, rel=1e-5, abs=1e-5)


def test_a_failed_evaluation_still_prints_json(runs, cli):
    result = cli("loglik", runs["complete"].path, "--json", "--gradient", "--set", "phi_pi=0.5")
    printed = json.loads(result.out)
    assert (result.code, printed["status"], printed["loglik"]) == (1, "indeterminate", None)


def test_a_run_travels_as_strict_json(runs):
    run = runs["missing"]
    copy = estim.Run.from_portable(json.loads(json.dumps(run.portable(), allow_nan=False)))
    assert copy.observations.equals(run.observations)
    assert copy.log_likelihood({"kappa": 0.2}) == run.log_likelihood({"kappa": 0.2})
