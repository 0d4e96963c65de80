"""From a run to a finished sweep: handing out its points, and taking in their results."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from solver import Status

from .._errors import EstimWarning
from .._settings.sweep import SweepSettings
from .._store.checkpoints import checkpoints
from .._workers.pool import Crash, Done, Job, Pool
from .._workers.progress import progress_bar
from .each_point import EachPoint
from .store import Points, SweepStore, blank_record

BATCH_SECONDS, SHORTEST_SECONDS = 0.5, 0.1
# Longer batches on a large cluster keep the scheduler to about a hundred tasks a second.
SECONDS_PER_WORKER = 0.01

Label = tuple[int, NDArray[np.int64]]


def compute(
    store: SweepStore,
    stream: "Stream",
    asked: EachPoint,
    pool: Pool,
    settings: SweepSettings,
    progress: bool,
) -> None:
    """Send out the points that are left, and save them as they come back."""
    job = Job(asked.record, asked.prepare, settings.time_limit)
    with (
        checkpoints(store.path, stream.commit, settings.checkpoint_seconds) as tick,
        progress_bar("points", store.count - stream.left, store.count, progress) as show,
        closing(pool.stream(job, stream.batches(pool))) as results,
    ):
        for label, done in results:
            stream.receive(label, done)
            show(store.count - stream.left)
            tick()
    for reason, count in stream.crashes.most_common(3):
        warnings.warn(f"Crashed at {count} of the points: {reason}", EstimWarning, 3)


class Stream:
    """Keeps in memory only the blocks that have points out. `redo` are the statuses to compute."""

    def __init__(self, store: SweepStore, points: Points, redo: Sequence[Status]) -> None:
        self._store, self._points, self._redo = store, points, [int(status) for status in redo]
        self._open: dict[int, np.ndarray] = {}
        self._missing: dict[int, int] = {}
        self._unsaved: set[int] = set()
        self._seconds_each, self._largest = math.inf, 1
        self.crashes: Counter[str] = Counter()
        to_do = store.count_by_block(self._redo)
        self._blocks, self.left = np.flatnonzero(to_do), int(to_do.sum())

    def batches(self, pool: Pool) -> Iterator[tuple[Label, list[list[float]]]]:
        """Batches sized by the time that earlier ones took."""
        unsent = self.left
        for block in map(int, self._blocks):
            records = self._store.read(block)
            places = np.flatnonzero(np.isin(records["status"], self._redo))
            self._open[block], self._missing[block] = records, len(places)
            points = self._points.at(self._store.blocks.first(block) + places)
            first = 0
            while first < len(places):
                part = slice(first, first + self._batch_size(pool.size, unsent))
                first, unsent = part.stop, unsent - len(places[part])
                yield (block, places[part]), points[part].tolist()

    def receive(self, label: Label, done: Done) -> None:
        """Take in a batch's results, and write its block if that completes it."""
        block, places = label
        crashed = [result for result in done.results if isinstance(result, Crash)]
        rows = done.results
        if crashed:
            self.crashes.update(crash.reason for crash in crashed)
            blank = blank_record(self._store.record)
            blank["status"] = int(Status.CRASHED)
            rows = [blank.tobytes() if isinstance(row, Crash) else row for row in rows]
        self._open[block][places] = np.frombuffer(b"".join(rows), self._store.record)
        self._seconds_each = max(done.seconds / len(places), 1e-6)
        self._largest = max(self._largest, len(places))
        self.left -= len(places)
        self._missing[block] -= len(places)
        self._unsaved.add(block)
        if not self._missing[block]:
            self._save(block)
            del self._open[block], self._missing[block]

    def commit(self) -> None:
        """Write the blocks that are partly done."""
        for block in sorted(self._unsaved):
            self._save(block)

    def _save(self, block: int) -> None:
        self._store.write(block, self._open[block])
        self._unsaved.remove(block)

    def _batch_size(self, workers: int, unsent: int) -> int:
        usual = max(BATCH_SECONDS, SECONDS_PER_WORKER * workers) / self._seconds_each
        # Smaller towards the end, so that the workers finish together.
        share = max(unsent / (3 * workers), SHORTEST_SECONDS / self._seconds_each)
        # Failures are quick, so a few timings say little about many points.
        return max(1, int(min(usual, share, 4 * self._largest)))
