"""How far each stage of a likelihood is from what arithmetic and memory bandwidth allow.

Usage: python experiments/benchmarks/limits.py [CASE ...]

JAX's profiler counts the operations that run. Each moves its operands and its result once, and a
matrix product does two operations for each term. Sparse solves, outside XLA, are not counted.
"""

import math
import re
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cases  # First: it sets the threads before NumPy and JAX load.

# isort: split
import jax
import numpy as np

from estim._likelihood.exact import _log_density
from solver._compile import Compiled

ARRAY = re.compile(r"(?:pred|[fsu](\d+))\[([\d,]*)\]")
OPERATION = re.compile(r"%(\S+) = (\(.*?\)|\S+) ([\w-]+)\((.*?)\)(.*)")


def rate(work: Callable[[], Any], amount: float) -> float:
    spans = []
    for _ in range(30):
        start = time.process_time()
        work()
        spans.append(time.process_time() - start)
    return amount / min(spans)


def sizes(shapes: str) -> list[tuple[int, int]]:
    """The entries of each array, and the bytes of an entry."""
    return [
        (math.prod(map(int, re.findall(r"\d+", shape))), int(bits or 8) // 8)
        for bits, shape in ARRAY.findall(shapes)
    ]


def costs(text: str) -> dict[str, tuple[float, float]]:
    """Bytes and arithmetic, by operation of a compiled program."""
    operations = OPERATION.findall(text)
    shapes, found = {name: shape for name, shape, *_ in operations}, {}
    for name, shape, kind, operands, rest in operations:
        if kind == "while" or kind == "conditional":  # Their bodies are counted.
            continue
        read = (shapes.get(operand, "") for operand in re.findall(r"%([\w.-]+)", operands))
        arrays = sizes(shape + "".join(read))
        if "dynamic" in name:  # It touches only a slice of its largest arrays.
            arrays = [array for array in arrays if array < max(arrays)]
        product = len(arrays) == 3 and (kind == "dot" or ("ynn" in name and "dot_general" in rest))
        terms = math.sqrt(math.prod(count for count, _ in arrays)) if product else 0
        found[name] = sum(count * width for count, width in arrays), 2 * terms
    return found


def main(name: str, bandwidth: float, arithmetic: float) -> None:
    run = cases.make_run(name, cases.CASES[name].sizes)
    point = cases.draws(name, "steady state", 0)[0]
    spans: dict[str, list[float]] = {}
    counts: dict[str, Counter] = {}

    @contextmanager
    def timed(stage: str) -> Iterator[None]:
        start = time.process_time()
        yield
        spans.setdefault(stage, []).append(time.process_time() - start)

    @contextmanager
    def counted(stage: str) -> Iterator[None]:
        with tempfile.TemporaryDirectory() as folder:
            with jax.profiler.trace(folder):
                yield
            data = jax.profiler.ProfileData.from_file(str(next(Path(folder).rglob("*.xplane.pb"))))
        events = (dict(e.stats) for plane in data.planes for row in plane.lines for e in row.events)
        counts[stage] = Counter((e["hlo_module"], e["hlo_op"]) for e in events if "hlo_op" in e)

    cases.by_stages(run, point, timed)
    cases.by_stages(run, point, counted)
    spans.clear()
    for _ in range(11):
        cases.by_stages(run, point, timed)
    search, known = run.engine.search, {}
    steady = shortcut._root if (shortcut := search._near.shortcut) else search._anderson._gaps
    draws = run.engine._draws
    stages = run.engine.dynamics.linearise, draws._news, draws._rest
    moved = [draws._moved] if isinstance(draws._moved, Compiled) else stages
    for compiled in steady, *moved, _log_density:
        for text in (p.as_text() for (once, *_), p in compiled._latest.items() if not once):
            known |= {(text.split()[1][:-1], op): cost for op, cost in costs(text).items()}
    for stage, ran in counts.items():
        each = [(times, *known[op]) for op, times in ran.items() if op in known]
        least = sum(n * max(moved / bandwidth, done / arithmetic) for n, moved, done in each)
        spent, count = np.median(spans[stage]), sum(n for n, *_ in each)
        print(
            f"{name}, {stage}: {1e3 * spent:.2f} ms, {spent / least:.1f} times the limit, "
            f"in {count} operations",
            flush=True,
        )


if __name__ == "__main__":
    square, (source, copy) = np.ones((400, 400)), np.ones((2, 500_000))
    machine = rate(lambda: np.copyto(copy, source), 2 * source.nbytes)
    peak = rate(lambda: square @ square, 2 * 400**3)
    print(f"one core copies {machine / 1e9:.0f} GB a second, and does {peak / 1e9:.0f} GFLOPS")
    for case in sys.argv[1:] or ("krusell_smith", "aiyagari", "hank", "two_asset", "life_cycle"):
        main(case, machine, peak)
