"""Estimated responses and their covariances, as VAR programs and people save them."""

import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import estim

VALUES, SD = [0.5, -0.25, 0.125], [0.1, 0.2, 0.3]
PLAIN = "horizon,b,se\n0,0.5,0.1\n1,-0.25,0.2\n2,0.125,0.3\n"
V = np.array([[0.01, 0.01, 0.0], [0.01, 0.04, -0.03], [0.0, -0.03, 0.09]])


@pytest.fixture
def read(tmp_path):
    def estimate(content=PLAIN, **keys):
        if isinstance(content, str):
            (tmp_path / "var.csv").write_text(content, encoding="utf-8")
            content = tmp_path / "var.csv"
        target = {"variable": "x", "shock": "e_m", "file": content, "column": "b", "sd": "se"}
        return estim.load({"model": "new_keynesian", "targets": {"t": target | keys}}).estimates[
            "t"
        ]

    return estimate


@pytest.mark.filterwarnings("ignore:.*(skipped|row numbers)")
@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (PLAIN, {}),
        ("b,se\n0.5,0.1\n-0.25,0.2\n0.125,0.3\n", {}),
        ("obs,b,se\n99,0.5,0.1\n98,-0.25,0.2\n97,0.125,0.3\n", {}),
        (",b,se\n0,0.5,0.1\n1,-0.25,0.2\n2,0.125,0.3\n", {}),
        ('"","b","se"\n"1",0.5,0.1\n"2",-0.25,0.2\n"3",0.125,0.3\n', {}),
        ('"","h","b","se"\n"1",0,0.5,0.1\n"2",1,-0.25,0.2\n"3",2,0.125,0.3\n', {}),
        ("Table 2\n\nQuartal;b;se\n0;0,5;0,1\n1;-0,25;0,2\n\n2;0,125;0,3\nSource: a VAR\n", {}),
        ("step,b,se\n2,0.125,0.3\n1,-0.25,0.2\n0,0.5,0.1\n", {}),
        ("h,b,se\nImpact,0.5,0.1\nt+1,-0.25,0.2\nt+2,0.125,0.3\n", {}),
        ("period,b,se\n1,0.5,0.1\n2,-0.25,0.2\n3,0.125,0.3\n", {"counts_from": 1}),
        ("h,b,se\n-1,0,0\n0,0.5,0.1\n1,-0.25,0.2\n2,0.125,0.3\n3,,\n", {"horizons": [0, 2]}),
        (
            "of,lag,b,se\nP,0,9,9\nY,0,0.5,0.1\nP,1,9,9\nY,1,-0.25,0.2\nY,2,0.125,0.3\n",
            {"where": {"of": "Y"}},
        ),
        (pd.DataFrame({"b": VALUES, "se": SD}), {}),
        (pd.read_csv(io.StringIO(PLAIN), index_col=0)[::-1], {}),
        (pd.Series(VALUES), {"column": None, "sd": np.array(SD)}),
        (None, {"column": None, "value": np.array(VALUES), "sd": SD}),
    ],
)
def test_forms_of_a_response(read, content, keys):
    found = read(content, **keys)
    assert found.horizons.tolist() == [0, 1, 2]
    assert (found.values.tolist(), found.sd.tolist()) == (VALUES, SD)


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (PLAIN.replace("\n2,", "\n4,"), {}, "gap in its horizons: there is no row for 2, 3"),
        ("q,b,se\n4,1,1\n8,1,1\n12,1,1\n", {}, "starts at horizon 4"),
        ("Quartal,b,se\n0,1,1\n2,1,1\n4,1,1\n", {}, "gap in its horizons"),
        (pd.DataFrame({"b": VALUES, "se": SD}).drop(1), {}, "gap in its horizons"),
        (PLAIN.replace("-0.25", ""), {}, "row 3, column 'b': horizon 1 has no value"),
        (PLAIN.replace("0,0.5,0.1\n", ""), {}, r"starts at horizon 1.*counts_from = 1.*\[1, 2\]"),
        (PLAIN.replace("\n2,", "\n1,"), {}, "horizon 1 is also in row 3"),
        (PLAIN.replace("\n1,", "\n0.5,"), {}, "'0.5' is not a horizon"),
        (PLAIN.replace(",0.1\n", ",0\n"), {}, r"row 2.*horizon 0 is 0.*horizons = \[1, 2\]"),
        (PLAIN.replace(",0.3", ",-0.3"), {}, "sd at horizon 2 is -0.3"),
        (PLAIN, {"sd": 0}, "targets.t.sd: a standard deviation must be above zero"),
        (PLAIN, {"sd": "s.e."}, "Unknown column 's.e.'"),
        (PLAIN, {"sd": [1, 2]}, "sd has 2 entries, for 3 horizons"),
        (PLAIN, {"sd": None}, "either sd.*or covariance"),
        (PLAIN, {"horizons": [0, 5]}, "has only 0 to 2"),
        (PLAIN, {"shock": None}, "is for a response, which needs shock"),
        (PLAIN, {"variable": "xx"}, "targets.t: Unknown variable 'xx'. Did you mean 'x'"),
        (PLAIN, {"variable": "kappa"}, "is a parameter; give it an entry in .priors"),
        (PLAIN, {"over": "Y"}, "Unknown scalar variable 'Y'"),
        (PLAIN, {"size": 2, "impact": {"variable": "r", "value": 1}}, "give one"),
        (PLAIN, {"impact": {"variable": "r", "valu": 1}}, "Did you mean 'value'"),
        (PLAIN, {"sd": None, "covariance": np.ones((3, 3))}, "not positive definite.*eigenvalue"),
        (PLAIN, {"sd": None, "covariance": np.diag([0, 1, 1])}, "variance at horizon 0 is 0"),
        (PLAIN, {"sd": None, "covariance": np.triu(V)}, "not symmetric.*horizons 0 and 1"),
        (PLAIN, {"sd": None, "covariance": np.eye(4)}, "is 4 by 4.*3 horizons"),
        (PLAIN, {"sd": None, "covariance": pd.DataFrame(V).mask(V == 0)}, "no value for"),
        ("h,b\n1,1\n0,1\n", {"sd": None, "covariance": np.eye(2)}, "order of their horizons"),
    ],
)
def test_mistakes_are_named(read, content, keys, words):
    with pytest.raises(estim.InputError, match=words):
        read(content, **keys)


def test_forms_of_a_covariance(read, tmp_path):
    frame, book = pd.DataFrame(V), openpyxl.Workbook()
    named = frame.rename(index="h{}".format, columns="h{}".format)
    texts = [x.to_csv(index=i, header=h) for x in (frame, named) for i in (0, 1) for h in (0, 1)]
    texts += [frame.to_csv(sep=";", decimal=","), "Covariance\n" + frame.to_string()]
    np.savetxt(tmp_path / "v.txt", V)
    savemat(tmp_path / "v.mat", {"V": V, "b": VALUES})
    for row in V.tolist():
        book.active.append(row)
    book.save(tmp_path / "v.xlsx")
    for i, text in enumerate(texts):
        (tmp_path / f"v.{i}.csv").write_text(text)
    for given in [V, frame, named, frame.rename_axis("h"), *tmp_path.glob("v.*")]:
        with warnings.catch_warnings(action="error"):
            found = read(sd=None, covariance=given)
        assert_allclose(found.covariance, V, err_msg=str(given))
        assert_allclose(found.sd, SD)
    for given in V, V[1:, 1:]:
        assert_allclose(read(sd=None, covariance=given, horizons=[1, 2]).covariance, V[1:, 1:])
