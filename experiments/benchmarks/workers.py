"""How a sweep and a fit of krusell_smith speed up from one worker to two.

    python experiments/benchmarks/workers.py sweep     5,000 points; also against a bare loop
    python experiments/benchmarks/workers.py fit       the demo's posterior

Start-up and compilation are left out: each cluster first runs a small job of the same run.
Everything else that the command does is timed, the store included. One and two workers
take turns, and the medians are compared. Needs a quiet machine.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from itertools import count, product
from pathlib import Path
from typing import Any

from estim._environment import prepare_process

prepare_process()

import numpy as np

import estim
from estim._workers.clients import local_client

DEMO = Path(__file__).parents[1] / "demo" / "run.toml"
BETAS, GAMMAS = (0.94, 0.96), (1.5, 3.0)


def with_table(run: estim.Run, **tables: dict[str, Any]) -> estim.Run:
    """The run with other settings. Its text stays, so warm workers know it again."""
    checked = type(run.settings).model_validate({"model": run.settings.model, **tables})
    settings = run.settings.model_copy(update={name: getattr(checked, name) for name in tables})
    changed = estim.Run(run.text, settings, run.source, run.parameters, run.path)
    vars(changed).update({key: vars(run)[key] for key in vars(run) if key != "settings"})
    return changed


def sweep_of(run: estim.Run, points: int) -> estim.Run:
    grid = {
        "beta": {"start": BETAS[0], "stop": BETAS[1], "points": points // 10},
        "gamma": {"start": GAMMAS[0], "stop": GAMMAS[1], "points": 10},
    }
    return with_table(run, sweep={"save": ["loglik"], "grid": grid})


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def bare_loop(run: estim.Run, points: int) -> None:
    for beta, gamma in product(np.linspace(*BETAS, points // 10), np.linspace(*GAMMAS, 10)):
        run.log_likelihood({"beta": beta, "gamma": gamma})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=["sweep", "fit"])
    parser.add_argument("--points", type=int, default=5000)
    parser.add_argument("--steps", type=int, default=600)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore", estim.EstimWarning)
    run = estim.load(DEMO)
    run.check_data()
    if options.command == "sweep":
        small, whole = sweep_of(run, 100), sweep_of(run, options.points)
    else:
        # With fewer than 24 steps the diagnostics' libraries would be imported on the clock.
        small, whole = (with_table(run, sampler={"steps": n}) for n in (24, options.steps))

    with tempfile.TemporaryDirectory() as folder:
        stores = (Path(folder, f"{number}.zarr") for number in count())

        def timed(**place: Any) -> float:
            command = getattr(estim, options.command)
            for _ in range(2):
                command(small, next(stores), progress=False, **place)
            return seconds(lambda: command(whole, next(stores), progress=False, **place))

        rounds: dict[int, list[float]] = {1: [], 2: []}
        for _, workers in product(range(options.repeats), rounds):
            with local_client(workers) as client:
                rounds[workers].append(timed(client=client))
            print(f"{workers} worker(s): {rounds[workers][-1]:.1f} s", flush=True)
        times = {workers: np.median(found) for workers, found in rounds.items()}
        print(f"two workers against one: {times[1] / times[2]:.2f} times as fast")
        if options.command == "sweep":
            bare_loop(run, 100)
            bare = seconds(lambda: bare_loop(run, options.points))
            print(f"bare loop: {bare:.1f} s; one worker takes {times[1] / bare - 1:+.1%} more")
        else:
            alone = timed(workers=0)
            print(
                f"in process: {alone:.1f} s; two workers are {alone / times[2]:.2f} times as fast"
            )


if __name__ == "__main__":
    main()
