"""A file is refused by name and line, or converts to code that holds none of its text."""

import ast
import random
import re
from pathlib import Path

import pytest

import estim

DOUBLING = "@#define v = {}\n@#for i in 1:99\n@#define v = {}\n@#endfor"
ESTIMATE = "varobs y; estimation(datafile=d{});"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ramsey_model(instruments=(y));", "line 4: ramsey_model"),
        ("discretionary_policy;", "line 4: discretionary_policy"),
        ("occbin_constraints; name 'z'; bind y < 0; end;", "line 4: occbin_constraints"),
        ("trend_var(growth_factor=a) A;", "line 4: trend_var"),
        ("change_type(var) a;", "line 4: change_type"),
        ("homotopy_setup; a, 0.9; end;", "line 4: homotopy_setup"),
        ("b = mine(3);", "line 4: 'mine' is an external function"),
        ("steady_state_model; [y, z] = mine(a); end;", "line 4: 'mine' is an external"),
        ("steady_state_model; y = 1; end;", "line 5: .* off by 0.5"),
        ("steady_state_model; b = 2*b; y = 0; end;", "line 4: 'b' changes each time"),
        ("x =\nb = x;", "line 4: .*'b' depends"),
        ("calibrate", "line 4: .*'calibrate'"),
        ("disp(mine(1))", "line 4: .*'mine'"),
        ("disp a, eval('M_.params(1) = 0')", "line 4: .*'eval'"),
        ("M_.Sigma_e(1, 1) = 4;", "line 4: .*M_.Sigma_e"),
        ("[x, M_.params] = size(1);", "line 4: .*structures"),
        ("load missing", "line 4: .*'missing' is not found"),
        ("if rand > 0.5\nb = 3;\nend", "line 5: 'b' is assigned within the if of line 4"),
        ("while 0\nshocks; end;\nend", "line 5: this shocks stands within the while"),
        ("for k = 1:3\nb = k;\nbreak\nend", "line 6: .*'break'"),
        ("x = roots([1 2]);\nb = x;", "line 4: .*'roots'.* 'b' depends"),
        ("steady;\nb = y;", "line 5: 'y' is here what Dynare found"),
        ("b = 2^3^2;", "line 4: .* needs brackets"),
        ("b = sqrt(-1);", "line 4: 'b' comes to nan"),
        ("b = a + 1/9^(9^9);", "line 4: .* comes to inf"),
        ("b = __import__('os');", "line 4: cannot read"),
        ("var z;", "line 4: no equation has the variable z"),
        ("var _z;", "line 4: '_z' cannot be a name"),
        ("model; y = 0; end;", "line 4: the model has 2 equations for 1"),
        ("/* open", r"line 4: this /\* has no"),
        ("observation_trends; y (a); end;" + ESTIMATE.format(""), "line 4: observation_trends"),
        (ESTIMATE.format(", nobs=[3:9]"), "line 4: nobs="),
        ('@#error "no"', "line 4: the file stops"),
        ("@#if 1", "line 4: this @#if has no @#endif"),
        ("b = @{c};", "line 4: the macro variable 'c'"),
        ('@#include "a.mod"', "line 4: 'a.mod' includes itself"),
        (f'@#include "{Path(__file__).as_posix()}"', "line 4: .* outside the model's folder"),
        ("@#for i in 1:1e15\n@#endfor", "line 4: .* limit"),
        ("@#define v = (1:99)^9", "line 4: .* limit"),
        (DOUBLING.format('"ab"', "v + v"), "line 6: .* limit"),
        (DOUBLING.format("[1]", "[v, v]"), "line 6: .* limit"),
        ("@#define f(x) = f(x)\n@{f(1)}", "line 5: .* limit"),
        ("@#for i in 1:9999\n//" + "x" * 999 + "\n@#endfor", "line 5: .* limit"),
        ("b = " + "-(" * 999 + "1" + ")" * 999 + ";", "line 4: .* limit"),
        ("@#for i in 1:300\nb = a*b + 1;\n@#endfor", "line 5: .* limit"),
        ("for i = 1:9999\nfor j = 1:9999\nend\nend", "line 5: .* limit"),
        ("x = zeros(1e6);\nb = x(1);", "line 4: .* limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refused(convert, line, message):
    with pytest.raises(estim.InputError, match=message):
        convert(line=line)


def test_a_steady_state_file_an_unset_parameter_and_an_undone_define(convert, tmp_path):
    with pytest.raises(estim.InputError, match="line 5: the parameter 'b' has no value"):
        convert(convert.small.replace("b = 2;", ""))
    with pytest.raises(estim.InputError, match="line 4: this @#define would undo -D n"):
        convert(line="@#define n = 1", defines=["n=2"])
    (tmp_path / "a_steadystate.m").touch()
    with pytest.raises(estim.InputError, match=r"line 7: .* a_steadystate\.m"):
        convert()


def test_the_command_overwrites_nothing(convert, cli, tmp_path):
    (tmp_path / "a.mod").write_text(convert.small.format("b = @{n};"))
    (tmp_path / "run.toml").write_text("mine")
    result = cli("convert", tmp_path / "a.mod", "--out", tmp_path, "-Dn=3")
    assert result.code == 2 and "run.toml already" in result.err
    assert (tmp_path / "run.toml").read_text() == "mine" and not (tmp_path / "model.py").exists()
    assert cli("convert", tmp_path / "a.mod", "--out", tmp_path / "new", "-Dn=3").code == 0
    assert estim.load(tmp_path / "new/run.toml").parameters["b"] == 3


def test_text_stays_text(convert, tmp_path):
    (tmp_path / "private.csv").write_text("1")
    evil = '"""); import os #\\\x0c\x1b\u2028\u202e\nimport sys \\'
    found = convert(
        f"var exp_ (long_name='{evil}') m builder None np model_;\nvarexo self;\n"
        "parameters log_ lambda lambda_ maximum math;\n"
        "log_ = log(2); // coding: utf-7 \\\nlambda = 2; lambda_ = 3; maximum = 4; math = 5;\n"
        f"model; [name='{evil}', other='{evil}'] exp_ = max(self, maximum) + sin(np);\n"
        "[name='../private.csv'] m = lambda; builder = lambda_; None = 0; np = 0; model_ = 0; end;",
        name='x\'"""\nimport.mod',
    )
    tree = ast.parse(found.code)
    imports = [n for n in ast.walk(tree) if isinstance(n, ast.Import | ast.ImportFrom)]
    assert {a.name for n in imports for a in n.names} == {"math", "numpy", "maximum", "model"}
    assert found.code.replace("\n", "").isprintable()
    assert found.run.model.variables == ("exp_", "m", "builder", "None", "np", "model_")
    assert list(found.run.parameters.values())[1:5] == [2, 3, 4, 5]
    assert "../private.csv" not in {n.value for n in ast.walk(tree) if isinstance(n, ast.Constant)}


@pytest.mark.parametrize("name", ["language", "matlab", "estimated"])
def test_a_mutated_file_is_refused_or_loads(convert, name, tmp_path):
    files, draws = Path(__file__).with_name("files"), random.Random(0)
    (tmp_path / "regions.inc").write_text((files / "regions.inc").read_text())
    tokens, outcomes = re.findall(r"\s+|\w+|.", (files / f"{name}.mod").read_text()), set()
    for _ in range(20):
        mutated = list(tokens)
        mutated[draws.randrange(len(tokens))] = draws.choice(["", *tokens])
        try:
            outcomes.add(bool(convert("".join(mutated)).run.model.variables))
        except estim.InputError as error:
            assert re.match(r"\w+\.(mod|inc), line \d+: ", str(error))
            outcomes.add(False)
    assert outcomes == {True, False}
