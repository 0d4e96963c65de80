"""Time and memory on a fine grid, and the time a command takes to start.

Usage: python experiments/benchmarks/scaling.py
"""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median

import peak

FINE = 2000


def measure(*sides: str) -> None:
    """In a process of its own, so that the peak memory is that of these sides."""
    import cases

    start, functions = time.perf_counter(), {}
    if "estim" in sides:
        run = cases.make_run("aiyagari", {"assets": FINE}, default=True)
        functions["estim"] = run.log_likelihood
    if "peer" in sides:
        peer = cases.make_peer("aiyagari", points=FINE, horizon=100)
        functions["peer"] = cases.peer_likelihood("aiyagari", peer)
    points = cases.draws("aiyagari", "steady state", 15 * len(sides))
    for function in functions.values():
        function(points[0])
    first = time.perf_counter() - start
    times = ", ".join(f"{k} {ms:.0f} ms" for k, ms in cases.interleaved(functions, points).items())
    print(f"  {times}; first {first:.1f} s, peak {peak.so_far():.2f} GB")


def seconds(arguments: list[str], cache: str) -> float:
    start, environment = time.perf_counter(), os.environ | {"XDG_CACHE_HOME": cache}
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)
    return time.perf_counter() - start


def start_up(model: str) -> None:
    """In units of the time that any program on these libraries takes to import them."""
    bare, solve = ["-c", "import jax.numpy, scipy.linalg, scipy.stats"], ["-m", "estim", "solve"]
    with tempfile.TemporaryDirectory() as cache:
        first = seconds([*solve, model], cache)
        pairs = [(seconds(bare, cache), seconds([*solve, model], cache)) for _ in range(3)]
    unit, again = (median(times) for times in zip(*pairs, strict=True))
    print(f"solve {model}, where the imports take {unit:.2f} s:")
    print(f"  empty cache {first:.1f} s ({first / unit:.1f} times)")
    print(f"  full cache {again:.1f} s ({again / unit:.1f} times)", flush=True)


def main() -> None:
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])  # One core, for compiling too.
    for model in "hank", "two_asset":
        start_up(model)
    print(f"aiyagari on 7 x {FINE}: an empty cache, a full one, the peer, and both", flush=True)
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"XDG_CACHE_HOME": cache, "JAX_ENABLE_COMPILATION_CACHE": "true"}
        for sides in ["estim"], ["estim"], ["peer"], ["estim", "peer"]:
            subprocess.run([sys.executable, __file__, *sides], check=True, env=environment)


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(*sys.argv[1:])
    else:
        main()
