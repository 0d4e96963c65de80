"""A model that is more than one file: fresh at each load, and whole wherever it is rebuilt."""

import json
import shutil
import sys

import pytest

import estim
from estim._run.model_source import ModelSource, load_model

MODEL = """
import os, sys
from pathlib import Path
import numpy as np
import pandas as pd
from solver import model
{lines}

@model
def mine(m):
    p = m.parameters(rho=float(value))
    m.ar1("z", shock="news", persistence=p.rho, sd=1.0)
"""
#: Ways to get at 0.25: the lines, and the files that they need.
WAYS = {
    "module": ("from households import value", {"households.py": "value = 0.25"}),
    "dotted": (
        "import blocks.households\nvalue = blocks.households.value",
        {
            "blocks/__init__.py": "",
            "blocks/households.py": "from .constants import value",
            "blocks/constants.py": "value = 0.25",
        },
    ),
    "bare folder": ("from blocks import a\nvalue = a.value", {"blocks/a.py": "value = 0.25"}),
    "a library's name": ("from calendar import value", {"calendar.py": "value = 0.25"}),
    "search path": (
        "sys.path.append(str(Path(__file__).parents[1] / 'common'))\nfrom tools import value",
        {"../common/tools.py": "value = 0.25"},
    ),
    "beside": ("value = np.loadtxt(Path(__file__).with_name('rho.txt'))", {"rho.txt": "0.25"}),
    "relative": ("value = np.loadtxt('rho' + '.txt')", {"rho.txt": "0.25"}),
    "upwards": (
        "value = pd.read_csv(f'../data/{\"us\"}.csv').rho[0]",
        {"../data/us.csv": "rho\n0.25"},
    ),
    "absolute": ("value = open('FOLDER/' + 'rho.txt').read()", {"rho.txt": "0.25"}),
    "module's own": (
        "from blocks.a import value",
        {
            "blocks/a.py": "value = open(__file__[:-2] + 'txt').read()",
            "blocks/a.txt": "0.25",
        },
    ),
    "compiled reader": (
        "from pyarrow import csv\nvalue = csv.read_csv('rho.csv')['rho'][0].as_py()",
        {"rho.csv": "rho\n0.25\n"},
    ),
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a model and its files into a folder, which is not the working one."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)

    def write(lines, files, folder=tmp_path / "work" / "study"):
        model = MODEL.format(lines=lines.replace("FOLDER", folder.as_posix()))
        for name, text in {"model.py": model, **files}.items():
            folder.mkdir(parents=True, exist_ok=True)
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        return str(folder / "model.py")

    return write


def sent(source):
    return json.loads(json.dumps(source.portable()))


@pytest.mark.parametrize("way", WAYS)
def test_a_change_is_seen_and_the_files_travel(write, way, tmp_path):
    lines, files = WAYS[way]
    first = load_model(write(lines, files))
    # Of the same length and within the same second, which would fool Python's bytecode cache.
    second = load_model(write(lines, {k: v.replace("0.25", "0.75") for k, v in files.items()}))
    assert [each.model.parameters["rho"] for each in (first, second)] == [0.25, 0.75]
    assert first.digests().keys() == second.digests().keys() == {f"file {name}" for name in files}
    assert first.digests() != second.digests()
    assert ModelSource.from_portable(sent(first)).model.parameters["rho"] == 0.25
    shutil.rmtree(tmp_path / "work")
    copy = ModelSource.from_portable(sent(second))
    assert (copy.model.parameters["rho"], copy.digests()) == (0.75, second.digests())
    assert sys.modules["calendar"].isleap and "households" not in sys.modules


def test_what_is_needed_only_when_solving_travels_too(write, tmp_path):
    lines = """
from solver import pointwise
value = 0.5

def scaled(x):
    from late import factor
    return x * factor * np.loadtxt(Path(__file__).parent / "late.txt")
"""
    file = write(lines, {"late.py": "factor = 2", "late.txt": "3"})
    with open(file, "a", encoding="utf-8") as model:
        model.write('    m.equation("level", m.scalar("y"), pointwise(scaled)(p.rho))\n')
    portable = estim.load({"model": file}).portable()
    shutil.rmtree(tmp_path / "work")
    assert estim.Run.from_portable(portable).solve().steady_state["y"] == pytest.approx(3)


def test_two_projects_keep_their_modules_apart(write, tmp_path):
    lines = "import households\nvalue = households.value"
    found = [
        load_model(write(lines, {"households.py": f"value = {value}"}, tmp_path / str(value)))
        for value in (0.1, 0.2)
    ]
    assert [source.model.parameters["rho"] for source in found] == [0.1, 0.2]


def test_what_the_model_does_not_need_stays_behind(write):
    lines = """
import numpy.polynomial, json
value = 0.5
open(Path(__file__).with_name(".token")).read()
if __name__ == "__main__":
    import plots
    open("big.csv")
"""
    files = {".token": "secret", "plots.py": "", "big.csv": "", "solver.py": "", "json/a.txt": ""}
    assert load_model(write(lines, files)).digests() == {}


def test_a_mistake_in_a_module_has_its_file_and_line(write):
    for text, message in [
        ("\nvalue = 1 / 0", r"blocks/a.py, line 2: ZeroDivisionError"),
        ("\n\nvalue =", r"blocks/a.py, line 3: invalid syntax"),
        ("", r"model.py, line 7: ImportError: cannot import name 'value' from 'blocks.a'"),
        ("open('gone.csv')", r"blocks/a.py, line 1: FileNotFoundError.*gone.csv"),
    ]:
        with pytest.raises(estim.InputError, match=message):
            load_model(write("from blocks.a import value", {"blocks/a.py": text}))


def test_the_working_folder_comes_first_and_says_so(write, tmp_path):
    file = write("value = np.loadtxt('rho.txt')", {"rho.txt": "0.25"})
    (tmp_path / "rho.txt").write_text("0.5")
    with pytest.warns(estim.EstimWarning, match="which is beside it and differs"):
        source = load_model(file)
    (tmp_path / "rho.txt").unlink()
    assert ModelSource.from_portable(sent(source)).model.parameters["rho"] == 0.5


def test_a_large_file_must_be_the_same_where_it_is(write, tmp_path, monkeypatch):
    monkeypatch.setattr("estim._run.model_files.TRAVELLING_BYTES", 1000)
    portable = sent(load_model(write(WAYS["beside"][0], {"rho.txt": "0.25" + "\n" * 5000})))
    assert len(json.dumps(portable)) < 2000
    assert ModelSource.from_portable(portable).model.parameters["rho"] == 0.25
    (tmp_path / "work/study/rho.txt").write_text("0.75")
    with pytest.raises(estim.InputError, match=r"rho\.txt, which is missing or different here"):
        ModelSource.from_portable(portable)


def test_a_workers_own_file_of_the_same_name_is_refused(write, tmp_path, monkeypatch):
    file = write("value = np.loadtxt(os.environ['RHO'])", {"rho.txt": "0.25"})
    monkeypatch.setenv("RHO", str(tmp_path / "work/study/rho.txt"))
    portable = sent(load_model(file))
    (tmp_path / "work/study/rho.txt").write_text("0.75")
    with pytest.raises(estim.InputError, match="differs from the file that the model was loaded"):
        ModelSource.from_portable(portable)
