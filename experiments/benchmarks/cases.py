"""What the speed benchmarks share: the economies, their data, and how accuracy is measured."""

import json
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

# One core each, as the command has it. No compiled code is kept, so set-up is that of a first run.
for library in "PJRT_NPROC", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS":
    os.environ[library] = "1"
if hasattr(os, "sched_setaffinity"):  # XLA has a second thread, whatever it is told.
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
os.environ.setdefault("JAX_ENABLE_COMPILATION_CACHE", "false")

import numpy as np
from peer import Names, Peer
from peer_one_asset import Aiyagari, Hank, KrusellSmith
from peer_participation import Participation
from peer_two_asset import TwoAsset

import estim
from solver.models import BUILT_IN

REFERENCE = Path(__file__).parents[2] / "tests" / "reference"
ERROR = 0.01
WARM_UP, TURN = 2, 20


class Case(NamedTuple):
    observed: tuple[str, ...]
    periods: int
    #: Standard deviations of the draws, about those of a posterior, by the kind of draw.
    spreads: dict[str, dict[str, float]]
    #: estim's points by axis; the others keep the model's default.
    sizes: dict[str, int]
    peer: type[Peer] | None = None
    grid: dict[str, int] | None = None
    #: If given, `sizes` and `grid` are the cheapest that `frontier.py` finds to be this accurate.
    accuracy: float | None = None
    #: What the solver may add to a response's error, where no `accuracy` says so.
    tolerance: float | None = None


def _shocks(names: tuple[str, ...], sigma: float) -> dict[str, float]:
    spreads = ("rho", 0.04), ("sigma", sigma)
    return {f"{kind}_{shock}": spread for shock in names for kind, spread in spreads}


SHOCK = {"rho": 0.015, "sigma": 0.001}
HANK_SHOCKS, TWO_ASSET_SHOCKS = _shocks(Hank.shocks, 0.001), _shocks(TwoAsset.shocks, 0.0002)
PARTICIPATION_SHOCKS = _shocks(Participation.shocks, 0.001)
TAYLOR = {"phi": 0.12}
POLICY = TAYLOR | {"kappa": 0.015}
CASES = {
    "krusell_smith": Case(
        ("Y", "C"), 60,
        {"steady state": {"beta": 0.008, "gamma": 0.5} | SHOCK, "shocks": SHOCK},
        {"cash": 64}, KrusellSmith, {"points": 60, "horizon": 70, "states": 3}, 1e-3,
    ),
    "aiyagari": Case(
        ("Y", "C"), 200,
        {"steady state": {"beta": 0.002, "gamma": 0.15} | SHOCK, "shocks": SHOCK},
        {"assets": 140}, Aiyagari, {"points": 110, "horizon": 60, "states": 7}, 1e-3,
    ),
    "hank": Case(
        ("Y", "inflation", "nominal_rate"), 200,
        {
            "steady state": {"gamma": 0.25, "frisch": 0.07} | POLICY | HANK_SHOCKS,
            "policy": POLICY,
            "shocks": HANK_SHOCKS,
        },
        {"assets": 100}, Hank, {"points": 100, "horizon": 50, "states": 7}, 6e-3,
    ),
    "two_asset": Case(
        ("Y", "C", "inflation"), 200,
        {
            "steady state": {"gamma": 0.15, "chi0": 0.025} | TAYLOR | TWO_ASSET_SHOCKS,
            "policy": TAYLOR,
            "shocks": TWO_ASSET_SHOCKS,
        },
        {"liquid_assets": 50, "illiquid_assets": 70},
        # This horizon is within 4e-3 of one of 500, which is a tenth of the grid's error.
        TwoAsset, {"liquid": 50, "illiquid": 70, "multipliers": 50, "horizon": 100},
        tolerance=1e-2,
    ),
    "life_cycle": Case(
        ("Y", "C"), 200, {"steady state": {"beta": 0.002, "gamma": 0.15} | SHOCK}, {}
    ),
    "participation": Case(
        ("Y", "employment"), 200,
        {"steady state": {"disutility": 0.02, "entry": 0.05} | PARTICIPATION_SHOCKS},
        {"assets": 400}, Participation, {"points": 400, "horizon": 80},
    ),
}  # fmt: skip


def draws(name: str, kind: str, count: int) -> list[dict[str, float]]:
    """With `WARM_UP` more than `count`, which `interleaved` does not time."""
    random, defaults = np.random.default_rng(1), BUILT_IN[name].parameters
    spreads = CASES[name].spreads[kind]
    return [
        {key: defaults[key] + sd * random.normal() for key, sd in spreads.items()}
        for _ in range(WARM_UP + count)
    ]


def observations(name: str, periods: int | None = None) -> np.ndarray:
    """Noise serves: no cost depends on the data's values."""
    case = CASES[name]
    return ERROR * np.random.default_rng(0).normal(
        size=(periods or case.periods, len(case.observed))
    )


def make_run(
    name: str, sizes: dict[str, int], periods: int | None = None, default: bool = False
) -> Any:
    """A run as a user has it, from files. The reduction's tolerance is the accuracy asked for."""
    case, data = CASES[name], observations(name, periods)
    text = f'model = "{name}"\n'
    text += "".join(f"[grids.{axis}]\nsize = {size}\n" for axis, size in sizes.items())
    if (tolerance := case.accuracy or case.tolerance) and not default:
        text += f"[solver]\ntolerance = {tolerance}\n"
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


def by_stages(run: Any, point: dict[str, float], stage: Callable[[str], Any]) -> None:
    """A likelihood whose steady state moves, each stage within the context that `stage` gives."""
    engine, errors = run.engine, np.full(len(run.observables), ERROR)
    with stage("steady state"):
        steady = engine.steady_point(engine._vector(point))
    with stage("Jacobians to linear solution"):
        space = engine._attempt(steady, engine._draw(steady)).solved.space
    with stage("filter"):
        run.exact(space, errors)


def make_peer(name: str, tuned: bool = True, **grid: int) -> Peer:
    case = CASES[name]
    return case.peer(BUILT_IN[name].parameters, case.grid | grid, tuned)


def peer_likelihood(name: str, peer: Peer, periods: int | None = None) -> Callable[[dict], float]:
    data = observations(name, periods)
    return lambda values: peer.log_likelihood(values, CASES[name].observed, data, ERROR)


def _reference(name: str) -> dict[str, dict[str, list[float]]]:
    return json.loads((REFERENCE / f"{name}.json").read_text())["irf"]


def _errors(name: str, variables: Names, found: Callable[[str, str], np.ndarray]) -> np.ndarray:
    return np.array(
        [
            np.abs(found(shock, v)[:41] - paths[v]).max() / np.abs(paths[v]).max()
            for shock, paths in _reference(name).items()
            for v in variables
        ]
    )


def our_errors(run: Any, variables: Names = ()) -> np.ndarray:
    """The largest error in each of the reference's responses, or those named, over its peak."""
    name, responses = run.model.name, run.solve().impulse_responses()

    def found(shock: str, variable: str) -> np.ndarray:
        sigma = run.parameters.get(f"sigma_{shock}") or run.parameters["sigma"]
        return responses[shock][variable] / sigma

    return _errors(name, variables or tuple(_reference(name)["tfp"]), found)


def peer_errors(name: str, peer: Peer, variables: Names = ()) -> np.ndarray:
    names = variables or tuple(_reference(name)["tfp"])
    own = tuple("w" if v == "wage" and v not in peer.model.outputs else v for v in names)
    paths = peer.responses({}, own)[1]
    return _errors(name, names, lambda shock, v: paths[:, names.index(v), peer.shocks.index(shock)])


def interleaved(
    functions: dict[str, Callable[[dict], Any]], points: list[dict]
) -> dict[str, float]:
    """Each function's median CPU time in milliseconds. They take turns, after a warm-up.

    The warm-up's points are not timed, since a side may remember them.
    """
    times: dict[str, list[float]] = {name: [] for name in functions}
    for function in functions.values():
        for point in points[:WARM_UP]:
            function(point)
    # Many draws at a turn: a processor takes ten to warm to a program, and a sampler keeps it so.
    turn = TURN if len(points) > 2 * TURN else 5
    for first in range(WARM_UP, len(points), turn):
        for name, function in functions.items():
            for point in points[first : first + turn]:
                start = time.process_time()
                value = function(point)
                times[name].append(time.process_time() - start)
                # A failure is quick, and must not pass for speed.
                assert np.isfinite(value).all(), f"{name} fails at {point}"
    return {name: 1e3 * float(np.median(spans)) for name, spans in times.items()}
