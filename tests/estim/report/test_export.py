"""Files for a paper: their numbers are the store's, and names in them stay text."""

import csv
import io
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import estim
from estim._data.spreadsheet import to_csv
from estim._report import paper
from estim._report.page import Page, Panel, Section, table_of
from estim._report.prior_and_posterior import _moments
from estim._settings.priors import Prior

pytestmark = pytest.mark.filterwarnings("ignore::estim.EstimWarning")
PROMISES = Path(__file__).parents[2] / "promises"
NAMES = ["=1+1", "$x^$ & 5% #1_{a}~\\input", '[b] *<|>"--', "_réel β 所", "../CON", "../con"]


def stored(folder, kind, tmp_path):
    with zipfile.ZipFile(PROMISES / folder / f"{kind}.zarr.zip") as archive:
        archive.extractall(tmp_path / "x.zarr")
    return tmp_path / "x.zarr"


@pytest.fixture
def unrendered(monkeypatch):
    """Which is most of the time."""
    monkeypatch.setattr(paper, "rendered", lambda *_: b"%PDF")


@pytest.mark.parametrize(("folder", "shock"), [("format_1", "e_m"), ("format_2", "e")])
def test_a_fits_numbers_are_the_stores(folder, shock, tmp_path, unrendered):
    tree = estim.open_store(store := stored(folder, "fit", tmp_path))
    files = estim.export(store, out := tmp_path / "paper")
    assert all(file.with_suffix(".csv") in files for file in files if file.name != "all.tex")
    table = pd.read_csv(out / "posterior.csv", index_col=0)
    for name, prior in tree["sampler"].attrs["priors"]:
        row, draws = table.loc[name], tree["posterior"][name].values
        assert list(row[["prior", "prior_mean", "prior_sd"]]) == list(prior.values())
        assert_allclose(list(row[["mean", "q95"]]), [draws.mean(), np.quantile(draws, 0.95)])
        assert f"& {prior['dist'].replace('inv_', 'inverse ')} & ${prior['mean']}$" in (
            text := (out / "posterior.tex").read_text()
        )
    assert "has not converged" in text
    for name, rows in pd.read_csv(out / f"responses-to-{shock}.csv").groupby("chart"):
        path = tree["results/responses/variables"].sel(shock=shock, variable=name)
        assert_allclose(rows[["mean", "q05"]].T, path.sel(statistic=["mean", "q05"]))
    name, rows = next(iter(pd.read_csv(out / "forecasts.csv").groupby("chart")))
    ahead = tree["results/forecasts/observables"].sel(observable=name, statistic="q95")
    assert_allclose(rows[rows["data"].isna()]["q95"], ahead)


def test_a_sweeps_numbers_are_the_stores(tmp_path, unrendered):
    sweep = estim.open_store(store := stored("format_1", "sweep", tmp_path))["sweep"]
    estim.export(store, tmp_path)
    assert list(pd.read_csv(tmp_path / "determinacy-regions.csv")["status"][1:3]) == [
        "ok",
        "pending",
    ]
    table = pd.read_csv(tmp_path / "comparative-statics-in-speed.csv")
    rows = table[table["chart"] == "response of mean to demand"]
    assert_allclose(
        rows.pivot(index="speed", columns="period", values="value"), sweep["irf/mean"][:2, 0]
    )


def test_only_an_earlier_export_is_replaced(tmp_path, unrendered, cli):
    store, out = stored("format_2", "sweep", tmp_path), tmp_path / "paper"
    out.mkdir()
    (out / "mine.tex").write_text("mine")
    estim.export(store, out)
    shutil.rmtree(store)
    assert cli("export", stored("format_1", "sweep", tmp_path), "--out", out).code == 0
    assert not (out / "comparative-statics-in-rho.pdf").exists()
    (out / "all.tex").write_text("edited")
    for target, words in (out, "not as estim wrote"), (store / "x", "inside"), ("x.tex", "folder"):
        result = cli("export", store, "--out", target)
        assert result.code == 2 and words in result.err
    assert [(out / name).read_text() for name in ("mine.tex", "all.tex")] == ["mine", "edited"]


def test_names_stay_text(tmp_path):
    def draw(axes):
        axes.set_xlabel(NAMES[1])
        return [(name, [-1.5]) for name in NAMES]

    table = table_of(NAMES[:2], [[name, -2e-7] for name in NAMES])
    key, panels = dict.fromkeys(NAMES, "red"), [Panel(name, draw) for name in NAMES[:4]]
    sections = [Section(f"Of {NAMES[3]}", NAMES[1], [table], key, panels)]
    sections += [Section(f"Of {name}", tables=[table]) for name in NAMES]
    files = paper.paper_files(Page(NAMES[1], NAMES[2], True, NAMES, sections))
    assert len({name.lower() for name in files}) == len(files) == 17
    for name, content in files.items():
        assert name.isascii() and name[:-4].replace("-", "").replace("_", "").isalnum()
        (tmp_path / name).write_bytes(content)
        if name.endswith(".csv"):
            cells = {cell for row in csv.reader(io.StringIO(content.decode())) for cell in row}
            assert cells >= {"'=1+1", *NAMES[1:]} and "=1+1" not in cells
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex and pdftotext are not on the path")
    command = [
        "pdflatex",
        "-halt-on-error",
        "-interaction=nonstopmode",
        "-no-shell-escape",
        "all.tex",
    ]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    shown = subprocess.check_output(["pdftotext", tmp_path / "all.pdf", "-"]).decode()
    assert "& 5% #1" in shown and "\\input" in shown and "[U+6240]" in shown and "_réel β" in shown


def test_no_cell_is_a_formula():
    names = ["=a", " +a", "-a", "@a", "\t=a", "\r=a", "\uff1da", "\u200b=a"]
    rows = list(csv.reader(io.StringIO(to_csv([("=", names), ("n", [-1.0] * 8)]), newline="")))
    assert rows == [["'=", "n"], *([f"'{name}", "-1.0"] for name in names)]


def test_the_moments_of_priors_that_state_none():
    uniform = Prior(dist="uniform", lower=1, upper=4)
    assert_allclose(_moments(uniform), (2.5, stats.uniform(1, 3).std()))
    root = stats.gengamma(3, -2, scale=0.1 * 3**0.5)
    assert_allclose(_moments(Prior(dist="inv_gamma", s=0.1, nu=6)), (root.mean(), root.std()))
