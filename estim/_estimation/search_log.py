"""The evaluations of a fit's search for modes, kept in its store until that search is done.

The search is a function of its evaluations, so a resumed one goes the same way, reading them here.
"""

from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from hashlib import blake2b
from typing import Any

import numpy as np

from solver import Status

from .._store.arrays import add_array, add_group, member_at, read
from .._store.files import writing
from .._workers.pool import Crash, Done, Job, Label, Pool
from .chain import FitStore

SEARCH = "search"
#: A digest of the point, which is NaN until the row is written; its loglik, status and concerns.
COLUMNS, ROWS_PER_CHUNK, MOST_ROWS = 4, 4096, 2**22


class SearchLog(Pool):
    """A pool for likelihoods that evaluates no point twice. `tick` is called after each batch."""

    def __init__(self, pool: Pool) -> None:
        self._pool, self.is_remote, self.tick = pool, pool.is_remote, lambda: None
        self._known: dict[float, Sequence[float]] = {}
        self._unsaved: list[tuple[float, ...]] = []
        self._saved = 0

    @property
    def size(self) -> int:
        return self._pool.size

    def stream(
        self, job: Job, batches: Iterable[tuple[Label, Sequence[Any]]]
    ) -> Generator[tuple[Label, Done]]:
        def sent(batch: tuple[Label, Sequence[Any]]) -> tuple[Any, list[Any]]:
            keys = [_digest(point) for point in batch[1]]
            new = {
                k: point for k, point in zip(keys, batch[1], strict=True) if k not in self._known
            }
            return (batch[0], keys, list(new)), list(new.values())

        with closing(self._pool.stream(job, map(sent, batches))) as results:
            for (label, keys, new), done in results:
                fresh = dict(zip(new, done.results, strict=True))
                for key, result in fresh.items():
                    row = (-np.inf, Status.CRASHED, 0) if isinstance(result, Crash) else result
                    self._known[key] = row
                    self._unsaved.append((key, *row))
                self.tick()
                yield label, Done([fresh.get(key, self._known[key]) for key in keys], done.seconds)

    def keep_in(self, store: FitStore) -> None:
        """Take in what that store has logged, and `commit` to it from now on."""
        self._path, name = store.path, f"{SEARCH}/evaluations"
        with writing(store.path):
            group = member_at(store.root, SEARCH)
            group = add_group(store.root, SEARCH) if group is None else group
            if member_at(store.root, name) is None:
                shape, chunks = (MOST_ROWS, COLUMNS), (ROWS_PER_CHUNK, COLUMNS)
                add_array(group, "evaluations", ["evaluation", "column"], shape, chunks)  # type: ignore[arg-type]
        self._array = store.array(name)
        for first in range(0, MOST_ROWS, ROWS_PER_CHUNK):
            rows = read(self._array, slice(first, first + ROWS_PER_CHUNK))
            rows = rows[np.isfinite(rows[:, 0])]
            self._known |= {key: row for key, *row in rows.tolist()}
            self._saved += len(rows)
            if len(rows) < ROWS_PER_CHUNK:
                break

    def commit(self) -> None:
        """Write the new rows."""
        if rows := self._unsaved[: MOST_ROWS - self._saved]:
            with writing(self._path):
                self._array[self._saved : self._saved + len(rows)] = np.array(rows, dtype=float)
        self._saved, self._unsaved = self._saved + len(rows), []


def _digest(point: Sequence[float]) -> float:
    """53 bits, which a float holds exactly."""
    digest = blake2b(np.asarray(point, "<f8").tobytes(), digest_size=7).digest()
    return float(int.from_bytes(digest) >> 3)
