"""Other people's machines: their encodings, their GPUs, and their damaged caches."""

import io
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
import zlib
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest
from jax.experimental.compilation_cache import compilation_cache

import estim
from estim._environment import DEVICE_CHOICES
from estim._workers.interrupts import deferred, stop_if_asked
from estim._workers.progress import progress_bar
from estim._workers.worker import limited

GREEK, CHINESE = "\N{GREEK SMALL LETTER RHO}", "所得"
FILES = {
    "模型.py": f"""
from solver import model

@model
def asset(m):
    p = m.parameters({GREEK}=0.5, sigma=1.0)
    z = m.ar1("{CHINESE}", shock="θ", persistence=p.{GREEK}, sd=p.sigma)
    price = m.scalar("é")
    m.equation("π", price, 1 + z + 0.9 * price.lead)
""",
    "run.toml": f"""
model = "模型.py"
data = {{ file = "数据.csv", frequency = "annual" }}
observables = {{ "{CHINESE}" = {{}} }}
priors = {{ "{GREEK}" = {{ dist = "uniform", lower = 0, upper = 1 }} }}
sampler = {{ walkers = 8, steps = 10 }}
results = {{ mode = false, draws = 0 }}
sweep = {{ grid = {{ "{GREEK}" = [0.1, 0.2] }} }}
""",
    "数据.csv": f"year,{CHINESE}\n2000,0.3\n2001,0.9\n2002,0.2\n2003,-0.6\n2004,-1.1\n2005,0.1\n",
}
#: With the exit status of each, and a name of the user's that it prints.
COMMANDS = {
    "--help": (0, ""),
    "init Δ{}": (0, "Δ"),
    "models --source 模型.py": (0, CHINESE),
    "solve run.toml --plot Δ.svg": (0, CHINESE),
    "solve run.toml --json": (0, CHINESE),
    "solve run.toml --set λ=1": (2, "λ"),
    "solve run.toml --λ": (2, "λ"),
    "check run.toml --shock-size 0": (0, ""),
    "transition run.toml --shock θ=1 --periods 40": (0, CHINESE),
    "data run.toml": (0, CHINESE),
    "loglik run.toml": (0, ""),
    "simulate run.toml --periods 5 --out Δ.csv": (0, "Δ"),
    "mode run.toml": (0, GREEK),
    "fit run.toml --out Δ.zarr --workers 0": (0, GREEK),
    "sweep run.toml --out Ω.zarr --workers 0": (0, ""),
    "status Δ.zarr": (0, GREEK),
    "status Δ.zarr --json": (0, GREEK),
    "report Ω.zarr --out Ω.html": (0, "Ω"),
}
ENCODINGS = ("ascii", "cp1252")
EACH_COMMAND = """
import io, json, pickle, sys, warnings
import solver
from estim._cli import main

# Tracing the model for each command would take most of the time.
engines, build, unnamed = {}, solver.Engine, []
def engine(model, *settings, **options):
    key = repr((model.outputs, settings, options))
    return engines.get(key) or engines.setdefault(key, build(model, *settings, **options))
solver.Engine = engine

def note(text, category, file, *_):
    if category is EncodingWarning:
        unnamed.append(file)
    else:
        show(text, category)
show, sys.modules["estim._cli"]._show_warning = sys.modules["estim._cli"]._show_warning, note

results = {}
for encoding, command in json.loads(sys.argv[1]):
    streams = sys.stdout, sys.stderr = [io.TextIOWrapper(io.BytesIO(), encoding) for _ in "12"]
    try:
        main(command.format(encoding).split())
    except (Exception, SystemExit) as end:
        code = getattr(end, "code", repr(end)) or 0
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
    results[encoding, command] = code, *(stream.detach().getvalue() for stream in streams)
with open("results", "wb") as file:
    pickle.dump((results, unnamed), file)
"""


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    """Each command's exit status and bytes, and the files that opened text with no encoding."""
    folder = tmp_path_factory.mktemp("encodings")
    for name, text in FILES.items():
        (folder / name).write_text(text, encoding="utf-8")
    asked = json.dumps([(encoding, command) for encoding in ENCODINGS for command in COMMANDS])
    python = [sys.executable, "-X", "warn_default_encoding"]
    subprocess.run([*python, "-c", EACH_COMMAND, asked], cwd=folder, check=True)
    results, unnamed = pickle.loads((folder / "results").read_bytes())
    return SimpleNamespace(results=results, unnamed=unnamed, folder=folder)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_command_survives_a_narrow_encoding(printed, encoding):
    for command, (status, name) in COMMANDS.items():
        code, out, err = printed.results[encoding, command]
        assert code == status, (command, err)
        if "--json" in command:
            assert name in json.dumps(json.loads(out.decode("ascii")), ensure_ascii=False)
        elif command.startswith(("data", "models")):
            saved = FILES["模型.py"] if "--source" in command else f"date,{name}\n2000,0.3\n"
            assert out.decode().startswith(saved)
        else:
            assert name.encode("unicode_escape").decode() in (out + err).decode(encoding), command
    table = printed.results[encoding, "solve run.toml --plot Δ.svg"][1]
    assert {"ascii": rb"\xe9", "cp1252": b"\xe9"}[encoding] in table


def test_files_are_utf8_whatever_the_locale(printed):
    root = Path(estim.__file__).parents[1]
    ours = (str(root / "estim"), str(root / "solver"))
    assert [file for file in printed.unnamed if file.startswith(ours)] == []
    assert CHINESE in (printed.folder / "Δ.csv").read_text(encoding="utf-8")
    assert GREEK in (printed.folder / "Ω.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_progress_bar_needs_no_unicode(encoding, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar("points", 0, 10, True) as show:
        show(5)
    assert b"5/10" in terminal.buffer.getvalue() and b"---" in terminal.buffer.getvalue()


@pytest.mark.parametrize(
    ("platform", "word"), [("win32", '"a b{}run.toml"'), ("darwin", "'a b{}run.toml'")]
)
def test_the_next_command_is_quoted_for_the_shell(cli, tmp_path, monkeypatch, platform, word):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("estim._cli.console.sys", SimpleNamespace(**vars(sys)))
    monkeypatch.setattr("estim._cli.console.sys.platform", platform)
    assert f"estim fit {word.format(os.sep)} --out" in cli("init", "a b").err


def test_a_time_limit_fits_the_systems_timer(monkeypatch):
    longest, asked = 0xFFFFFFFF / 1000, []  # Windows counts milliseconds in 32 bits.
    monkeypatch.setattr(threading, "TIMEOUT_MAX", longest)
    monkeypatch.setattr("faulthandler.dump_traceback_later", lambda s, **_: asked.append(s))
    list(limited([0], 1e9))
    assert 7 * 86400 < asked[0] < longest


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGBREAK"])
def test_a_signal_waits_until_it_is_safe(name):
    if not hasattr(signal, name) or signal.getsignal(getattr(signal, name)) == signal.SIG_IGN:
        pytest.skip(f"no {name} here")
    with deferred():
        signal.raise_signal(getattr(signal, name))
        with pytest.raises(KeyboardInterrupt):
            stop_if_asked()


@pytest.fixture
def cache(tmp_path):
    """An empty cache, and `.compile()`, which says whether its code came from there."""
    before, events = jax.config.jax_compilation_cache_dir, []

    def listen(event, **_):
        events.append(event)

    def compile_(factor=3):
        events.clear()
        assert jax.jit(lambda x: factor * x)(2.0) == 2 * factor
        return "/jax/compilation_cache/cache_hits" in events

    def move(folder):
        compilation_cache.set_cache_dir(folder)
        compilation_cache.reset_cache()

    move(str(tmp_path / "cache"))
    jax.monitoring.register_event_listener(listen)
    yield SimpleNamespace(folder=tmp_path / "cache", compile=compile_)
    jax.monitoring.unregister_event_listener(listen)
    move(before)


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "a hole": lambda content: content[:50] + bytes(50) + content[100:],
    "no code": lambda content: zlib.compress(b"well packed, but not a program"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_code_is_rebuilt_once_and_quietly(cache, damage):
    assert not cache.compile()
    (entry,) = cache.folder.glob("jit__lambda*")
    assert not cache.compile(5)  # Another entry of the same name, which must stay.
    with warnings.catch_warnings(record=True, action="error") as shown:
        assert estim.solve  # Any use of estim will do.
        for _ in range(2):
            entry.write_bytes(DAMAGE[damage](entry.read_bytes()))
            assert [cache.compile(), cache.compile(), cache.compile(5)] == [False, True, True]
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ResourceWarning)  # Of other tests, when collected.
        warnings.warn("something else", stacklevel=1)
    assert [str(warning.message) for warning in shown] == ["something else"]


def test_the_command_rebuilds_damaged_code(cache, cli, monkeypatch):
    cache.compile()
    (entry,) = cache.folder.glob("jit__lambda*")
    entry.write_bytes(b"")
    monkeypatch.setitem(vars(estim), "report", lambda *_: cache.compile())
    results = [cli("report", "x.zarr", "--out", "x.html") for _ in range(2)]
    assert [(result.out, result.err) for result in results] == [("False\n", ""), ("True\n", "")]


@pytest.mark.parametrize("when", ["from the start", "later"])
def test_a_cache_that_cannot_be_written_stops_nothing(cache, cli, monkeypatch, when):
    if when == "later":
        cache.compile(5)
        cache.folder.rename(cache.folder.with_name("moved"))
    cache.folder.touch()  # Permissions would not stop root.
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache.folder))
    monkeypatch.setitem(vars(estim), "report", lambda *_: [cache.compile(), cache.compile()])
    result = cli("report", "x.zarr", "--out", "x.html")
    assert (result.code, result.out, result.err) == (0, "[False, False]\n", "")


#: A plug-in of JAX that is preferred to the CPU, as a GPU's is, and says when it is claimed.
CARD = """
from jax._src.xla_bridge import make_cpu_client
from jax.extend.backend import register_backend_factory

def initialize():
    register_backend_factory("card", lambda: print("claimed") or make_cpu_client(), priority=400)
"""


@pytest.mark.parametrize(
    ("start", "chosen", "expected"),
    [
        ("import estim; estim.prepare_process()", None, ["cpu"]),
        ("import estim; estim.prepare_process()", "card,cpu", ["claimed", "card"]),
        ("import jax; jax.devices()", None, ["claimed", "cpu"]),
    ],
    ids=["a command or a worker", "the user's choice", "a notebook that has used JAX"],
)
def test_the_cpu_is_used_unless_the_user_chose(tmp_path, start, chosen, expected):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins" / "card.py").write_text(CARD)
    environment = {name: value for name, value in os.environ.items() if name not in DEVICE_CHOICES}
    environment |= {"JAX_PLATFORMS": chosen} if chosen else {}
    script = (
        f"{start}; import solver, jax\n"
        "used = jax.jit(lambda: 1.0)().device\n"
        "print('cpu' if used.client is jax.devices('cpu')[0].client else 'card')"
    )
    command = [sys.executable, "-c", script]
    said = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert said.split() == expected
