"""Stores of every released format open whole, and resume. The fixtures are never written again."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import estim
from solver import Status

pytestmark = pytest.mark.filterwarnings("ignore::estim.EstimWarning")  # Of versions and length.


in_format_2 = pytest.mark.parametrize("folder", ["format_2"], indirect=True)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, request):
    shutil.copytree(
        Path(__file__).with_name(getattr(request, "param", "format_1")),
        tmp_path,
        dirs_exist_ok=True,
    )
    monkeypatch.chdir(tmp_path)
    for name in "fit", "sweep":
        with zipfile.ZipFile(f"{name}.zarr.zip") as archive:
            archive.extractall(f"{name}.zarr")


def opened(name):
    return xr.open_datatree(f"{name}.zarr", engine="zarr", consolidated=False).load()


def test_the_fit_opens_and_its_chain_goes_on(cli):
    before = opened("fit")
    assert before.attrs["estim_format"] == 1 and before["posterior/kappa"].shape == (8, 10)
    assert {"mode", "responses", "smoothed"} <= set(before["results"].children)
    assert estim.status("fit.zarr").attrs["state"] == "finished"
    assert "kappa" in estim.report("fit.zarr", "fit.html").read_text()
    run = estim.Run.from_portable(json.loads(before["run"].attrs["portable"]))
    last = before["posterior"].to_dataset().isel(chain=0, draw=-1)
    stored = before["sample_stats/loglik"][0, -1].item()
    assert run.log_likelihood({k: x.item() for k, x in last.items()}) == pytest.approx(stored)

    text = Path("fit.toml").read_text()
    Path("fit.toml").write_text(text.replace("steps = 20", "steps = 24"))
    assert cli("fit", "fit.toml", "--out", "fit.zarr", "--workers", 0).code == 0
    draws = opened("fit")["posterior/kappa"].values
    np.testing.assert_array_equal(draws[:, :10], before["posterior/kappa"])
    assert draws.shape == (8, 14) and np.isfinite(draws).all()


def test_the_sweep_opens_and_is_finished(cli):
    before = opened("sweep")["sweep"]
    assert before["status"].values.tolist() == [0, 0, 8, 8]
    assert "pending" in estim.report("sweep.zarr", "sweep.html").read_text()
    assert cli("sweep", "sweep.toml", "--out", "sweep.zarr", "--workers", 0).code == 0
    after = opened("sweep")["sweep"]
    assert after["status"].values.tolist() == [0, 0, 0, 0]
    assert after.root.attrs["estim_format"] == 1  # Resumed as it is: there is nothing to migrate.
    np.testing.assert_array_equal(after["simulation/mu"][:2], before["simulation/mu"][:2])
    for speed in after["speed"].values:
        # The mean closes a share `speed` of its gap to the target, which halves each period.
        expected = 0.01 * speed * np.array([1, 1.5 - speed])
        np.testing.assert_allclose(after["irf/mean"].sel(speed=speed)[0, :2], expected, 1e-3)
        solution = estim.load_solution("sweep.zarr", speed=speed)
        density = solution.impulse_responses(1)["demand"]["mu"] * solution.weights["size"]
        np.testing.assert_allclose(density @ solution.grids["size"], expected, 1e-3)


def test_a_sweep_goes_on_by_the_method_that_began_it(monkeypatch):
    Path("auto.toml").write_text(
        'model = "firms.py:firms"\nsweep = { save = ["solution"], grid = { speed = [0.3, 0.6] } }'
    )
    estim.sweep("auto.toml", "auto.zarr", workers=0, progress=False)
    group = zarr.open_group("auto.zarr/sweep")
    group["status"][1], group["solution/transition"][1] = int(Status.PENDING), np.nan
    monkeypatch.setattr("solver._engine.WORTH_REDUCING", 0)
    assert estim.load("auto.toml").engine.method == "reduced"
    estim.sweep("auto.toml", "auto.zarr", workers=0, progress=False)
    solution = estim.load_solution("auto.zarr", speed=0.6)
    assert solution.method == "doubling"
    mean = solution.impulse_responses(1)["demand"]["mean"]
    np.testing.assert_allclose(mean, 0.006 * np.array([1, 0.9]), 1e-3)

    # The same shapes in another order would load without an error, as wrong numbers.
    group["status"][1] = int(Status.PENDING)
    layouts = group["solution"].attrs["layouts"]
    layouts[0]["layout"]["operators"]["names"].reverse()
    group["solution"].attrs["layouts"] = layouts
    with pytest.raises(estim.InputError, match=r"cannot be resumed.*sweep into a new store"):
        estim.sweep("auto.toml", "auto.zarr", workers=0, progress=False)
    assert opened("auto")["sweep/status"].values.tolist() == [Status.OK, Status.PENDING]


@in_format_2
def test_the_fit_of_format_2_opens_and_its_chain_goes_on(cli):
    before = estim.open_store("fit.zarr").load()
    assert before.attrs["estim_format"] == 2
    assert set(before["observed_data"].data_vars) == {"Y", "y", 'C\\Y: "réel"?'}
    for name, times in {"c": 1, "v": 3, "V": 7, "aux": 11}.items():
        function = before["results/functions"][name]
        np.testing.assert_allclose(function["steady_state"][0], times * function["a"], atol=1e-12)
    assert "réel" in estim.report("fit.zarr", "fit.html").read_text(encoding="utf-8")
    run = estim.Run.from_portable(json.loads(before["run"].attrs["portable"]))
    last = {name: before["posterior"][name][0, -1].item() for name in ("rho", "Rho")}
    assert run.log_likelihood(last) == pytest.approx(before["sample_stats/loglik"][0, -1].item())

    Path("fit.toml").write_bytes(Path("fit.toml").read_bytes().replace(b"= 20", b"= 24"))
    assert cli("fit", "fit.toml", "--out", "fit.zarr", "--workers", 0).code == 0
    for name, draws in estim.open_store("fit.zarr")["posterior"].data_vars.items():
        np.testing.assert_array_equal(draws[:, :10], before["posterior"][name])
        assert draws.shape == (8, 14) and np.isfinite(draws).all()


@in_format_2
def test_the_sweep_of_format_2_opens_and_is_finished(cli):
    before = estim.open_store("sweep.zarr")["sweep"].load()
    assert before["status"].values.ravel().tolist() == [0] * 4 + [8] * 8
    assert before["irf/c"].encoding["shards"]
    assert "pending" in estim.report("sweep.zarr", "sweep.html").read_text(encoding="utf-8")
    assert cli("sweep", "sweep.toml", "--out", "sweep.zarr", "--workers", 0).code == 0
    after = estim.open_store("sweep.zarr")["sweep"]
    assert (after["status"] == 0).all()
    np.testing.assert_array_equal(after["irf/c"][0, 0], before["irf/c"][0, 0])
    rho, Rho, irf = after["rho"], after["Rho"], after["irf"]
    for found, exact in [
        (irf["C"].sel(shock="e"), rho ** irf["period"] / (1 - rho / 2)),
        (irf["c"].sel(shock="E"), Rho ** irf["period"] * irf["a"]),
        (after["steady_state/A"], 10 * after["Status"]),
    ]:
        np.testing.assert_allclose(found, exact.broadcast_like(found), atol=1e-10)
    for point in 0, 1:  # One that the fixture had, and one that it lacked.
        responses = estim.load_solution("sweep.zarr", point=point, rho=0.3, Rho=0.4)
        found = responses.impulse_responses(1)["E"]["c"][1]
        np.testing.assert_allclose(found, 0.4 * irf["a"], atol=1e-10)
