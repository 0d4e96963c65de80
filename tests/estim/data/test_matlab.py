"""Data as Dynare's users keep them."""

import datetime

import numpy as np
import pytest
from scipy.io import savemat

from estim import InputError

X = np.array([1.5, np.nan, -3e-2])
START = {"start": "1990Q2"}
EXPECTED = {"1990Q2": 1.5, "1990Q4": -0.03}


@pytest.fixture
def script(tmp_path):
    def write(text):
        (tmp_path / "data.m").write_text(text)
        return tmp_path / "data.m"

    return write


@pytest.fixture
def mat(tmp_path):
    def write(variables, **options):
        savemat(tmp_path / "data.mat", variables, **options)
        return tmp_path / "data.mat"

    return write


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
@pytest.mark.parametrize("shape", ["row", "column"])
def test_vectors_in_each_format(read, mat, options, shape):
    file = mat({"x": X, "X": -X, "longer": np.ones(7), "n": 3}, oned_as=shape, **options)
    assert read(file, **START)["x"].dropna().to_dict() == EXPECTED


DAYS = [datetime.date(1990, month, 1).toordinal() + 366.0 for month in (4, 7, 10)]
SAVED = {
    "a matrix": ({"data": np.c_[-X, X]}, {"column": "data(:, 2)", **START}),
    "a struct": ({"us": {"x": X}, "uk": {"x": -X}}, {"column": "us.x", **START}),
    "singles": ({"x": np.float32(X)}, START),
    "decimal dates": ({"x": X, "T": [1990.25, 1990.5, 1990.75]}, {}),
    "datenums": ({"x": X, "dates": DAYS}, {}),
    "a cell of dates": ({"x": X, "q": np.array(["1990Q2", "1990Q3", "1990Q4"], object)}, {}),
    "a dseries": (
        {"INIT__": "1990Q2", "NAMES__": np.array(["y", "x"], object), "DATA__": np.c_[-X, X]},
        {},
    ),
}


@pytest.mark.parametrize(("variables", "keys"), SAVED.values(), ids=SAVED)
def test_what_a_mat_file_may_hold(read, mat, variables, keys):
    assert read(mat(variables), **keys)["x"].dropna().to_dict() == EXPECTED


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"x": np.c_[X, X]}, r'2 columns.*"x\(:,1\)"'),
        ({"x": X * 1j}, "not an array of real numbers"),
        ({"x": np.ones((2, 2, 2))}, "not an array of real numbers"),
        ({"xx": X}, "Did you mean 'xx'"),
        ({"x": [1, np.inf]}, "row 2"),
    ],
)
def test_variables_that_are_no_series(read, mat, variables, message):
    with pytest.raises(InputError, match=message):
        read(mat(variables), **START)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(400), "format 7.3.*-v7"),
        (b"# Created by Octave 8.4.0\n# name: x\n# type: matrix\n", "Octave's text format"),
        (b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM" + b"\x0e\0\0\0\xff", "cannot be read"),
    ],
)
def test_other_formats_are_named(read, tmp_path, content, message):
    (tmp_path / "data.mat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "data.mat", **START)


def test_the_limit_counts_what_a_compressed_file_unpacks_to(read, mat):
    file = mat({"x": np.zeros(10**6)}, do_compression=True)
    with pytest.raises(InputError, match="max_memory_gb"):
        read(file, data={"max_memory_gb": 0.01}, **START)


SCRIPTS = {
    "a column": "x = [\n 1.5\n NaN\n -3e-2\n];",
    "a row, turned": "x=[1.5, nan -.03]'",
    "semicolons": "y = 1; x = [+1.5; NaN; -3D-2;], z = 2",
    "comments": "% x = 1;\nx = [1.5 % 9\n # 9\n NaN\n-0.03]; % it's ] over\n%{\nx = 2*x;\n%}",
    "continuations": "x = ... 9\n [1.5 ...\n NaN ... 9\n -0.03];",
    "picks": "clear all; close all; clc\nd = [9 9\n 9 1.5\n 9 NaN\n 9 -0.03];\nx = d(2:end, end);",
    "a row picked": "d = [9 9 9; 1.5 NaN -0.03];\nx = d(2,:)';\nclear d",
    "cut and reversed": "x = [9 -0.03 NaN 1.5 9];\nx = x(2:end-1);\nx = x(end:-1:1);",
    "a struct": "us.x = [1.5 NaN -0.03];\nx = us.x;",
    "text": "names = {'a % b'; 'it''s'};\nnote = \"x = 1\";\nx = [1.5 NaN -0.03];",
}


@pytest.mark.parametrize("text", SCRIPTS.values(), ids=SCRIPTS)
def test_scripts(read, script, text):
    assert read(script(text), **START)["x"].dropna().to_dict() == EXPECTED


@pytest.mark.parametrize(
    "dates", ["t = (1990.25:0.25:1990.75)';", "FREQ__ = 4;\nINIT__ = ' 1990Q2';\nNAMES__ = {'x'};"]
)
def test_scripts_with_dates(read, script, dates):
    assert read(script(f"{dates}\nx = [1.5 NaN -0.03];"))["x"].dropna().to_dict() == EXPECTED


@pytest.mark.parametrize(
    "statement",
    [
        *("x = x / 100;", "x = log(x);", "x(2) = 0;", "x = [1 2 3] * 2;", "x = [1 - 2 3];"),
        *("x = [1 2-3];", "x = [1 2i];", "x = [x 4];", "x = -x;", "x = [1 2; 3];", "x = x(4);"),
        *("x = [1,,2];", "x = [1 2", "load other", "if 0", "NaN = 0;", "x = 1:1e9;", "return"),
        *("x = x(x > 1);", "x = x(0:2);", "delete('data.m')", "x = [1 2]; x += 1;", "x = [1 2'];"),
    ],
)
def test_anything_else_is_refused_by_its_line(read, script, statement):
    with pytest.raises(InputError, match=r"data\.m, line 4: .*never run"):
        read(script(f"% A note\nx = [1 ...\n 2 3];\n{statement}\n"), **START)


def test_a_fault_inside_a_matrix_has_its_own_line(read, script):
    with pytest.raises(InputError, match="line 4: '1/3'"):
        read(script("x = [\n1\n2\n1/3\n];"), **START)


def test_a_cleared_variable_is_gone(read, script):
    with pytest.raises(InputError, match="Unknown variable 'x'"):
        read(script("x = [1 2];\nclear\ny = [3 4];"), **START)
