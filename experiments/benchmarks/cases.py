"""What the speed benchmarks share: the economies, their data, and how accuracy is measured."""

import json
import os
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

# One core each, as the command has it. No compiled code is kept, so set-up is that of a first run.
for library in "PJRT_NPROC", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS":
    os.environ[library] = "1"
os.environ["JAX_CPU_ENABLE_ASYNC_DISPATCH"] = "0"

import numpy as np  # noqa: E402
from peer import Peer  # noqa: E402

import estim  # noqa: E402
from solver.models import BUILT_IN  # noqa: E402

REFERENCE = Path(__file__).parents[2] / "tests" / "reference"
ERROR = 0.01


class Case(NamedTuple):
    """`size` and `peer` (points, horizon, states) are the cheapest that `frontier.py` finds."""

    axis: str
    accuracy: float
    observed: tuple[str, ...]
    periods: int
    size: int
    peer: tuple[int, int, int]
    #: Standard deviations of the draws, about those of a posterior, by the kind of draw.
    spreads: dict[str, dict[str, float]]


SHOCKS = {"rho": 0.015, "sigma": 0.001}
HANK_SHOCKS = {
    f"{kind}_{shock}": spread
    for shock in ("rate", "tfp", "markup")
    for kind, spread in (("rho", 0.04), ("sigma", 0.001))
}
POLICY = {"phi": 0.12, "kappa": 0.015}
CASES = {
    "krusell_smith": Case(
        "cash", 1e-3, ("Y", "C"), 60, 64, (60, 70, 3),
        {"steady state": {"beta": 0.008, "gamma": 0.5} | SHOCKS, "shocks": SHOCKS},
    ),
    "aiyagari": Case(
        "assets", 1e-3, ("Y", "C"), 200, 140, (110, 60, 7),
        {"steady state": {"beta": 0.002, "gamma": 0.15} | SHOCKS, "shocks": SHOCKS},
    ),
    "hank": Case(
        "assets", 6e-3, ("Y", "inflation", "nominal_rate"), 200, 100, (100, 50, 7),
        {
            "steady state": {"gamma": 0.25, "frisch": 0.07} | POLICY | HANK_SHOCKS,
            "policy": POLICY,
            "shocks": HANK_SHOCKS,
        },
    ),
}  # fmt: skip


def draws(name: str, kind: str, count: int) -> list[dict[str, float]]:
    random, defaults = np.random.default_rng(1), BUILT_IN[name].parameters
    spreads = CASES[name].spreads[kind]
    return [
        {key: defaults[key] + sd * random.normal() for key, sd in spreads.items()}
        for _ in range(count)
    ]


def observations(name: str, periods: int | None = None) -> np.ndarray:
    """Noise serves: no cost depends on the data's values."""
    case = CASES[name]
    return ERROR * np.random.default_rng(0).normal(
        size=(periods or case.periods, len(case.observed))
    )


def make_run(name: str, size: int, periods: int | None = None, default: bool = False) -> Any:
    """A run as a user has it, from files. The reduction's tolerance is the accuracy asked for."""
    case, data = CASES[name], observations(name, periods)
    text = f'model = "{name}"\n[grids]\n{case.axis} = {{ size = {size} }}\n'
    text += "" if default else f"[solver]\ntolerance = {case.accuracy}\n"
    text += '[data]\nfile = "data.csv"\nfrequency = "monthly"\n'
    for series in case.observed:
        text += f'[observables.{series}]\nvariable = "{series}"\nerror = {ERROR}\n'
    dates = np.datetime64("1900-01") + np.arange(len(data))
    rows = [",".join(map(str, [date, *row])) for date, row in zip(dates, data, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.csv").write_text("\n".join([",".join(["date", *case.observed]), *rows]))
        Path(folder, "run.toml").write_text(text)
        run = estim.load(Path(folder, "run.toml"))
        assert run.observations is not None
    return run


def make_peer(name: str, points: int, horizon: int, states: int, tuned: bool = True) -> Peer:
    return Peer(name, BUILT_IN[name].parameters, points, horizon, states, tuned)


def peer_likelihood(peer: Peer, periods: int | None = None) -> Callable[[dict], float]:
    data = observations(peer.name, periods)
    return lambda values: peer.log_likelihood(values, CASES[peer.name].observed, data, ERROR)


@cache
def _reference(name: str) -> dict[str, dict[str, list[float]]]:
    return json.loads((REFERENCE / f"{name}.json").read_text())["irf"]


def _worst(name: str, found: Callable[[str, str], np.ndarray]) -> float:
    return max(
        np.abs(found(shock, variable)[:41] - path).max() / np.abs(path).max()
        for shock, paths in _reference(name).items()
        for variable, path in paths.items()
    )


def our_error(run: Any) -> float:
    """The largest error in any reference response, over its peak."""
    responses = run.solve().impulse_responses()
    return _worst(run.model.name, lambda shock, variable: 100 * responses[shock][variable])


def peer_error(peer: Peer) -> float:
    names = list(_reference(peer.name)["tfp"])
    paths = peer.responses({}, tuple({"wage": "w"}.get(name, name) for name in names))[1]
    shocks = list(peer.shocks)
    return _worst(peer.name, lambda shock, name: paths[:, names.index(name), shocks.index(shock)])


def interleaved(
    functions: dict[str, Callable[[dict], Any]], points: list[dict]
) -> dict[str, float]:
    """Each function's median CPU time in milliseconds. They take turns, after a warm-up."""
    times: dict[str, list[float]] = {name: [] for name in functions}
    for function in functions.values():
        for point in points[:3]:
            function(point)
    # A few draws at a turn, since a sampler does not evict its own caches between draws.
    for first in range(0, len(points), 5):
        for name, function in functions.items():
            for point in points[first : first + 5]:
                start = time.process_time()
                function(point)
                times[name].append(time.process_time() - start)
    return {name: 1e3 * float(np.median(spans)) for name, spans in times.items()}
