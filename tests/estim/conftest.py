"""Small projects, and their stores, that the packages' tests share."""

import json
import shutil
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import estim
import solver

RUN = """
model = "asset.py:asset"

[parameters]
beta = 0.9

[data]
file = "dividends.csv"
frequency = "annual"

[observables.dividend]
column = "z"
variable = "z"

[priors]
rho = { dist = "uniform", lower = 0, upper = 1.2 }
sigma = { dist = "gamma", mean = 1, sd = 0.5 }

[sampler]
walkers = 8
steps = 40
warmup = 20
seed = 3

[results]
mode = false
draws = 0

[sweep]
save = ["steady_state", "loglik"]

[sweep.grid]
rho = { start = 0, stop = 1.2, points = 9 }
level = [1, 2, 3, 4, 5, 6, 7]
"""
ENGINES = {}
DIVIDENDS = np.random.default_rng(0).normal(size=30).cumsum().round(3) / 2


class Project:
    """A folder with a user's model file, its data and a run file."""

    dividends = DIVIDENDS

    def __init__(self, folder):
        self.folder, self.run, self.out = folder, folder / "run.toml", folder / "out.zarr"
        shutil.copy(Path(__file__).with_name("asset.py"), folder)
        rows = "".join(f"{1990 + year},{value}\n" for year, value in enumerate(DIVIDENDS))
        (folder / "dividends.csv").write_text(f"year,z\n{rows}")
        self.run.write_text(RUN)

    def edit(self, old, new, file="run.toml"):
        text = (self.folder / file).read_text()
        assert old in text
        (self.folder / file).write_text(text.replace(old, new, 1))

    def set_sweep(self, table):
        self.run.write_text(self.run.read_text().partition("[sweep]")[0] + table)

    def call(self, command, out=None, **options):
        """`fit` or `sweep`, by default in process, and with no warnings shown."""
        if not options.keys() & {"client", "scheduler"}:
            options.setdefault("workers", 0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", estim.EstimWarning)
            return getattr(estim, command)(self.run, out or self.out, progress=False, **options)

    def status(self, out=None):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", estim.EstimWarning)
            return estim.status(out or self.out)

    def done(self, out=None):
        return self.status(out).attrs["done"] if (out or self.out).exists() else 0

    def files(self):
        return {path: path.read_bytes() for path in self.out.rglob("*") if path.is_file()}

    def assert_equals(self, other, out=None):
        """The store holds, bit for bit, the arrays of another."""
        ours, theirs = (
            xr.open_datatree(path, engine="zarr", consolidated=False)
            for path in (out or self.out, other)
        )
        xr.testing.assert_equal(ours, theirs)
        assert not list((out or self.out).rglob("*.partial"))

    @staticmethod
    def loglik(rho, sigma):
        """The density of a stationary AR(1)."""
        first = stats.norm.logpdf(DIVIDENDS[0], 0, sigma / np.sqrt(1 - rho**2))
        pairs = np.column_stack([DIVIDENDS[:-1], DIVIDENDS[1:]])
        return first + sum(stats.norm.logpdf(now, rho * last, sigma) for last, now in pairs)


@pytest.fixture(scope="module", autouse=True)
def _engines_are_shared():
    """Tracing the same small model for each of a hundred runs would take most of the time."""
    engines, build = ENGINES, solver.Engine

    def engine(model, *settings, **options):
        if model.name != "asset":
            return build(model, *settings, **options)
        key = repr((model.text, model.parameters, model.outputs, settings, options))
        if key not in engines:
            engines[key] = build(model, *settings, **options)
        return engines[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solver, "Engine", engine)
        yield


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture(scope="session")
def make_project():
    return Project


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The stores of the project as it comes, each made in one go in process."""
    project = Project(tmp_path_factory.mktemp("unbroken"))
    stores = {command: project.folder / f"{command}.zarr" for command in ("fit", "sweep")}
    for command, store in stores.items():
        project.call(command, store)
    return stores


@pytest.fixture(params=["fit", "sweep"])
def command(request):
    return request.param


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 600
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    return wait


REFERENCE = Path(__file__).parents[1] / "reference"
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
