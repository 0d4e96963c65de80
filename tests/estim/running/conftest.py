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
        key = repr((model.name, model.parameters, model.outputs, settings, options))
        if model.name != "asset" or key not in engines:
            engines[key] = build(model, *settings, **options)
        return engines[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solver, "Engine", engine)
        yield


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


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
