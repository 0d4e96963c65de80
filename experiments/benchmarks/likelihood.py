"""One likelihood evaluation beside the sequence-jacobian package, on one core each.

Usage: python experiments/benchmarks/likelihood.py [MODEL ...]
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import cases
import jax
import numpy as np

from solver._compile import Compiled

DRAWS = 40


def our_stages(run: Any, points: list[dict]) -> dict[str, float]:
    """Mean seconds by stage, each waited for."""
    engine, seconds = run.engine, defaultdict(float)
    stages = [
        ("steady state", engine, "steady_point"),
        ("Jacobians", engine.dynamics, "linearise"),
        ("reduction", engine.dynamics, "project"),
        ("linear solution", engine.dynamics, "solve"),
    ]

    def timed(stage: str, function: Callable) -> Callable:
        def call(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = jax.block_until_ready(function(*arguments))
            seconds[stage] += (time.perf_counter() - start) / len(points)
            return result

        return call

    originals = [getattr(owner, name) for _, owner, name in stages]
    for (stage, owner, name), function in zip(stages, originals, strict=True):
        setattr(owner, name, timed(stage, function))
    for point in points:
        timed("filter and the rest", run.log_likelihood)(point)
    for (stage, owner, name), function in zip(stages, originals, strict=True):
        setattr(owner, name, function)
        seconds["filter and the rest"] -= seconds[stage]
    return seconds


def listed(seconds: dict[str, float], count: int = 1) -> str:
    return ", ".join(f"{stage} {1e3 * value / count:.1f}" for stage, value in seconds.items())


def compare(name: str) -> None:
    case, points = cases.CASES[name], cases.draws(name, "steady state", DRAWS)
    start = time.perf_counter()
    run = cases.make_run(name, case.size)
    run.log_likelihood(points[0])
    middle = time.perf_counter()
    tuned = cases.make_peer(name, *case.peer)
    tutorial = cases.make_peer(name, case.peer[0], 300, case.peer[2], tuned=False)
    print(
        f"\n{name}: estim on {case.size} points, the peer on (points, horizon, states) {case.peer}"
    )
    print(f"  set-up, s: estim {middle - start:.1f}, peer {time.perf_counter() - middle:.1f}")
    errors = cases.our_error(run), cases.peer_error(tuned), cases.peer_error(tutorial)
    print("  error: estim {:.1e}, tuned peer {:.1e}, tutorial peer {:.1e}".format(*errors))
    assert max(errors) <= case.accuracy, "a grid misses the accuracy; run frontier.py"
    sides = {"estim": run.log_likelihood, "tuned": cases.peer_likelihood(tuned)}
    everyone = sides | {"tutorial": cases.peer_likelihood(tutorial)}
    print("  log likelihood:", {key: round(float(f(points[0])), 2) for key, f in everyone.items()})
    for kind in case.spreads:
        chosen = everyone if kind == "steady state" else sides
        times = cases.interleaved(chosen, cases.draws(name, kind, DRAWS))
        ours = times.pop("estim")
        ratios = (f"{side} peer {ms:.2f} ms ({ms / ours:.1f} times)" for side, ms in times.items())
        print(f"  {kind}: estim {ours:.2f} ms,", ", ".join(ratios))

    print("  stages, ms: estim:", listed(our_stages(run, points)))
    tuned.seconds.clear()
    for point in points:
        sides["tuned"](point)
    print("  stages, ms: tuned peer:", listed(tuned.seconds, len(points)))

    gradient = Compiled(jax.grad(run.log_likelihood_jax))
    both = {"value": run.log_likelihood, "gradient": lambda x: jax.block_until_ready(gradient(x))}
    times, at, gaps = cases.interleaved(both, points[:20]), points[0], []
    for key, exact in gradient(at).items():
        step = 1e-5 * at[key]
        up, down = (run.log_likelihood(at | {key: at[key] + h}) for h in (step, -step))
        gaps.append(abs((up - down) / (2 * step) / exact - 1))
    cost = times["gradient"] / times["value"]
    print(f"  gradient: {cost:.1f} evaluations, within {np.max(gaps):.0e} of central differences")


if __name__ == "__main__":
    for model in sys.argv[1:] or cases.CASES:
        compare(model)
