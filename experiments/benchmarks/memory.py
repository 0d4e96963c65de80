"""The client's peak memory in new_keynesian sweeps of 100,000 and 1,000,000 points.

    python experiments/benchmarks/memory.py [--points 100000 1000000] [--workers 2]

Each sweep has a process of its own, which also holds the local scheduler.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from estim._environment import prepare_process

DATA = Path(__file__).parents[2] / "tests" / "reference" / "nk_data.csv"
RUN = """
model = "new_keynesian"

[data]
file = '{data}'
frequency = "quarterly"

[observables]
x = {{ column = "x", variable = "x" }}
pinf = {{ column = "pinf", variable = "pinf" }}
r = {{ column = "r", variable = "r" }}

[sweep]
save = ["loglik"]

[sweep.grid]
phi_pi = {{ start = 0.9, stop = 3, points = {rows} }}
phi_x = {{ start = 0, stop = 1, points = 100 }}
"""


def peak_megabytes(points: int, workers: int) -> tuple[float, dict[str, int]]:
    prepare_process()
    import estim

    with tempfile.TemporaryDirectory() as folder:
        run, store = Path(folder, "run.toml"), Path(folder, "sweep.zarr")
        run.write_text(RUN.format(data=DATA, rows=points // 100))
        estim.sweep(run, store, workers=workers)
        counts = estim.status(store).points.to_series()
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return peak, counts[counts > 0].to_dict()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, nargs=2, default=[100_000, 1_000_000])
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    peaks = []
    for points in options.points:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            peak, counts = process.submit(peak_megabytes, points, options.workers).result()
        print(f"{points:,} points: {peak:.0f} MB at the peak; {counts}", flush=True)
        peaks.append(peak)
    print(f"ratio: {peaks[1] / peaks[0]:.2f}")


if __name__ == "__main__":
    main()
