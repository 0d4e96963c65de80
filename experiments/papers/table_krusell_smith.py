"""Table 1 of Childers and Dogra (2019): python table_krusell_smith.py [SIZE ...]

Seconds by stage, as the median of three runs after compilation. The steady state starts from the
model's rough guess, as the paper's does. The last column is the whole default path at new
parameters: Newton from the anchor, derivatives and the reduced solve.
"""

import sys
import time
from collections.abc import Callable

from estim import prepare_process

prepare_process()

import jax
import numpy as np

import solver
from solver._linear.schur import schur
from solver.models import krusell_smith


def seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(4):
        start = time.perf_counter()
        jax.block_until_ready(work())
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:]))


def stages(size: int) -> list[float]:
    engine = solver.Engine(krusell_smith, grids={"cash": {"size": size}})
    dynamics, point = engine.dynamics, engine.anchor

    def derivatives() -> object:
        return dynamics.in_full(True, dynamics.linearise(point.x, point.theta))[0].system

    system = derivatives()
    assert schur(system)[1] == engine.state_space({"beta": 0.948}).status == solver.Status.OK
    steady = seconds(lambda: engine.search.from_guess(point.theta))
    paper = [steady, seconds(derivatives), seconds(lambda: schur(system))]
    return [*paper, sum(paper), seconds(lambda: engine.state_space({"beta": 0.948}))]


print("| points | steady state | derivatives | Schur | total | default method |")
for size in map(int, sys.argv[1:] or (80, 160, 320)):
    print(f"| {size} |", " | ".join(f"{time:.2g}" for time in stages(size)), "|", flush=True)
