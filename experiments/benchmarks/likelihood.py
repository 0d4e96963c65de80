"""One likelihood evaluation beside the sequence-jacobian package, on one core each.

Usage: python experiments/benchmarks/likelihood.py [MODEL ...]
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import cases  # First: it sets the threads before NumPy and JAX load.

# isort: split
import advantages
import jax
import numpy as np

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
            start = time.process_time()
            result = jax.block_until_ready(function(*arguments))
            seconds[stage] += (time.process_time() - start) / len(points)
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
    start = time.process_time()
    run = cases.make_run(name, case.size)
    run.log_likelihood(points[0])
    middle = time.process_time()
    tuned = cases.make_peer(name, *case.peer)
    tutorial = cases.make_peer(name, case.peer[0], 300, case.peer[2], tuned=False)
    print(
        f"\n{name}: estim on {case.size} points, the peer on (points, horizon, states) {case.peer}"
    )
    print(f"  set-up, s: estim {middle - start:.1f}, peer {time.process_time() - middle:.1f}")
    errors = cases.our_error(run), cases.peer_error(tuned), cases.peer_error(tutorial)
    print("  error: estim {:.1e}, tuned peer {:.1e}, tutorial peer {:.1e}".format(*errors))
    assert max(errors) <= case.accuracy, "a grid misses the accuracy; run frontier.py"
    sides = {"estim": run.log_likelihood, "tuned": cases.peer_likelihood(tuned)}
    everyone = sides | {"tutorial": cases.peer_likelihood(tutorial)}
    print("  log likelihood:", {key: round(float(f(points[0])), 2) for key, f in everyone.items()})
    advantages.check_steady_state(tuned, points[:10], case.observed)
    early = advantages.tuning_error(tuned, points[:10], case.observed)
    print(f"  stopping early moves the peer's responses by at most {early:.1e} of their peaks")
    for kind in case.spreads.keys() - {"steady state"}:
        advantages.check_reuse(tuned, kind, cases.draws(name, kind, 3), case.observed)
    for kind in case.spreads:
        ours, theirs = cases.interleaved(sides, cases.draws(name, kind, DRAWS)).values()
        print(f"  {kind}: estim {ours:.2f} ms, peer {theirs:.2f} ms ({theirs / ours:.1f} times)")
    slow = {"estim": run.log_likelihood, "tutorial": everyone["tutorial"]}
    ours, theirs = cases.interleaved(slow, points[:10]).values()
    print(f"  as in its tutorial: peer {theirs:.0f} ms ({theirs / ours:.0f} times)")

    print("  stages, ms: estim:", listed(our_stages(run, points)))
    tuned.seconds.clear()
    for point in points:
        sides["tuned"](point)
    print("  stages, ms: tuned peer:", listed(tuned.seconds, len(points)))

    gradient = jax.jit(jax.grad(run.log_likelihood_jax))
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
