"""A store goes on under an edited model if, and only if, that computes the same."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from distributed import Client

import estim
from solver import Status

MODEL = '''
from pathlib import Path

import numpy as np
from dividends import SCALE, dividend

from solver import model

LEVEL = float(np.loadtxt(Path(__file__).with_name("level.txt")))


@model
def share(m):
    """A price that discounts an AR(1) dividend."""
    p = m.parameters(rho=0.5, sigma=1.0, beta=0.9, level=1.0)
    z = dividend(m, p.rho, p.sigma * SCALE * LEVEL)
    price = m.scalar("price")
    m.equation("pricing", price, p.level + z + p.beta * price.lead)
'''
MODULE = """
SCALE = 2.0  # A comment.


def dividend(m, persistence, sd):
    return m.ar1("z", shock="news", persistence=persistence, sd=sd)
"""


@pytest.fixture(scope="module")
def begun(tmp_path_factory, make_project):
    """A model of three files, with a fit and a sweep that are half done."""
    project = make_project(tmp_path_factory.mktemp("begun"))
    for name, text in {"share.py": MODEL, "dividends.py": MODULE, "level.txt": "0.5"}.items():
        (project.folder / name).write_text(text, encoding="utf-8")
    project.edit("asset.py:asset", "share.py")
    project.edit('"loglik"]', '"loglik", "irf", "solution"]')
    project.edit("steps = 40", "steps = 22")
    for command in ("fit", "sweep"):
        project.call(command, project.folder / f"{command}.zarr")
    zarr.open_array(project.folder / "sweep.zarr/sweep/status")[:, 4:] = int(Status.PENDING)
    project.edit("steps = 22", "steps = 40")
    return project


@pytest.fixture
def half(begun, project, command):
    shutil.copytree(begun.folder, project.folder, dirs_exist_ok=True)
    (project.folder / f"{command}.zarr").rename(project.out)
    return project


def stored_run(tree):
    return estim.Run.from_portable(json.loads(tree["run"].attrs["portable"]))


def test_edits_that_change_no_number_are_let_through(half, command, unbroken):
    half.edit("A comment", "Another comment", "dividends.py")
    half.edit("level=1.0", "level=1.0, unused=3.0", "share.py")
    half.edit("SCALE * LEVEL", "LEVEL * SCALE", "share.py")
    if command == "sweep":  # A solution lists its parameters, so the store has no room for it.
        with pytest.raises(estim.InputError, match="cannot be resumed"):
            half.call(command)
        half.edit(", unused=3.0", "", "share.py")
    tree = half.call(command)
    name = {"fit": "sample_stats/loglik", "sweep": "sweep/loglik"}[command]
    plain = xr.open_datatree(unbroken[command], engine="zarr", consolidated=False)
    np.testing.assert_allclose(tree[name], plain[name], rtol=1e-9)
    assert "LEVEL * SCALE" in stored_run(tree).model_source


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("dividends.py", "2.0", "2.001", "model.file dividends.py changed"),
        ("level.txt", "0.5", "0.6", "model.file level.txt changed"),
    ],
)
def test_a_changed_constant_is_refused_with_what_moved(half, command, file, old, new, cause):
    before = half.files()
    half.edit(old, new, file)
    with pytest.raises(estim.InputError, match=rf"(?s)rho = .*loglik was .* is now .*{cause}"):
        half.call(command)
    assert half.files() == before


@pytest.mark.parametrize("command", ["sweep"])
@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("share.py", "p.level + z", "p.level + 1.001 * z", "irf/price was 10? and is now 1.001"),
        ("dividends.py", '"news"', '"tidings"', "the coordinate shock of irf has changed"),
    ],
)
def test_a_sweep_is_judged_by_all_that_it_saves(half, command, file, old, new, said):
    half.edit(old, new, file)
    with pytest.raises(estim.InputError, match=said):
        half.call(command)


def test_another_estim_may_differ_as_approximations_do_and_no_more(half, command, monkeypatch):
    monkeypatch.setattr("estim._store.fingerprint._code", lambda: "sha256:other")
    evaluate, gap = estim.Run.evaluate, 3.0

    def shifted(*arguments):
        found = evaluate(*arguments)
        return found._replace(loglik=found.loglik + gap)

    monkeypatch.setattr(estim.Run, "evaluate", shifted)
    with pytest.raises(estim.InputError, match=r"(?s)loglik was.*another build.*Go back"):
        half.call(command)
    gap = 0.01
    with pytest.warns(estim.EstimWarning, match="with another build of estim"):
        getattr(estim, command)(half.run, half.out, workers=0, progress=False)
    assert half.status().attrs["state"] == "finished"


@pytest.mark.parametrize("command", ["fit"])
def test_a_finished_fit_does_not_keep_the_results_of_an_earlier_model(half, command):
    half.edit("steps = 40", "steps = 22")
    half.edit("draws = 0", "draws = 2\nhorizon = 1")
    before = half.call("fit")
    half.edit("p.level + z", "p.level + 2 * z", "share.py")  # The price is not observed.
    after = half.call("fit")
    xr.testing.assert_equal(after["posterior"], before["posterior"])
    old, new = (tree["results/responses/price"].values for tree in (before, after))
    np.testing.assert_allclose(new, 2 * old, rtol=1e-8)


def test_a_worker_needs_none_of_the_files_and_no_cell(begun, project, unbroken, fit, tmp_path):
    shutil.copytree(begun.folder, tmp_path / "gone")
    runs = {"files": estim.load(tmp_path / "gone/run.toml")}
    shutil.rmtree(tmp_path / "gone")

    cell = {"__name__": "__main__", "HALF": 0.5}
    source = MODEL[MODEL.index("@model") :].replace(
        "dividend(m, p.rho, p.sigma * SCALE * LEVEL)",
        'm.ar1("z", shock="news", persistence=p.rho, sd=pointwise(lambda s: 2 * HALF * s)(p.sigma))',
    )
    exec(f"from solver import model, pointwise\n{source}", cell)
    years = pd.period_range("1990", periods=len(project.dividends), freq="Y")
    tables = runs["files"].settings.model_dump(exclude_unset=True) | {
        "model": cell["share"],
        "data": {"file": pd.DataFrame({"z": project.dividends}, years), "frequency": "annual"},
    }
    runs["cell"] = estim.load(tables)
    short = estim.load(tables | {"sampler": tables["sampler"] | {"steps": 22}})
    cell["HALF"] = 0.7  # Too late for those two.

    plain = xr.open_datatree(unbroken["fit"], engine="zarr", consolidated=False)["posterior/rho"]
    fit(short, tmp_path / "cell.zarr")
    with pytest.raises(estim.InputError, match="loglik was"):
        fit(tables, tmp_path / "cell.zarr")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with Client(host="127.0.0.1", **options) as client:
        for name, run in runs.items():
            tree = fit(run, tmp_path / f"{name}.zarr", client=client, workers=None)
            np.testing.assert_allclose(tree["posterior/rho"], plain, rtol=1e-7)
    with pytest.raises(estim.InputError, match="a store holds no pickles"):
        stored_run(tree)
