"""solve, check and models, as a user runs them."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread
from scipy.stats import multivariate_normal, norm

import estim
import solver
from estim._report.profiles import profiles

REFERENCES = Path(__file__).parents[2] / "reference"
MODEL = """
from solver import Matern, exp, integrate, model

@model
def field(m):
    p = m.parameters(rho=0.5, sigma=0.1)
    x = m.axis("x", bounds=(0, 1), size=8)
    f = m.function("f", x, guess=1)
    news = m.function_shock("news", x, covariance=1 + x * x.prime, scale=p.sigma)
    m.equation("process", f, x + p.rho * f.lag + news)
    m.outputs(period=integrate(f))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my.py").write_text(MODEL)


def test_models(cli):
    listed = json.loads(cli("models", "--json").out)
    assert listed["huggett"]["parameters"]["beta"] == 0.95
    assert listed["geography"]["impulses"] == ["spike"]
    assert "population(location)" in cli("models").out
    assert estim.models()["calibrated"].sel(model="hank").item() == ["beta", "labor_weight"]


def test_json_store_and_picture(cli):
    Path("run.toml").write_text('model = "my.py:field"\n[parameters]\nrho = 0.75')
    done = cli("solve", "run.toml", "--json", "--horizon", 2, "--out", "s.zarr", "--plot", "s.png")
    assert (done.code, done.err) == (0, "")
    report = json.loads(done.out)
    np.testing.assert_allclose(report["steady_state"]["f"], 4 * np.array(report["grids"]["x"]))
    path = np.array(report["irf"]["news"]["period"])
    np.testing.assert_allclose(path / path[0], [1, 0.75, 0.75**2])
    stored = xr.open_datatree("s.zarr", engine="zarr")
    assert stored["steady_state"]["period"] == pytest.approx(2)
    np.testing.assert_array_equal(stored["irf"]["f"].sel(shock="news"), report["irf"]["news"]["f"])
    assert imread("s.png").std() > 0.05

    again = cli("solve", "my.py", "--horizon", 2, "--out", "s.zarr")
    assert "2 eigenfunctions" in again.out and "f(x) runs from 0.125 to 1.875" in again.out
    assert xr.open_datatree("s.zarr", engine="zarr").attrs["parameters"]["rho"] == 0.5
    Path("s.zarr/notes.txt").write_text("mine")
    assert cli("solve", "my.py", "--out", "s.zarr").code == 2
    assert Path("s.zarr/notes.txt").exists()


@pytest.mark.parametrize("command", ["solve", "check"])
def test_a_failed_solve_prints_its_json(command, cli):
    extra = ("--out", "s.zarr") if command == "solve" else ()
    done = cli(command, "my.py:field", "--set", "rho=1.5", "--json", *extra)
    assert (done.code, json.loads(done.out)["status"]) == (1, "explosive")
    assert "no stable solution" in done.err and not Path("s.zarr").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["hugget"], "Did you mean 'huggett'"),
        (["absent.toml"], "absent.toml"),
        (["huggett", "--set", "bta=1"], "Did you mean 'beta'"),
        (["huggett", "--size", "1"], "at least 3"),
        (["huggett", "--size", "10000000"], "memory"),
        (["huggett", "--basis", "fourier"], "periodic"),
        (["huggett", "--method", "qz"], "Unknown method"),
        (["huggett", "--order", "3"], "1 or 2"),
        (["huggett", "--horizon", "-1"], "at least 0"),
        (["huggett", "--out", "my.py"], ".zarr"),
        (["huggett", "--plot", "my.py"], ".png"),
    ],
)
def test_bad_input(arguments, words, cli):
    done = cli("solve", *arguments)
    assert (done.code, done.out) == (2, "") and words in done.err


def test_a_function_valued_shock_in_the_likelihood():
    data = np.random.default_rng(0).normal(size=12) / 10
    Path("y.csv").write_text("date,y\n" + "".join(f"{2000 + t},{y}\n" for t, y in enumerate(data)))
    Path("run.toml").write_text(
        'model = "my.py"\n[data]\nfile = "y.csv"\nfrequency = "annual"\n'
        '[observables.y]\ncolumn = "y"\nvariable = "period"\n'
    )
    # The kernel 1 + x x' integrates to 5/4.
    lags = np.abs(np.subtract.outer(np.arange(12), np.arange(12)))
    exact = multivariate_normal(cov=0.01 * 1.25 / 0.75 * 0.5**lags).logpdf(data)
    assert estim.load("run.toml").log_likelihood() == pytest.approx(exact, rel=1e-9)


def test_a_coarse_grid_warns_and_its_error_is_estimated(cli):
    coarse = "krusell_smith", "--size", 24, "--method", "doubling", "--json"
    done = cli("check", *coarse, "--shock-size", 0)
    assert done.code == 0 and "too coarse" in done.err and "Use more points" in done.err
    solved = cli("solve", *coarse)
    assert "too coarse" in solved.err
    found = json.loads(solved.out)["irf"]["tfp"]
    expected = json.loads((REFERENCES / "krusell_smith.json").read_text())["irf"]["tfp"]
    error = max(
        np.abs(100 * np.array(found[name]) - path).max() / np.abs(path).max()
        for name, path in expected.items()
    )
    assert error / 5 < json.loads(done.out)["response_error"] < 5 * error


def test_the_distribution_of_an_output_moves_with_its_mass_and_its_values():
    @solver.model
    def shifting(m):
        x = m.axis("x", bounds=(-6, 6), size=200)
        density = m.density("density", x)
        m.equation("density", density, solver.Normal(m.shock("mass")).density(x))
        m.outputs(doubled=2 * x + m.shock("values"))

    shape = list(profiles(estim.solve(shifting, method="doubling", horizon=0)))[-1]
    exact = norm(0, 2).pdf(shape.points)
    np.testing.assert_allclose(shape.steady[0], exact, atol=1e-3)
    for shock, shift in ("mass", 2), ("values", 1):
        np.testing.assert_allclose(
            shape.responses[shock][0], shift * shape.points / 4 * exact, atol=2e-3
        )


def test_a_file_called_solver_is_named_as_the_cause():
    Path("solver.py").write_text("")
    for arguments in ["-m", "estim", "models"], ["-c", "import estim; estim.models()"]:
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
        assert done.returncode and "solver.py hides" in done.stderr


def test_in_python_a_failed_solve_warns():
    with pytest.warns(estim.EstimWarning, match="explosive"):
        assert estim.solve("my.py", {"rho": 1.5}).attrs["status"] == "explosive"


def test_a_built_in_models_file_runs_as_ones_own(cli):
    Path("mine.py").write_text(cli("models", "--source", "growth").out)
    capital = estim.solve("mine.py:growth")["steady_state"]["k"]
    assert capital == pytest.approx((0.33 * 0.96) ** (1 / 0.67))
