"""A run given as a mapping is the run that a file with the same keys gives."""

import threading
import tomllib

import numpy as np
import pandas as pd
import pytest

import estim
import solver
from solver.models import BUILT_IN


def test_it_says_what_the_file_says(project, monkeypatch, tmp_path_factory):
    monkeypatch.chdir(project.folder)
    tables = tomllib.loads(project.run.read_text())
    tables["parameters"] = pd.Series({"beta": np.float64(0.9)})
    tables["sweep"]["grid"]["level"] = np.arange(1, 8)
    tables["sweep"]["save"] = tuple(tables["sweep"]["save"])
    tables["sampler"] |= {"seed": np.int64(3), "move": None}
    run = estim.load(tables)
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    assert run.settings == estim.load(project.run).settings
    assert tomllib.loads(run.text) == tomllib.loads(project.run.read_text())
    assert run.log_likelihood() == pytest.approx(project.loglik(0.5, 1.0))


def test_a_dataframe_is_taken_as_it_was(project):
    years = pd.date_range("1990", periods=30, freq="YS")
    frame = pd.DataFrame({"z": project.dividends}, years)
    sample = [pd.Period("1990", "Y"), pd.Timestamp("2019-01-01")]
    tables = {
        "model": project.folder / "asset.py",
        "data": {"file": frame, "frequency": "annual", "sample": sample},
        "observables": {"z": {}},
    }
    run = estim.load(tables, {"rho": 0.7})
    frame["z"] = 0.0
    for each in (run, estim.Run.from_portable(run.portable())):
        assert each.log_likelihood() == pytest.approx(project.loglik(0.7, 1.0))


def test_a_sweeps_table_may_be_a_dataframe(project):
    points = pd.DataFrame({"beta": [0.5, 0.1 + 0.2], "level": [1, 2]})
    tables = {"model": project.folder / "asset.py", "sweep": {"table": points}}
    tree = estim.sweep(tables, project.out, workers=0, progress=False)
    assert tree["sweep/beta"].values.tolist() == points.beta.tolist()
    np.testing.assert_allclose(tree["sweep/steady_state/price"], [2, 2 / 0.7])
    points.loc[1, "beta"] = np.nan
    with pytest.raises(estim.InputError, match="row 2, column 'beta': 'nan' is not a number"):
        estim.sweep(tables, project.out)


def test_a_built_in_model_is_known_as_such():
    named, given = (estim.load({"model": model}) for model in ("rbc", BUILT_IN["rbc"]))
    assert given.portable() == named.portable()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "the run: model is missing"),
        ({"model": lambda m: None}, "put @model above it"),
        ({"model": "rbc", "prior": {}}, "Did you mean 'priors'"),
        (
            {"model": "rbc", "sampler": {"seed": {1}}},
            "seed: a run file could not hold a set",
        ),
        ({"model": "rbc", "parameters": pd.DataFrame()}, "could not hold a DataFrame"),
        (BUILT_IN["rbc"], "a mapping with its keys, not a Model"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(estim.InputError, match=message):
        estim.load(given)


def test_a_model_that_cannot_be_pickled_says_so_and_still_solves():
    lock = threading.Lock()

    @solver.model
    def locked(m):
        double = solver.pointwise(lambda x: 2 * x + lock.locked())
        m.equation("level", m.scalar("y"), double(m.parameters(a=1.5).a))

    run = estim.load({"model": locked})
    assert run.model is locked and run.solve().steady_state["y"] == pytest.approx(3)
    with pytest.raises(estim.InputError, match=r"cannot be sent to workers.*lock.*workers=0"):
        run.portable(for_workers=True)


def test_loading_leaves_the_users_classes_alone():
    cell = {"__name__": "__main__", "solver": solver, "RATE": 1}
    exec("class Tax:\n    def due(self, x):\n        return RATE * x", cell)
    tax = cell["Tax"]()

    @solver.model
    def taxed(m):
        m.equation("level", m.scalar("y"), solver.pointwise(tax.due)(m.parameters(a=1.5).a))

    estim.load({"model": taxed})
    cell["RATE"] = 2
    assert tax.due(1) == 2
