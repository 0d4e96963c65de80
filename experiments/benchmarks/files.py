"""Count the files of a million-point sweep of the starter model that saves impulse responses.

    python experiments/benchmarks/files.py

The store is laid out as in any sweep, and every point gets the same results. Only the first block
of each file is written, which makes the same files, unless --all is given.
"""

import argparse
import copy
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import estim
from estim._sweep.store import SweepStore

SWEEP = """
[sweep]
save = ["loglik", "steady_state", "irf"]
max_store_gb = 1000
grid.beta = {{ start = 0.93, stop = 0.96, points = {side} }}
grid.gamma = {{ start = 1.5, stop = 4, points = {side} }}
"""


def fill(store: SweepStore, record: np.ndarray, every_block: bool) -> None:
    """Write an array at a time."""
    blocks = store.blocks
    print(f"{record.nbytes:,} bytes a point, {len(store.arrays)} arrays, {len(blocks):,} blocks")
    records = np.repeat(record, np.prod(blocks.chunks))
    regions = [blocks.region(block) for block in range(len(blocks))]
    for name, array in store.arrays.items():
        part, file = copy.copy(store), array.shards or array.chunks
        part.arrays = {name: array}
        for block, region in enumerate(regions):
            if every_block or not any(r.start % n for r, n in zip(region, file, strict=False)):
                part.write(block, records[: np.prod([r.stop - r.start for r in region])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=1000, help="Points along each of two grids.")
    parser.add_argument("--all", action="store_true", help="Write every block.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        estim.init(folder)
        path, out = Path(folder, "run.toml"), Path(folder, "sweep.zarr")
        text = path.read_text(encoding="utf-8").partition("\n[sweep]")[0]
        path.write_text(text + SWEEP.format(side=options.side), encoding="utf-8")
        run = estim.load(path)

        def compute(store: SweepStore, _: Any, asked: Any, *__: Any) -> None:
            record = np.frombuffer(asked.record(run, [0, 0.95, 2.0]), store.record)
            fill(store, record, options.all)

        with patch("estim._commands.sweep.compute", compute):
            estim.sweep(run, out, workers=0, progress=False)
        paths = list(out.rglob("*"))
        files = sum(path.is_file() for path in paths)
        print(f"{files:,} files and {len(paths) - files} folders")


if __name__ == "__main__":
    main()
