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


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        solve = ["-m", "estim", "solve", "krusell_smith"]
        first = seconds(solve, cache)
        pairs = [
            (seconds(["-c", "import jax, scipy.linalg"], cache), seconds(solve, cache))
            for _ in range(9)
        ]
        bare, again = (median(times) for times in zip(*pairs, strict=True))
        print(f"importing JAX and SciPy: {bare:.2f} s")
        print(f"first solve: {first:.1f} s ({first / bare:.1f} times)")
        print(f"second solve: {again:.1f} s ({again / bare:.1f} times)", flush=True)
    for size in "200", "2000":
        for side in "estim", "peer":
            subprocess.run([sys.executable, __file__, side, size], check=True)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(sys.argv[1], int(sys.argv[2]))
    else:
        main()
