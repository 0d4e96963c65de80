"""History replayed, against the same done by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import estim
import solver

pytestmark = pytest.mark.filterwarnings("ignore::estim.EstimWarning")
GAPPY = Path(__file__).parents[2] / "reference/nk_data_missing.csv"
NAMES, SHOCKS = ["x", "pinf", "r", "g", "u"], ["e_g", "e_u", "e_m"]


def rule(beta, sigma, kappa, phi_pi, phi_x, rho_r, rho_g, rho_u, sigma_g, sigma_u, sigma_m):
    """y = P y.lag + Q e for the three-equation model, by time iteration."""
    lead, lag, shocks = np.zeros((5, 5)), np.diag([0, 0, rho_r, rho_g, rho_u]), np.zeros((5, 3))
    lead[0, :2], lead[1, 1] = [1, 1 / sigma], beta
    shocks[[3, 4, 2], [0, 1, 2]] = sigma_g, sigma_u, sigma_m
    now = np.eye(5)
    now[0, 2:4], now[1, [0, 4]] = [1 / sigma, -1], [-kappa, -1]
    now[2, :2] = (rho_r - 1) * phi_x, (rho_r - 1) * phi_pi
    P = np.zeros((5, 5))
    for _ in range(500):
        P = np.linalg.solve(now - lead @ P, lag)
    return P, np.linalg.solve(now - lead @ P, shocks)


def by_hand(run, changes, without, start, before=150):
    """The expected innovations, from long before the sample, are the smallest that fit the data."""
    data, (P, Q) = run.observations.to_numpy(), rule(**run.parameters)
    effects, state = [], np.zeros((5, 3 * (before + len(data))))
    for t in range(before + len(data)):
        state = P @ state
        state[:, 3 * t : 3 * t + 3] += Q
        effects.append(state[:3])
    seen = np.isfinite(data)
    shocks = np.linalg.lstsq(np.array(effects[before:])[seen], data[seen])[0].reshape(-1, 3)
    path = [np.zeros(5)]
    for t, innovations in enumerate(shocks):
        if t == before + start:
            P, Q = rule(**run.parameters | changes)
            Q = Q * [name not in without for name in SHOCKS]
        path.append(P @ path[-1] + Q @ innovations)
    return np.array(path[1 + before :]).T


@pytest.fixture(scope="module")
def gappy(keynesian, variant):
    return variant(keynesian, ("nk_data.csv", GAPPY.name))


@pytest.mark.parametrize(
    ("changes", "without", "start"),
    [
        ({}, [], 0),
        ({"phi_pi": 2.5}, [], 0),
        ({"rho_r": 0, "sigma_g": 2, "rho_u": 0.9}, ["e_m"], 37),
        ({}, ["e_g", "e_u"], 5),
    ],
)
def test_the_three_equation_model_by_hand(gappy, changes, without, start):
    assert gappy.observations.isna().any(axis=None)
    date = str(gappy.observations.index[start])
    found = estim.counterfactual(gappy, changes, without=without, start=date)
    history, replayed = (
        found[group]["variables"].sel(variable=NAMES) for group in ("history", "counterfactual")
    )
    assert_allclose(history, by_hand(gappy, {}, [], 0), atol=1e-9)
    assert_allclose(replayed, by_hand(gappy, changes, without, start), atol=1e-9)
    assert_allclose(found["counterfactual/observables"], replayed[:3], atol=1e-12)
    assert not found.attrs["warnings"]


def test_the_command(gappy, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(solver, "Engine", lambda *_, **__: gappy.engine)
    run, out = gappy.path.with_name("gappy.toml"), tmp_path / "x.csv"
    run.write_text(gappy.text)
    expected = by_hand(gappy, {"phi_pi": 2}, [], 0)
    asked = ["counterfactual", run, "--change", "phi_pi=2"]
    printed = json.loads(cli(*asked, "--json", "--csv", out, "--plot", tmp_path / "x.pdf").out)
    assert_allclose(printed["counterfactual"]["pinf"], expected[1], atol=1e-9)
    table = pd.read_csv(out).query("kind == 'variable' and name == 'r'")
    assert_allclose(table["counterfactual"], expected[2], atol=1e-9)
    assert (tmp_path / "x.pdf").read_bytes().startswith(b"%PDF")
    assert f"{expected[1].std():.4g}" in cli(*asked, "--out", tmp_path / "x.zarr").out
    assert estim.open_store(tmp_path / "x.zarr").attrs["changes"] == {"phi_pi": 2}

    for flags, code, words in [
        (["--change", "phi=2"], 2, "Unknown parameter 'phi'. Did you mean"),
        (["--change", "sigma_m=-1"], 2, "must lie between"),
        (["--without", "e_z"], 2, "Unknown shock 'e_z'"),
        (["--start", "1066"], 2, "outside the sample"),
        (["--draws", 5], 2, "needs a fit"),
        (["--csv", GAPPY], 2, "is not a counterfactual"),
        (["--change", "phi_pi=0.5"], 1, "indeterminate under the change"),
    ]:
        result = cli("counterfactual", run, *flags)
        assert result.code == code and words in result.err


def test_over_a_posterior(project, cli):
    """price = level / (1 - beta) + z / (1 - beta rho), and the data are z."""
    project.edit("draws = 0", "draws = 30")
    fitted = project.call("fit")
    same = estim.counterfactual(project.out, progress=False)
    stored = fitted["results/smoothed/variables"].sel(statistic="mean")
    assert_allclose(same["counterfactual/variables"].sel(statistic="mean"), stored, atol=1e-10)
    assert not same["difference/variables"].any()

    asked = ["counterfactual", project.out, "--change", "beta=0.8", "--draws", 999, "--json"]
    result, rho = cli(*asked), fitted["posterior/rho"].values.ravel()
    prices = 5 + project.dividends / (1 - 0.8 * rho[:, None])
    printed = json.loads(result.out)
    assert_allclose(printed["counterfactual"]["price"], prices.mean(axis=0))
    low = np.quantile(np.repeat(prices, 10, axis=0), 0.05, axis=0)
    assert_allclose(printed["bands"]["counterfactual"]["price"]["q05"], low)
    assert printed["steady_state"]["after"]["price"] == pytest.approx(5)
    assert "moves the steady state (of price)" in result.err and "transition" in result.err
    assert "comes from the posterior" in cli(*asked, "--set", "rho=0.5").err


def test_draws_that_fail_are_counted(project, unbroken):
    @solver.model
    def chain(m):
        p = m.parameters(rho=0.5, sigma=1.0, more=0.0)
        m.ar1("z", shock="news", persistence=p.rho + p.more, sd=p.sigma)

    rho = estim.open_store(unbroken["fit"])["posterior/rho"].values
    data = {"file": project.folder / "dividends.csv", "frequency": "annual"}
    run = estim.load({"model": chain, "data": data, "observables": {"z": {}}})
    options, more = {"posterior": unbroken["fit"], "draws": 160}, 1.0001 - np.median(rho)
    failing = int(np.sum(rho + more > 1))
    with pytest.warns(estim.EstimWarning, match=f"{failing} of 160 draws fail"):
        found = estim.counterfactual(run, {"more": more}, **options)
    assert found.attrs["failed"] == {"explosive under the change": failing}
    with pytest.raises(estim.NoSolutionError, match="Every draw fails: 160 explosive"):
        estim.counterfactual(run, {"more": 1}, **options)


def test_a_diffuse_trend_and_growth():
    @solver.model
    def trend(m):
        p = m.parameters(rho=1.0, sigma=0.5, pass_on=1.0)
        a = m.ar1("a", shock="e", persistence=p.rho, sd=p.sigma)
        m.outputs(Y=20 + p.pass_on * a)

    level = 7 + np.random.default_rng(1).normal(size=9).cumsum()
    frame = pd.DataFrame(
        {"a": level, "growth": np.nan}, pd.period_range("2000", periods=9, freq="Y")
    )
    frame.iloc[3, 1] = 0.0
    observables = {"a": {}, "growth": {"variable": "Y", "measure": "growth", "error": 1}}
    run = {"model": trend, "data": {"file": frame, "frequency": "annual"}}
    run = run | {"observables": observables, "likelihood": {"start": "diffuse"}}
    found = estim.counterfactual(run, {"rho": 0.5, "sigma": 1, "pass_on": 3})
    # Nothing says that the first period had a shock, so the level before it was the same.
    a = [level[0]]
    for step in np.diff(level, prepend=level[0]):
        a.append(a[-1] / 2 + 2 * step)
    assert_allclose(found["counterfactual/variables"].sel(variable="a"), a[1:], atol=1e-8)
    growth = np.diff([a[0], *(3 * np.array(a[1:]))]) / 20
    assert_allclose(found["counterfactual/observables"].sel(observable="growth"), growth, atol=1e-8)


def test_a_reduced_distribution_is_inherited():
    """The mean follows m = speed m.lag + z, so its path is known whatever basis the solver has."""

    @solver.model
    def incomes(m):
        p, u = m.parameters(speed=0.8), m.axis("u", bounds=(-3.2, 3.2), size=64)
        z, mu = m.ar1("z", shock="e", persistence=0.7, sd=0.02), m.density("mu", u)
        move = solver.Transition(u, lambda e: p.speed * u + z.lead + e, shock=solver.Normal(0, 0.3))
        m.equation("distribution", mu, move.lag.push(mu.lag))
        m.outputs(mean=solver.integrate(u * mu))

    means = np.random.default_rng(2).normal(0, 0.05, 12)
    frame = pd.DataFrame({"mean": means}, pd.period_range("2000", periods=12, freq="Y"))
    run = {"model": incomes, "data": {"file": frame, "frequency": "annual"}}
    run = estim.load(run | {"observables": {"mean": {}}, "solver": {"method": "reduced"}})
    found = estim.counterfactual(run, {"speed": 0.4})
    z = found["history/variables"].sel(variable="z").values
    path = [(means[0] - z[0]) / 0.8]
    for shift in z:
        path.append(0.4 * path[-1] + shift)
    assert_allclose(found["counterfactual/observables"][0], path[1:], atol=1e-6)
    assert found.attrs["steady_state_moves"] == ["mu"]
