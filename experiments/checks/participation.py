"""The participation economy: its errors by grid, a small nonlinear shock, and an estimation.

Usage: python experiments/checks/participation.py CHECK ... [SIZE ...]

errors      beside the reference in tests/reference
path        the linear responses beside nonlinear paths after shocks of +-0.1 standard deviations
smooth      how far the log likelihood is from a cubic, along each parameter
gradient    of the log likelihood, beside central differences
mode, fit   disutility and entry, from 80 simulated years
"""

import json
import sys
import tempfile
from pathlib import Path

from estim import prepare_process

prepare_process()

import jax
import numpy as np
import pandas as pd

import estim
import solver
from estim._analysis.simulation import draw_observables

REFERENCE = json.loads(
    (Path(__file__).parents[2] / "tests/reference/participation.json").read_text()
)
TRUTH = {"disutility": 1.1, "entry": 1.0}
PERIODS = 80
SETTINGS = {
    "model": "participation",
    "observables": {
        "Y": {"measure": "log_deviation", "error": 0.002},
        "C": {"measure": "log_deviation", "error": 0.002},
        "employment": {"measure": "level", "error": 0.002},
    },
    "priors": {
        "disutility": {"dist": "gamma", "mean": 1.0, "sd": 0.2},
        "entry": {"dist": "gamma", "mean": 1.2, "sd": 0.4},
    },
    "sampler": {"walkers": 8, "steps": 80, "start": "parameters", "seed": 1},
    "results": {"draws": 0},
}


def simulated(size: int | None) -> estim.Run:
    def load(series: dict) -> estim.Run:
        frame = pd.DataFrame(series, pd.period_range("1900", periods=PERIODS, freq="Y"))
        grids = {"assets": {"size": size}} if size else {}
        return estim.load(
            SETTINGS | {"grids": grids, "data": {"file": frame, "frequency": "annual"}}
        )

    blank, random = (
        load(dict.fromkeys(SETTINGS["observables"], np.arange(PERIODS))),
        np.random.default_rng(0),
    )
    run = load(draw_observables(blank, blank.solve(TRUTH).state_space, [1] * 3, 0, PERIODS, random))
    run.engine = blank.engine
    return run


def worst(found: dict, expected: dict) -> str:
    gaps = {n: np.abs(found[n][:41] - x[:41]).max() / np.abs(x).max() for n, x in expected.items()}
    return f"{max(gaps.values()):.1e}, in {max(gaps, key=gaps.get)}"


def errors(run: estim.Run) -> None:
    solution, levels = run.solve(), REFERENCE["steady_state"]
    level = max(abs(solution.steady_state[name] / value - 1) for name, value in levels.items())
    print(f"  steady state {level:.1e}", *solution.warnings)
    for shock, paths in solution.impulse_responses().items():
        found = {name: path / run.parameters[f"sigma_{shock}"] for name, path in paths.items()}
        print(f"  {shock}: {worst(found, REFERENCE['irf'][shock])}")


def path(run: estim.Run) -> None:
    for shock, linear in run.solve().impulse_responses().items():
        up, down = (
            solver.perfect_foresight(run.engine, {shock: size}, periods=100).deviations
            for size in (0.1, -0.1)
        )
        found = {name: (up[name] - down[name]) / 0.2 for name in REFERENCE["irf"][shock]}
        print(f"  {shock}: {worst(linear, found)}", flush=True)


def smooth(run: estim.Run) -> None:
    """Each range is where the log likelihood is within some tens of its top."""
    steps, widths = np.linspace(-1, 1, 11), {"beta": 5e-4, "gamma": 0.02, "taste": 0.005}
    for name, width in (widths | {"disutility": 0.005, "entry": 0.02}).items():
        centre = (run.parameters | TRUTH)[name]
        values = np.array([run.log_likelihood(TRUTH | {name: centre + width * x}) for x in steps])
        rough = np.abs(values - np.polyval(np.polyfit(steps, values, 3), steps)).max()
        print(f"  {name} +-{width}: range {np.ptp(values):.1f}, off by {rough:.3f}", flush=True)


def gradient(run: estim.Run) -> None:
    at = TRUTH | {"gamma": 2.01, "taste": 0.031}
    for name, exact in jax.jit(jax.grad(run.log_likelihood_jax))(at).items():
        up, down = (run.log_likelihood(at | {name: at[name] + h}) for h in (1e-6, -1e-6))
        print(f"  {name}: {exact:.6g}, by differences {(up - down) / 2e-6:.6g}", flush=True)


def mode(run: estim.Run) -> None:
    found = estim.mode(run, progress=False)
    print(found[["mode", "sd"]].to_pandas().assign(truth=TRUTH), found.attrs, sep="\n")


def fit(run: estim.Run) -> None:
    """A short chain, from where `mode` ends."""
    run = run.changed(parameters={"disutility": 1.09, "entry": 0.88})
    with tempfile.TemporaryDirectory() as folder:
        found = estim.fit(run, Path(folder, "fit.zarr"), workers=0)
        draws = found["posterior"]
        print(found["summary"].to_dataset()[["ess", "r_hat"]].to_pandas(), found["results/mode"])
        for name, truth in TRUTH.items():
            print(f"  {name}: {draws[name].mean():.4f} (sd {draws[name].std():.4f}), truth {truth}")


if __name__ == "__main__":
    checks = {check.__name__: check for check in (errors, path, smooth, gradient, mode, fit)}
    chosen = [checks[word] for word in sys.argv[1:] if word in checks] or sys.exit(__doc__)
    for size in [int(word) for word in sys.argv[1:] if word not in checks] or [None]:
        run = simulated(size)
        for check in chosen:
            print(f"{check.__name__}, on {size or 'the default'} points", flush=True)
            check(run)
