"""The commands jacobian, channels and groups, on a user's file."""

import csv
import json

import numpy as np
import pytest

import estim

SHOCK = r"=$\frac{$"
MODEL = f'''
from solver import Markov, integrate, model


@model
def savers(m):
    """With root above one it has no stable solution."""
    p, job = m.parameters(beta=0.5, root=0.5), m.discrete("job", 2)
    Y = m.ar1("Y", shock={SHOCK!r}, persistence=p.root, sd=1)
    T, debt = 0.2 * Y.lag + m.shock("tax"), m.scalar("debt")
    c, mu = m.function("c", job), m.density("mu", job)
    m.equation("euler", c, (Y - T) * (1 + job) + p.beta * c.lead)
    m.equation("people", mu, Markov(job, [[0.7, 0.3], [0.1, 0.9]]).lag.push(mu.lag))
    m.equation("debt", debt, 0.5 * debt.lag - T)
    m.outputs(C=integrate(c * mu), T=T)
'''
SAVERS = "savers.py:savers"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "savers.py").write_text(MODEL)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def table(path):
    return list(csv.reader(path.read_text().splitlines()))


def test_a_jacobian_needs_no_equilibrium(cli, folder):
    settings = "--set", "root=2", "--set", "beta=0.8", "--horizon", 3
    files = "--csv", "j.csv", "--plot", "j.pdf"
    result = cli("jacobian", SAVERS, "--of", "C", "--to", "Y", "--json", *settings, *files)
    printed = json.loads(result.out)
    expected = 1.75 * np.triu(0.8 ** (np.arange(4) - np.arange(4)[:, None]))
    np.testing.assert_allclose(printed["jacobian"]["C"]["Y"], expected, atol=1e-12)
    assert (result.code, printed["given"]) == (0, ["Y", "T"])
    head, *rows = table(folder / "j.csv")
    assert (head[:4], rows[2][:3]) == (["of", "to", "t", "s=0"], ["C", "Y", "2"])
    np.testing.assert_allclose(np.array(rows)[:, 3:].astype(float), expected, atol=1e-12)
    assert (folder / "j.pdf").read_bytes().startswith(b"%PDF")
    assert cli("channels", SAVERS, "--of", "C", *settings).code == 1


def test_direct_and_indirect_effects_keep_names_as_text(folder):
    result = estim.channels(SAVERS, of="C", direct="Y", horizon=2, csv="c.csv", plot="c.svg")
    parts = result["parts"].sel(of="C", shock=SHOCK)
    direct = 1.75 * 0.5 ** np.arange(3) / 0.75
    np.testing.assert_allclose(parts.sel(channel="direct"), direct)
    np.testing.assert_allclose(parts.sel(channel="indirect"), -0.2 * direct[[1, 0, 1]])
    np.testing.assert_allclose(result["parts"].sum("channel"), result["total"], atol=1e-12)
    head, first, *_ = table(folder / "c.csv")
    assert head == ["of", "shock", "period", "direct", "indirect", "total"]
    assert first[:3] == ["C", f"'{SHOCK}", "0"] and float(first[3]) == pytest.approx(direct[0])
    assert f">C after {SHOCK}<" in (folder / "c.svg").read_text()


def test_groups_say_who_their_members_are(cli):
    command = "groups", SAVERS, "--of", "C", "--by", "job", "--shock", "tax", "--horizon", 1
    printed = json.loads(cli(*command, "--edges", "1", "--json", "--method", "reduced").out)
    parts = printed["parts"]["C"]["tax"]
    assert list(parts) == ["job below 1", "job from 1", "reduction error"]
    np.testing.assert_allclose(list(parts.values()), [[-0.25, 0], [-1.5, 0], [0, 0]], atol=1e-9)
    np.testing.assert_allclose(printed["mass"]["job from 1"], 0.75)
    text = cli(*command, "--quantiles", "2", "--membership", "current").out
    assert "Members are current" in text and "job 50-100%" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"jacobian {SAVERS} --of C --to debt", "do not take 'debt' as given"),
        (f"jacobian {SAVERS} --of C --horizon -1", "at least 0"),
        (f"jacobian {SAVERS} --of C --horizon 1000000", "Use a shorter"),
        (f"jacobian {SAVERS} --of C --csv savers.py", "ends in .csv"),
        ("jacobian rbc --of c", "has no households"),
        (f"channels {SAVERS} --of C --shock taxes", "Did you mean 'tax'"),
        (f"channels {SAVERS} --of C --direct debt", "Unknown channel 'debt'"),
        (f"channels {SAVERS} --of C --horizon 1000000000", "Use a shorter"),
        (f"groups {SAVERS} --of C --by job --horizon 1000000000", "Use a shorter"),
        (f"groups {SAVERS} --of C --by job --edges a", "expected numbers"),
        (f"groups {SAVERS} --of C --by job --membership both", "Unknown membership"),
    ],
)
def test_bad_input(cli, words, message):
    result = cli(*words.split())
    assert result.code == 2 and message in result.err


def test_a_table_never_replaces_data(cli, tmp_path):
    (data := tmp_path / "us.csv").write_text("date,y\n2000,1\n")
    result = cli("jacobian", "fiscal_hank", "--of", "C", "--csv", data)
    assert result.code == 2 and "choose another name" in result.err
    assert data.read_text() == "date,y\n2000,1\n"
