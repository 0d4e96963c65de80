"""Run files and model files: what loads, and how mistakes are told."""

import json

import pytest

import estim
from estim import InputError
from estim._run.model_source import ModelSource, load_model

NK = 'model = "new_keynesian"\n'
KS = 'model = "krusell_smith"\n'
DATA = '[data]\nfile = "data.csv"\nfrequency = "annual"\n[observables.y]\n'
MODEL = """\
from solver import model

@model
def mine(m):
    p = m.parameters(rho=0.5)
    m.ar1("x", shock="e", persistence=p.rho, sd=1.0)
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, **parameters):
        (tmp_path / "run.toml").write_bytes(text.encode() if isinstance(text, str) else text)
        return estim.load(tmp_path / "run.toml", parameters)

    return write_and_load


def test_a_model_alone_is_a_run(load):
    run = load(NK)
    assert (run.observations, run.log_prior(), run.parameters["beta"]) == (None, 0, 0.99)
    with pytest.raises(InputError, match=r"no \[observables\]"):
        run.log_likelihood()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_files(load, encoding):
    text = (NK + "[parameters]\nkappa = 0.3  # é\n").replace("\n", "\r\n")
    assert load(text.encode(encoding)).parameters["kappa"] == 0.3


def test_overrides_beat_the_file_which_beats_defaults_and_priors(load):
    text = f"""{NK}[parameters]\nkappa = 0.3\nsigma = 2\n{DATA}variable = "x"\nerror = "noise"
    [priors]
    noise = {{ dist = "gamma", mean = 0.25, sd = 0.1 }}
    phi_pi = {{ dist = "normal", mean = 3, sd = 0.1 }}"""
    values = load(text, sigma=1).parameters
    assert [values[name] for name in ("kappa", "sigma", "noise", "phi_pi")] == [0.3, 1, 0.25, 1.6]
    with pytest.raises(InputError, match="Did you mean 'kappa'"):
        load(text, kapa=1)


MISTAKES = [
    ('modle = "rbc"', "modle: Unknown key 'modle'. Did you mean 'model'?"),
    ('model = "krusel_smith"', "Did you mean 'krusell_smith'?"),
    ('[sampler]\nmodel = "rbc"', "belongs at the top"),
    (NK + "[sampler]\nwalker = 8", "sampler.walker: Unknown key 'walker'. Did you mean 'walkers'?"),
    (NK + "[sampler]\nsteps = 1.5", "sampler.steps: expected a whole number, not 1.5"),
    (
        NK + "[parameters]\nkapa = 1",
        "parameters.kapa: Unknown parameter 'kapa'. Did you mean 'kappa'",
    ),
    (NK + "[parameters]\nkappa = nan", "parameters.kappa: expected a finite number"),
    (NK + "[parameters]\nkappa = true", "parameters.kappa: expected a number"),
    (NK + "[parameters]\nkappa = 0,3", "Write decimals with a point"),
    (NK + '[priors]\nkappa = { dist = "gama" }', "priors.kappa.dist: Unknown value 'gama'. Did"),
    (NK + '[priors]\nkappa = { dist = "gamma", men = 1 }', "Did you mean 'mean'?"),
    (NK + '[priors]\nk = { dist = "normal", mean = 1, sd = 1 }', "priors.k: Unknown parameter"),
    (NK + "[sweep.grid]\nkappa = { start = 0, stop = 1, point = 3 }", "Did you mean 'points'?"),
    (KS + "[grids]\ncahs = { size = 9 }", "grids.cahs: Unknown axis 'cahs'. Did you mean 'cash'?"),
    (KS + "[grids]\ncash = { bounds = [2, 1] }", "grids.cash: bounds must be"),
    (KS + "[grids]\ncash = { bounds = [2] }", "grids.cash.bounds: expected a list of two"),
    (NK + "[observables.x]", "needs a [data] table"),
    (NK + '[data]\nfile = "C:\\Users\\a.csv"', "Write paths with /"),
    (
        NK + DATA + 'variable = "pinff"',
        "observables.y: Unknown variable 'pinff'. Did you mean 'pinf'",
    ),
    (NK + DATA + 'transform = ["log", "detrnd"]', "observables.y.transform: Unknown transform"),
    (NK + DATA + "transform = [{ scal = 2 }]", "Did you mean 'scale'?"),
    (NK + DATA + 'transform = [{ ratio = { colum = "n" } }]', "Did you mean 'column'?"),
    (NK + DATA + "error = -1", "observables.y.error: expected a standard deviation"),
    (NK + DATA + 'error = "noise"', "observables.y.error must be a number, or a name"),
    (NK + DATA + 'variable = "x"\nstatistic = "gini"', "'x' is a scalar"),
    (KS + DATA + 'variable = "cash"', "'cash' is a function. Observe a statistic"),
    (KS + DATA + 'variable = "cash"\nat = 1e3', "cash = 1000 is off the grid"),
    (KS + DATA + 'statistic = "quantile"', "needs rank"),
    (KS + DATA + 'statistic = "group_share"\nranks = [90, 100]', "the top tenth is [0.9, 1]"),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=[case[1][:30] for case in MISTAKES])
def test_mistakes_name_the_key(load, text, message):
    with pytest.raises(InputError) as error:
        load(text)
    assert message in str(error.value)


def test_a_users_model_travels_as_text(load, tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "own.py").write_text(MODEL.replace("\n", "\r\n"), encoding="utf-8-sig")
    source = load("model = 'models\\own.py:mine'").source
    (tmp_path / "models" / "own.py").unlink()
    sent = json.dumps(source.portable())
    assert str(tmp_path) not in sent
    assert ModelSource.from_portable(json.loads(sent)).model.parameters == {"rho": 0.5}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p.rho", "p.roh", "own.py, line 6: Unknown parameter 'roh'. Did you mean 'rho'?"),
        ("p.rho", "rho", "own.py, line 6: NameError: name 'rho' is not defined"),
        ("(m):", "(m)", "own.py, line 4: expected ':'"),
        ("from solver", "from helpers", "own.py, line 1: ModuleNotFoundError"),
        ("@model\n", "", "own.py defines no model"),
        ("def mine", "def mime", "Did you mean 'mime'?"),
    ],
)
def test_a_mistake_in_a_model_file_has_its_line(cli, tmp_path, old, new, message):
    (tmp_path / "own.py").write_text(MODEL.replace(old, new))
    (tmp_path / "run.toml").write_text('model = "own.py:mine"')
    result = cli("loglik", tmp_path / "run.toml")
    assert result.code == 2
    assert message in result.err
    assert "Traceback" not in result.err


def test_missing_files(cli, tmp_path):
    assert cli("data", tmp_path / "gone.toml").code == 2
    with pytest.raises(InputError, match=r"gone\.py does not exist"):
        load_model("gone.py:model", tmp_path)


def test_init_never_overwrites(cli, tmp_path):
    (tmp_path / "model.py").write_text("mine")
    result = cli("init", tmp_path)
    assert (result.code, [path.name for path in tmp_path.iterdir()]) == (2, ["model.py"])
    assert (tmp_path / "model.py").read_text() == "mine"
