import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import estim

REFERENCE = Path(__file__).parents[2] / "reference"
INCOMES = """
from solver import Normal, Transition, integrate, model

@model
def incomes(m):
    p = m.parameters(sigma=0.02)
    u = m.axis("u", bounds=(-3.2, 3.2), size=64)
    z = m.ar1("z", shock="level", persistence=0.7, sd=p.sigma)
    v = m.ar1("v", shock="bonus", persistence=0.0, sd=0.03)
    mu = m.density("mu", u)
    move = Transition(u, lambda e: 0.8 * u + z.lead + v.lead + e, shock=Normal(0, 0.3))
    m.equation("distribution", mu, move.lag.push(mu.lag))
    m.outputs(average=2 + integrate(u * mu))
"""
INCOMES_RUN = """
# </pre><script>alert(2)</script>
model = "incomes.py:incomes"
solver = { method = "reduced" }
data = { file = "quarters.csv", frequency = "quarterly" }
priors = { sigma = { dist = "gamma", mean = 0.02, sd = 0.005 } }
sampler = { walkers = 8, steps = 60 }
results = { draws = 60, horizon = 8, forecast = 4 }

[observables."<script>alert(1)<b> $x^$ 所得"]
column = "mean"
variable = "average"
error = 0.04

[observables.level]
file = "years.csv"
variable = "z"
aggregation = "mean"
error = 0.05
"""


@pytest.fixture(scope="session")
def dynare():
    return json.loads((REFERENCE / "new_keynesian.json").read_text())


@pytest.fixture(scope="session")
def keynesian(dynare, tmp_path_factory):
    """The run that Dynare estimated."""
    priors = "\n".join(
        f'{name} = {{ dist = "{p["family"].rstrip("1")}", mean = {p["mean"]}, sd = {p["std"]} }}'
        for name, p in dynare["priors"].items()
    )
    path = tmp_path_factory.mktemp("keynesian") / "run.toml"
    path.write_text(f"""model = "new_keynesian"
        data = {{ file = '{REFERENCE / "nk_data.csv"}', frequency = "quarterly" }}
        observables = {{ x = {{}}, pinf = {{}}, r = {{}} }}
        [priors]\n{priors}""")
    return estim.load(path)


@pytest.fixture(scope="session")
def variant():
    """A run with other text, which shares the compiled model of the first."""

    def make(run, *edits, extra=""):
        text = run.text + extra
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        path = run.path.with_name("variant.toml")
        path.write_text(text)
        changed = estim.load(path)
        changed.engine = run.engine
        return changed

    return make


@pytest.fixture(scope="session")
def fit():
    def quietly(run, out, **options):
        with warnings.catch_warnings(action="ignore", category=estim.EstimWarning):
            return estim.fit(run, out, progress=False, **{"workers": 0} | options)

    return quietly


@pytest.fixture(scope="session")
def incomes(tmp_path_factory):
    """A distribution whose mean is an AR(2), seen with noise, gaps and at two frequencies."""
    folder = tmp_path_factory.mktemp("incomes")
    (folder / "incomes.py").write_text(INCOMES)
    (folder / "run.toml").write_text(INCOMES_RUN)
    values = np.random.default_rng(0).normal(0, 0.06, (16, 2)).round(3).astype(str)
    values[[0, 5, 6], 0] = ""
    rows = [f"{2000 + t // 4}Q{t % 4 + 1},{values[t, 0]}" for t in range(16)]
    (folder / "quarters.csv").write_text("\n".join(["date,mean", *rows]))
    rows = [f"{2000 + year},{values[year, 1]}" for year in range(4)]
    (folder / "years.csv").write_text("\n".join(["year,level", *rows]))
    return estim.load(folder / "run.toml")


@pytest.fixture(scope="session")
def incomes_store(incomes, fit, tmp_path_factory):
    out = tmp_path_factory.mktemp("stores") / "incomes.zarr"
    fit(incomes, out)
    return out
