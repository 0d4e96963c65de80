"""Time and memory against the grid's size, and the time a command takes to start.

Usage: python experiments/benchmarks/scaling.py
"""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median

import peak


def measure(side: str, size: int) -> None:
    """In a process of its own, so that the peak memory is this case's."""
    import cases

    start = time.perf_counter()
    if side == "estim":
        function = cases.make_run("aiyagari", {"assets": size}, default=True).log_likelihood
    else:
        peer = cases.make_peer("aiyagari", points=size, horizon=100)
        function = cases.peer_likelihood("aiyagari", peer)
    points = cases.draws("aiyagari", "steady state", 10)
    function(points[0])
    first = time.perf_counter() - start
    ms = cases.interleaved({side: function}, points)[side]
    most = peak.so_far()
    print(f"aiyagari, 7 x {size}, {side}: {ms:.0f} ms, first {first:.1f} s, peak {most:.2f} GB")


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
    for size in "200", "2000":
        for side in "estim", "peer":
            subprocess.run([sys.executable, __file__, side, size], check=True)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(sys.argv[1], int(sys.argv[2]))
    else:
        main()
