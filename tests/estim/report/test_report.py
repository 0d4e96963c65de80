"""The page, read as a browser would."""

import base64
import os
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import estim
from estim._report import page, sweep_page
from estim._report.sweep_page import SweptPoints

pytestmark = pytest.mark.filterwarnings("ignore::estim.EstimWarning")
ROOT = Path(__file__).parents[3]
NAME = "<script>alert(1)<b> $x^$ 所得"


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, text):
        self.texts += [text.strip()] if text.strip() else []


@pytest.fixture
def undrawn(monkeypatch):
    """Charts are drawn but not rendered, which is most of their time."""

    def picture(draw):
        draw(Figure().add_axes((0, 0, 1, 1)))
        return "data:,"

    monkeypatch.setattr(page, "picture", picture)


@pytest.fixture(scope="module")
def fit_page(incomes_store, tmp_path_factory):
    """Made in a process of its own, to see what it imports."""
    out = tmp_path_factory.mktemp("pages") / "fit.html"
    script = (
        "import sys; sys.modules['jax'] = None\n"  # Barred, as ArviZ 1 imports it if it can.
        "import estim; estim.report(*sys.argv[1:])\n"
        "assert not {'jaxlib', 'solver'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, incomes_store, out], check=True)
    return out


def test_the_page_of_a_fit(fit_page, incomes_store):
    parsed = Parsed(fit_page.read_text(encoding="utf-8"))
    assert NAME in parsed.texts and not parsed.tags & {"script", "b"}
    assert all(address.startswith(("data:", "#")) for address in parsed.addresses)
    for address in parsed.addresses:
        if address.startswith("data:image/svg"):
            ElementTree.fromstring(base64.b64decode(address.partition(",")[2]))
    assert set(parsed.texts) >= {
        *("Priors and posteriors", "Traces", "Proposals by cause", "Marginal likelihood"),
        *("Fit to the data", "Forecasts", "Smoothed shocks", "mu: change"),
        "Impulse responses to bonus",
        *("Historical decomposition", "Variance decomposition"),
    }
    assert any(text.startswith("The chain has NOT converged") for text in parsed.texts)
    draws = xr.open_zarr(incomes_store, group="posterior", consolidated=False)["sigma"].values
    assert f"{draws.mean():.5g}" in parsed.texts


def test_a_browser_shows_every_chart(fit_page, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not on the path")
    # The page allows no scripts, so the one that counts its images comes with a copy that does.
    count = "[...document.images].filter(image => image.naturalWidth).length"
    text = fit_page.read_text(encoding="utf-8")
    probe = text.replace("default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';")
    probe += f"<script>onload = () => document.title = 'shown ' + {count}</script>"
    (tmp_path / "probe.html").write_text(probe, encoding="utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
        "--dump-dom",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "probe.html").as_uri()]
    shown = subprocess.run([browser, *flags], capture_output=True, check=True, timeout=300).stdout
    assert f"<title>shown {text.count('<img')}</title>" in shown.decode()


@pytest.mark.parametrize("done", [0, 1, 31])
def test_an_unfinished_fit_has_a_page(incomes_store, tmp_path, undrawn, done):
    store = shutil.copytree(incomes_store, tmp_path / "x.zarr")
    notes = store / "sampler/zarr.json"
    notes.write_text(notes.read_text().replace('"steps_done": 60', f'"steps_done": {done}'))
    texts = Parsed(estim.report(store, tmp_path / "x.html").read_text(encoding="utf-8")).texts
    assert any(f"stopped, at {done} of 60 steps" in text for text in texts)
    assert "Data" in texts and "Forecasts" not in texts


def test_bad_input_loses_nothing(incomes_store, tmp_path, cli, undrawn):
    store, mine = shutil.copytree(incomes_store, tmp_path / "x.zarr"), tmp_path / "mine.html"
    mine.write_text("<p>my own page")
    (store / "results/smoothed/observables/c.0.0.0").write_bytes(b"cut short")
    for source, out, words in [
        (store, mine, "not a report"),
        (store, tmp_path / "x.csv", "must end in .html"),
        (store, store / "x.html", "inside the store"),
        (tmp_path, tmp_path.with_suffix(".html"), "not an estim store"),
        (store, tmp_path / "x.html", "damaged: 'results/smoothed/observables'"),
    ]:
        result = cli("report", source, "--out", out)
        assert result.code == 2 and words in result.err
    assert mine.read_text() == "<p>my own page" and not (tmp_path / "x.html").exists()


def test_the_regions_follow_the_taylor_principle(keynesian, variant, tmp_path, undrawn):
    grid = "\n[sweep.grid]\nphi_pi = [1.5, 0.5, 0.99]\nphi_x = [0, 0.25]\nrho_r = [0.5, 0.7]"
    run = variant(keynesian, extra=f'\n[sweep]\nsave = ["loglik", "moments"]{grid}')
    tree = estim.sweep(run, tmp_path / "x.zarr", workers=0, progress=False)
    space, axes = SweptPoints(tree["sweep"].to_dataset()), Figure().add_subplot()
    next(iter(sweep_page._regions(space).panels)).draw(axes)
    phi_pi, phi_x = np.meshgrid([0.5, 0.99, 1.5], [0, 0.25])
    determinate = 0.15 * (phi_pi - 1) + 0.01 * phi_x > 0
    assert np.array_equal(axes.collections[0].get_array() == 0, determinate)

    points = [(a, b, c) for a in (0.5, 0.99, 1.5) for b in (0, 0.25) for c in (0.5, 0.7)]
    best = max(keynesian.log_likelihood(dict(phi_pi=a, phi_x=b, rho_r=c)) for a, b, c in points)
    text = estim.report(tmp_path / "x.zarr", tmp_path / "x.html").read_text()
    assert f"The best point has {best:.3f}" in text and "standard deviation of pinf" in text
    assert "standard deviation of g" not in text


@pytest.mark.parametrize(
    "table",
    [
        "grid = { phi_pi = [0.2, 0.5] }",
        "grid = { phi_pi = [1.5] }",
        'design = "sobol"\npoints = 4\nranges = { phi_pi = [0, 3], kappa = [0.1, 1] }\n'
        "grid = { rho_r = [0.2, 0.5] }",
    ],
)
def test_other_sweeps_have_pages(keynesian, variant, tmp_path, undrawn, table):
    run = variant(keynesian, extra=f"\n[sweep]\n{table}")
    estim.sweep(run, tmp_path / "x.zarr", workers=0, progress=False)
    assert "Points by status" in estim.report(tmp_path / "x.zarr", tmp_path / "x.html").read_text()
