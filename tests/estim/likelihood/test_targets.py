"""Targets against closed forms, and everywhere that a likelihood goes."""

import json
import shutil

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import estim
import solver
from solver import Status

pytestmark = pytest.mark.filterwarnings("ignore::estim.EstimWarning")
H = np.arange(6)
SEEN = np.array([1.9, 1.0, 0.4, 0.3, 0.1, 0.05])
V = 0.04 * 0.6 ** np.abs(H - H[:, None])
TARGETS = """
[targets.price]
value = 11
sd = 2

[targets.path]
variable = "price"
shock = "news"
file = "var.csv"
covariance = "v.csv"
"""


def response(rho=0.5, sigma=1.0, beta=0.9, **_):
    return sigma * rho**H / (1 - beta * rho)


def density(level=1.0, beta=0.9, **values):
    path = stats.multivariate_normal.logpdf(SEEN, response(beta=beta, **values), V)
    return path + stats.norm.logpdf(11, level / (1 - beta), 2)


@pytest.fixture
def targeted(project):
    """The project with targets beside its observable."""
    pd.DataFrame({"horizon": H, "path": SEEN}).to_csv(project.folder / "var.csv", index=False)
    np.savetxt(project.folder / "v.csv", V, delimiter=",")
    project.edit("[priors]", f"{TARGETS}\n[priors]")
    return project


@pytest.fixture
def alone(targeted):
    text = targeted.run.read_text()
    targeted.run.write_text(text[: text.index("[data]")] + text[text.index("[targets.price]") :])
    return targeted


def of_asset(project, **targets):
    return estim.load({"model": f"{project.folder / 'asset.py'}:asset", "targets": targets})


def test_targets_alone_give_the_normal_density(alone, cli):
    run, values = estim.load(alone.run), {"rho": 0.6, "sigma": 0.8, "level": 1.3}
    assert run.log_likelihood(values) == pytest.approx(density(**values), abs=1e-10)
    found, slopes = jax.jit(jax.value_and_grad(run.log_likelihood_jax))(values)
    assert found == pytest.approx(density(**values), abs=1e-10)
    for name, value in values.items():
        up, down = (density(**values | {name: value + step}) for step in (1e-6, -1e-6))
        assert slopes[name] == pytest.approx((up - down) / 2e-6, rel=1e-6)
    assert run.evaluate({"rho": 1.05}).status == Status.EXPLOSIVE

    printed = json.loads(cli("loglik", alone.run, "--json").out)
    assert printed["loglik"] == pytest.approx(density(), abs=1e-10)
    assert_allclose(printed["targets"]["path"]["model"], response())
    assert printed["targets"]["price"]["model"] == pytest.approx(10)
    assert cli("data", alone.run).out.startswith(
        "target,horizon,value,sd\nprice,,11.0,2.0\npath,0,"
    )


def test_they_add_to_that_of_the_observables(targeted):
    expected = targeted.loglik(0.6, 0.8) + density(rho=0.6, sigma=0.8)
    assert estim.load(targeted.run).log_likelihood({"rho": 0.6, "sigma": 0.8}) == pytest.approx(
        expected, abs=1e-9
    )


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"size": -2, "scale": 4}, -8 * response(sigma=3)),
        ({"measure": "percent"}, 10 * response(sigma=3)),
        ({"measure": "log deviation", "cumulative": True}, response(sigma=3).cumsum() / 10),
        ({"variable": "z", "measure": "percent", "over": "price"}, 30 * 0.5**H),
        ({"impact": {"variable": "z", "value": 0.25}}, response(sigma=0.25)),
        ({"impact": {"variable": "z", "value": 1, "horizon": 8}}, response(sigma=2**8)),
        ({"impact": {"variable": "price", "value": 1, "measure": "percent"}}, 0.1 * 0.5**H),
        ({"horizons": [2, 4], "cumulative": True}, response(sigma=3).cumsum()[2:5]),
    ],
)
def test_units_and_the_size_of_the_shock(project, keys, expected):
    run = of_asset(project, t={"variable": "price", "shock": "news", "value": SEEN, "sd": 1} | keys)
    assert_allclose(estim.loglik(run, {"sigma": 3})["target_model"], expected)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"shock": "new"}, "targets.t.shock: Unknown shock 'new'. Did you mean 'news'"),
        ({"measure": "percent"}, "steady state of 'z', which is 0"),
        ({"impact": {"variable": "z", "value": 1, "horizon": 1}}, "does not move 'z' at horizon 1"),
    ],
)
def test_what_the_model_lacks_is_refused(project, keys, words):
    run = of_asset(project, t={"variable": "z", "shock": "news", "value": SEEN, "sd": 1} | keys)
    with pytest.raises(estim.InputError, match=words):
        estim.loglik(run, {"rho": 0})


def test_other_units_are_warned_of(project):
    run = of_asset(project, price={"shock": "news", "value": 100 * SEEN, "sd": 1})
    with pytest.warns(estim.EstimWarning, match="reaches 190.*reaches 1.82.*units"):
        estim.loglik(run)


def test_matching_recovers_the_parameters(keynesian):
    true = {"kappa": 0.3, "rho_r": 0.55, "phi_pi": 2.1, "sigma_m": 0.3}
    paths = keynesian.solve(true).impulse_responses(12)
    targets = {
        f"{name} to {shock}": {"variable": name, "shock": shock, "sd": 1e-4}
        | {"file": pd.DataFrame({"b": paths[shock][name]}), "column": "b"}
        for name in ("x", "pinf", "r")
        for shock in ("e_m", "e_u")
    }
    priors = {name: keynesian.settings.priors[name].model_dump() for name in true}
    run = estim.load({"model": "new_keynesian", "targets": targets, "priors": priors})
    run.engine = keynesian.engine
    found = estim.mode(run, progress=False)
    assert_allclose(found["mode"], list(true.values()), rtol=1e-4)
    assert_allclose(found["target_model"], found["target_value"], atol=1e-5)


def test_a_fit_keeps_its_targets_and_notices_a_change(alone, tmp_path, cli):
    alone.edit("draws = 0", "draws = 160")
    tree = alone.call("fit")
    assert_allclose(tree["targets/path/covariance"], V)
    draws = tree["posterior"].to_dataset().to_dataframe().to_dict("records")
    assert_allclose(tree["sample_stats/loglik"].values.ravel(), [density(**x) for x in draws])
    paths, bands = np.array([response(**x) for x in draws]), tree["results/targets/path/model"]
    assert_allclose(bands.sel(statistic="mean"), paths.mean(axis=0))
    assert_allclose(bands.sel(statistic="q95"), np.quantile(paths, 0.95, axis=0))
    assert "response of price to news" in estim.report(alone.out, tmp_path / "x.html").read_text()
    assert "smoothed" not in tree["results"] and cli("status", alone.out).code == 0

    alone.edit("draws = 160", "draws = 0")
    assert alone.call("fit", tmp_path / "next.zarr", start_from=alone.out)["summary"].done == 40
    shutil.move(alone.folder / "var.csv", alone.folder / "moved.csv")
    rebuilt = estim.Run.from_portable(json.loads(tree["run"].attrs["portable"]))  # As a worker is.
    assert rebuilt.log_likelihood() == pytest.approx(density())
    alone.edit("var.csv", "moved.csv")
    alone.edit("steps = 40", "steps = 42")
    assert alone.call("fit")["summary"].done == 42
    alone.edit("1.9", "1.8", "moved.csv")
    alone.edit("value = 11", "value = 12")
    with pytest.raises(estim.InputError, match=r"price.values was 11.0 .*\n.*path.values changed"):
        alone.call("fit")


def test_a_store_without_targets_has_no_trace_of_them(unbroken):
    tree = estim.open_store(unbroken["fit"])
    assert "targets" not in {*tree.attrs["fingerprint"], *tree.children}
    assert "targets" not in json.loads(tree["run"].attrs["portable"])


def test_steady_state_targets_need_no_dynamics(alone):
    """At these values of rho the model is explosive."""
    text = alone.run.read_text()
    text = text[: text.index("[targets.path]")] + text[text.index("[priors]") :]
    alone.run.write_text(text.replace("beta = 0.9", "rho = 1.1").replace("draws = 0", "draws = 20"))
    alone.edit('sigma = { dist = "gamma"', 'level = { dist = "gamma"')
    alone.edit("lower = 0,", "lower = 1.01,")
    found = estim.loglik(alone.run, gradient=True)
    assert found.attrs == {"status": "ok", "message": ""}
    assert found["loglik"] == pytest.approx(stats.norm.logpdf(11, 10, 2))
    assert_allclose(found["gradient"], [0, 10 * (11 - 10) / 4], atol=1e-9)

    results = alone.call("fit")["results"]
    assert set(results.children) == {"evidence", "targets"}
    assert "20 of 20 draws, whose dynamics fail" in results.attrs["cautions"][-1]
    sweep = alone.call("sweep", alone.folder / "sweep.zarr")["sweep"]
    assert set(sweep["status"].values[-1]) == {Status.EXPLOSIVE}
    assert_allclose(sweep["loglik"][-1], stats.norm.logpdf(11, 10 * sweep["level"], 2))


def test_statistics_and_calibrated_parameters_of_a_model_without_shocks(fit, tmp_path):
    @solver.model
    def sizes(m):
        p = m.parameters(width=0.3)
        u, drift = m.axis("u", bounds=(-3, 5), size=48), m.calibrated("drift", guess=0.4)
        mu = m.density("mu", u)
        move = solver.Transition(u, lambda e: u / 2 + drift + e, shock=solver.Normal(0, p.width))
        m.equation("distribution", mu, move.lag.push(mu.lag))
        m.target("unit mean", solver.integrate(u * mu), 1)

    targets = {"spread": {"variable": "u", "statistic": "variance", "value": 0.2, "sd": 0.01}}
    targets["drift"] = {"value": 0.4, "sd": 0.1}
    run = {"model": sizes, "targets": targets, "sampler": {"walkers": 4, "steps": 4}}
    run |= {"priors": {"width": {"dist": "uniform", "lower": 0.25, "upper": 0.5}}}
    run = estim.load(run | {"results": {"draws": 2}})
    assert_allclose(estim.loglik(run)["target_model"], [0.09 / 0.75, 0.5], 1e-6)
    results = fit(run, tmp_path / "x.zarr")["results"]
    assert results["mode/mode"].item() == pytest.approx(0.15**0.5, 1e-4)
    assert set(results.children) == {"evidence", "mode", "targets", "functions"}


def test_a_named_impulse_is_a_target_without_a_gradient():
    @solver.model
    def field(m):
        x = m.axis("x", bounds=(0, 1), size=4)
        e = m.function_shock("e", x, covariance=solver.Matern(0.5, 1.5), impulses={"tilt": x})
        m.equation("law", z := m.function("z", x), z.lag / 2 + e)
        m.outputs(total=solver.integrate(z))

    run = {"model": field, "targets": {"total": {"shock": "tilt", "value": SEEN, "sd": 0.5}}}
    expected = stats.norm.logpdf(SEEN, 0.5 ** (H + 1), 0.5).sum()
    run = estim.load(run)
    assert run.log_likelihood() == pytest.approx(expected, abs=1e-9)
    with pytest.raises(estim.InputError, match="named impulse 'tilt' has no gradient"):
        run.log_likelihood_jax()
