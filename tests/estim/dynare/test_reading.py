"""What a file means, as far as its parameters and the written code show it."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import estim

ESTIMATES = "varobs y; estimated_params; {}; end; estimation(datafile=d{});"


@pytest.mark.parametrize(
    ("line", "b"),
    [
        # The values in these first rows are those that Dynare's preprocessor prints.
        ("b = -2^2;", -4),
        ("b = 2^-3^2;", 2**-9),
        ("b = 2*-3^2 + (1 == 2 < 3);", -17),
        ("b = 1d-2 + 1.e2 + .5;", 100.51),
        ("b = 8/4/2 - (1 - 3) - -1;", 4),
        ("b = LN(Exp(3)) + normcdf(1, 1, 2);", 3.5),
        ("varexo_det unset; b = 1 + unset;", 1),
        ("x = 1; b = 7;", 2),  # The whole line is MATLAB's, and sets only its own b.
        ("x = 3 // a comment\nb = x;", 3),
        ("%{\nb = 5;\n%}", 5),
        ("/* b = 5; */ % b = 6;", 2),
        ("x = 2^-3^2;\nb = x;", 2**-6),
        ("x = [1 -2; 3 - 4, ...\n 5]';\nb = x(2)*10 + x(1, 2);", -21),
        ("s.q = 4;\nset_param_value('b', s.q)", 4),
        ("for k = [1 2 3]\nb = k*10;\nend", 30),
        ("if 0\nb = 5;\nelse\nb = 6;\nend", 6),
        ("x = rand(3);\nfor k = 1:size(x, 1)\ndisp(k)\nend\nclose all", 2),
        ("@#define v = [i^2 for i in 1:5 when mod(i, 2) == 0]\nb = @{sum(v)};", 20),
        ('@#define f(x) = x + "5"\nb = @{f("1")};', 15),
        ("@#for (i, j) in (1:2)^2 when i < j\nb = @{i}@{j};\n@#endfor", 12),
        ("@#if true == 1\nb = 3;\n@#elseif !defined(z) && 2 in [1, 2]\nb = 4;\n@#endif", 4),
        ("@#define n = 1 + \\\\\n 2 // three\nb = @{1/n};", 0.333333333333333),
    ],
)
def test_values(convert, line, b):
    assert convert(line=line).run.parameters["b"] == pytest.approx(b, rel=1e-15)


def test_a_formula_stays_one_and_keeps_what_was_replaced(convert):
    found = convert(convert.small.replace("a b;", "a b c;"), "c = 3; b = a*c; c = 4;")
    assert "c_before = 3\n" in found.code and "b = a * c_before\n" in found.code
    assert found.run.parameters == {"a": 0.5, "c": 4, "stderr_e": 0.1}


def test_load_and_defines(convert, tmp_path):
    savemat(tmp_path / "p.mat", {"v": np.array([1.0, 7.0])})
    assert convert(line="load p\nb = v(@{n});", defines={"n": 2}).run.parameters["b"] == 7


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(convert, encoding, end):
    text = convert.small.replace("{}", "b = 3; // Galí").replace("\n", end)
    assert 'm.parameter("b", 3)  # Galí\n' in convert(text.encode(encoding)).code


def test_a_long_sum_is_not_a_deep_one(convert):
    terms = "\n@#for i in 1:2000\n- 0.0001*y(-1)\n@#endfor\n"
    assert convert(convert.small.replace("+ b*e", f"{terms} + b*e")).code.count("y.lag") == 2001


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("order=1", "order=1, loglinear", "line 7: the option loglinear is not applied"),
        ("order=1", "order=3", "to order 3"),
        ("{}", "disp(1); figure\nplot(1:3)", "3 MATLAB statements were skipped"),
        ("varexo e", "varexo e u", "the shock u"),
        ("a*y(-1) + b*e; end;", "y(-1) + e; end; stoch_simul(qz_criterium=2);", "qz_criterium"),
        ("stoch_simul(order=1);", "", "no stoch_simul"),
    ],
)
def test_what_differs_is_said(convert, old, new, note):
    assert note in convert(convert.small.replace(old, new)).notes


@pytest.mark.parametrize(("start", "fixed"), [(0.5, False), (0.6, True)])
def test_a_formula_is_held_only_if_it_would_change_the_initial_posterior(convert, start, fixed):
    command = ESTIMATES.format(f"a, {start}, beta_pdf, 0.5, 0.1", "")
    found = convert(convert.small.replace("stoch_simul(order=1);", command), "b = 4*a;")
    assert found.run.parameters.get("b") == (2 if fixed else None)
    assert ("are fixed numbers" if fixed else "stay computed") in found.notes


def test_an_estimation_after_a_simulation_and_dated_rows(convert, tmp_path):
    (tmp_path / "d.csv").write_text(",y\n" + "".join(f"{1990 + t}Y,{t}\n" for t in range(9)))
    command = ESTIMATES.format("a, beta_pdf, 0.7, 0.1", ", first_obs=3, nobs=4")
    found = convert(convert.small + "b = 5;" + command)
    assert [path.name for path in found.paths] == ["model.py", "run.toml", "estimation.toml"]
    assert estim.load(found.paths[1]).parameters == {"a": 0.5, "b": 2, "stderr_e": 0.1}
    assert found.run.parameters == {"a": 0.7, "b": 5, "stderr_e": 0.1}
    assert found.run.observations["y"].tolist() == [2, 3, 4, 5]


def test_a_range_of_a_workbook_and_a_long_sample(convert, tmp_path):
    table = pd.DataFrame({"y": -1, "gap": 0, "y ": np.arange(900.0)}).rename(columns=str.strip)
    table.to_excel(tmp_path / "d.xlsx", sheet_name="us", startrow=2, index=False)
    options = ", xls_sheet=us, xls_range=C3:C890, first_obs=880"
    found = convert(convert.small + ESTIMATES.format("a, beta_pdf, 0.5, 0.1", options))
    assert found.run.observations["y"].tolist() == list(range(879, 887))


def test_a_mode_file_gives_the_initial_values(convert, tmp_path):
    savemat(tmp_path / "top.mat", {"xparam1": np.array([0.3, 0.8])})
    priors = "a, beta_pdf, 0.7, 0.1; stderr e, gamma_pdf, 1, 1"
    command = ESTIMATES.format(priors, ", mode_file=top")
    found = convert(convert.small.replace("stoch_simul(order=1);", command))
    assert found.run.parameters == {"a": 0.8, "b": 2, "stderr_e": 0.3}
