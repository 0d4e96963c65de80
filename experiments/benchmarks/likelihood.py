"""One likelihood evaluation beside the sequence-jacobian package, on one core each.

Usage: python experiments/benchmarks/likelihood.py [CASE ...]

The cases are krusell_smith, aiyagari, hank, two_asset, life_cycle and participation; all run if
none is named.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cases  # First: it sets the threads before NumPy and JAX load.

# isort: split
import advantages
import jax
import numpy as np
import peak
from peer import Peer

DRAWS, LARGE_DRAWS = 200, 30


def our_stages(run: Any, points: list[dict]) -> dict[str, float]:
    """Mean seconds by stage."""
    seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def timed(stage: str) -> Iterator[None]:
        start = time.process_time()
        yield
        seconds[stage] += (time.process_time() - start) / len(points)

    for point in points:
        cases.by_stages(run, point, timed)
    return seconds


def listed(seconds: dict[str, float], count: int = 1) -> str:
    return ", ".join(f"{stage} {1e3 * value / count:.1f}" for stage, value in seconds.items())


def set_up(name: str) -> tuple[Any, Peer]:
    case, start = cases.CASES[name], time.process_time()
    print(f"\n{name}: estim on {case.sizes}, the peer on {case.grid}")
    run = cases.make_run(name, case.sizes)
    run.log_likelihood(cases.draws(name, "steady state", 0)[0])
    middle = time.process_time()
    peer = cases.make_peer(name)
    print(f"  set-up, s: estim {middle - start:.1f}, peer {time.process_time() - middle:.1f}")
    return run, peer


def check_peer(name: str, peer: Peer, count: int) -> None:
    case, points = cases.CASES[name], cases.draws(name, "steady state", count)[:count]
    advantages.check_steady_state(peer, points, case.observed)
    for kind in case.spreads.keys() - {"steady state"}:
        advantages.check_reuse(peer, kind, cases.draws(name, kind, 1), case.observed)


def race(name: str, run: Any, peer: Peer, count: int) -> None:
    sides = {"estim": run.log_likelihood, "peer": cases.peer_likelihood(name, peer)}
    points = cases.draws(name, "steady state", count)
    print("  log likelihood:", {key: round(float(f(points[0])), 2) for key, f in sides.items()})
    for kind in cases.CASES[name].spreads:
        peer.seconds.clear()
        ours, theirs = cases.interleaved(sides, cases.draws(name, kind, count)).values()
        print(f"  {kind}: estim {ours:.2f} ms, peer {theirs:.2f} ms ({theirs / ours:.1f} times)")
        if kind == "steady state":
            print("    stages, ms: estim:", listed(our_stages(run, points)))
            print("    stages, ms: peer:", listed(peer.seconds, len(points)))


def gradient_cost(run: Any, points: list[dict]) -> None:
    gradient = jax.jit(jax.grad(run.log_likelihood_jax))
    both = {"value": run.log_likelihood, "gradient": lambda x: np.array([*gradient(x).values()])}
    times, at, gaps = cases.interleaved(both, points), points[0], []
    for key, exact in gradient(at).items():
        step = 1e-5 * at[key]
        up, down = (run.log_likelihood(at | {key: at[key] + h}) for h in (step, -step))
        gaps.append(abs((up - down) / (2 * step) / exact - 1))
    cost = times["gradient"] / times["value"]
    print(f"  gradient: {cost:.1f} evaluations, within {np.max(gaps):.0e} of central differences")


def same_accuracy(name: str) -> None:
    """A small model, each side on its cheapest adequate grid."""
    run, peer = set_up(name)
    tutorial = cases.make_peer(name, tuned=False, horizon=300)
    errors = [cases.our_errors(run), *(cases.peer_errors(name, p) for p in (peer, tutorial))]
    worst = np.max(errors, axis=1)
    print("  largest error: estim {:.1e}, tuned peer {:.1e}, tutorial peer {:.1e}".format(*worst))
    assert max(worst) <= cases.CASES[name].accuracy, "a grid misses the accuracy; run frontier.py"
    check_peer(name, peer, 10)
    race(name, run, peer, DRAWS)
    sides = {"estim": run.log_likelihood, "tutorial": cases.peer_likelihood(name, tutorial)}
    ours, theirs = cases.interleaved(sides, cases.draws(name, "steady state", 10)).values()
    print(f"  as in its tutorial: peer {theirs:.0f} ms ({theirs / ours:.0f} times)")
    gradient_cost(run, cases.draws(name, "steady state", 20))


def same_grid(name: str, judged: tuple[str, ...] = ("Y", "C", "I", "inflation")) -> None:
    """A large model, both sides on one grid, with the mean error of the `judged` responses."""
    run, peer = set_up(name)
    errors = cases.our_errors(run, judged).mean(), cases.peer_errors(name, peer, judged).mean()
    print("  mean error: estim {:.2e}, peer {:.2e}".format(*errors))
    check_peer(name, peer, 3)
    race(name, run, peer, LARGE_DRAWS)
    strict = cases.make_run(name, cases.CASES[name].sizes, default=True)
    sides = {"estim": strict.log_likelihood, "peer": cases.peer_likelihood(name, peer)}
    points = cases.draws(name, "steady state", LARGE_DRAWS)
    ours, theirs = cases.interleaved(sides, points).values()
    print(f"  at the default tolerance: estim {ours:.0f} ms ({theirs / ours:.1f} times)")
    loose, tight = (each.solve(points[0]).impulse_responses() for each in (run, strict))
    pairs = [(loose[shock][key], tight[shock][key]) for shock in tight for key in judged]
    gap = max(np.abs(a - b).max() / np.abs(b).max() for a, b in pairs)
    print(f"  the looser tolerance moves estim's responses by at most {gap:.1e} of their peaks")
    assert gap <= 5e-3, "estim is allowed more error than the peer"
    print(f"  estim's peak memory, compilation included: {peak.of_likelihood(name):.2f} GB")


def beside_aiyagari(name: str) -> None:
    """A model that has no peer. Both have their default grids and solver, and the same draws."""
    runs = {model: cases.make_run(model, {}, default=True) for model in (name, "aiyagari")}

    def moved(run: Any) -> Callable[[dict], float]:
        return lambda by: run.log_likelihood({key: run.parameters[key] + by[key] for key in by})

    defaults, points = runs[name].parameters, cases.draws(name, "steady state", LARGE_DRAWS)
    moves = [{key: point[key] - defaults[key] for key in point} for point in points]
    large, small = cases.interleaved({k: moved(run) for k, run in runs.items()}, moves).values()
    print(f"\n{name}: default grids, the steady state re-solved")
    print(f"  estim {large:.1f} ms, aiyagari {small:.1f} ms ({large / small:.1f} of aiyagari's)")


def with_jumps(name: str) -> None:
    """The peer differentiates at fixed points, so it misses moving jumps, and its totals jump too.

    Its search then fails at some draws, so the time is set beside `aiyagari`'s.
    """
    run, peer = set_up(name)
    errors = cases.our_errors(run).max(), cases.peer_errors(name, peer).max()
    small = cases.make_run("aiyagari", {}, default=True)
    own, others = (cases.draws(model, "steady state", LARGE_DRAWS) for model in (name, "aiyagari"))
    small.log_likelihood(others[0])
    print("  largest error: estim {:.1e}, peer {:.1e}".format(*errors), flush=True)
    sides = {
        name: lambda pair: run.log_likelihood(pair[0]),
        "aiyagari": lambda pair: small.log_likelihood(pair[1]),
    }
    ours, theirs = cases.interleaved(sides, list(zip(own, others, strict=True))).values()
    print(f"  estim {ours:.0f} ms, aiyagari {theirs:.1f} ms ({ours / theirs:.0f} of aiyagari's)")


BENCHMARKS = {
    "krusell_smith": same_accuracy,
    "aiyagari": same_accuracy,
    "hank": same_accuracy,
    "two_asset": same_grid,
    "life_cycle": beside_aiyagari,
    "participation": with_jumps,
}

if __name__ == "__main__":
    if unknown := sorted(set(sys.argv[1:]) - BENCHMARKS.keys()):
        sys.exit(f"No case named {', '.join(unknown)}; the cases are {', '.join(BENCHMARKS)}.")
    for model in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[model](model)
