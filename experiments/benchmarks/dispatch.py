"""What the scheduler and the store cost, and where that would limit 1,000 workers.

    python experiments/benchmarks/dispatch.py [--folder WHERE_STORES_GO]

The job does nothing, so only overhead is timed. Needs a quiet machine.
"""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import median

from estim._environment import prepare_process

prepare_process()

import numpy as np

import estim
from estim._store.disk import DurableStore
from estim._sweep.store import SweepStore
from estim._sweep.sweeping import SECONDS_PER_WORKER
from estim._workers.placement import Placement
from estim._workers.pool import Job

WORKERS, EVALUATION_SECONDS = 1000, 0.005
RUN = """
model = "krusell_smith"
[sweep]
save = {save}
[sweep.grid]
beta = {{ start = 0.94, stop = 0.96, points = 200 }}
"""


def scheduler_costs(run: estim.Run, tasks: int) -> tuple[float, float, float]:
    """Seconds for one round trip, and CPU seconds of client and scheduler per batch and point."""
    job = Job(lambda _, point: bytes(10))
    with Placement(workers=2).open(run) as pool:
        list(pool.stream(job, ((i, [i]) for i in range(40))))
        trips = []
        for _ in range(tasks // 10):
            started = time.perf_counter()
            pool.map(job, range(2))
            trips.append(time.perf_counter() - started)
        costs = []
        for batches, size in ((tasks, 1), (tasks // 20, 2000)):
            started = time.process_time()
            for _ in pool.stream(job, ((i, np.ones((size, 4)).tolist()) for i in range(batches))):
                pass
            costs.append((time.process_time() - started) / batches)
    return median(trips), costs[0], (costs[1] - costs[0]) / 2000


def store_rate(run: estim.Run, path: Path) -> tuple[int, float]:
    """Bytes per point, and the points per second at which real results are written."""
    import zarr

    estim.sweep(run, path, workers=0, progress=False)
    store = SweepStore(zarr.open_group(DurableStore(path), use_consolidated=False), path)
    records, times = store.read(0), []
    for _ in range(9):
        started = time.perf_counter()
        store.write(0, records)
        times.append(time.perf_counter() - started)
    return store.record.itemsize, len(records) / median(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=1000)
    parser.add_argument("--folder", default=".")
    options = parser.parse_args()
    demand = WORKERS / EVALUATION_SECONDS
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        path = Path(folder, "run.toml")
        rates = {}
        for item in ("steady_state", "irf"):
            path.write_text(RUN.format(save=[item]))
            rates[item] = store_rate(estim.load(path), Path(folder, f"{item}.zarr"))
        trip, per_batch, per_point = scheduler_costs(estim.load(path), options.tasks)
    print(f"round trip to two workers: {1e3 * trip:.1f} ms")
    print(f"dispatch: {1e3 * per_batch:.2f} ms per batch, {1e6 * per_point:.1f} us per point")
    print(f"projection for {WORKERS} workers at {1e3 * EVALUATION_SECONDS:g} ms per point:")
    load = per_batch / SECONDS_PER_WORKER + demand * per_point
    print(f"  sweep, loglik: dispatch takes {load:.0%} of one core")
    for item, (size, rate) in rates.items():
        print(
            f"  sweep, {item}: {size:,} bytes per point, written at {rate:,.0f} points/s "
            f"({size * rate / 1e6:.0f} MB/s), which {rate * EVALUATION_SECONDS:.0f} workers fill"
        )
    for walkers in (32, 2000):
        work = walkers / 2 * EVALUATION_SECONDS
        best = min(range(1, min(WORKERS, walkers // 2) + 1), key=lambda n: work / n + n * per_batch)
        speed = work / (work / best + best * per_batch + trip)
        print(f"  fit, {walkers} walkers: quickest on {best} workers, {speed:.0f} times one")


if __name__ == "__main__":
    main()
