"""The evaluations of a fit's search for modes, kept in its store until that search is done.

The search is a function of its evaluations, so a resumed one goes the same way, reading them here.
"""

import numpy as np

from .._store.arrays import add_array, add_group, member_at, read
from .._store.files import writing
from .._types import Floats
from .chain import FitStore
from .densities import Densities
from .posterior import Posterior

SEARCH = "search"
#: A checksum of the position, which is NaN until the row is written, and then its `Densities`.
COLUMNS, ROWS_PER_CHUNK, MOST_ROWS = 5, 4096, 2**22
#: Evaluations for each worker between two chances to save.
PIECE = 256


class SearchLog(Posterior):
    """A posterior that takes from the store what it can. `tick` is called after new work."""

    def __init__(self, posterior: Posterior, store: FitStore) -> None:
        vars(self).update(vars(posterior))
        self.tick = lambda: None
        self._store, self._count, self._saved = store, 0, 0
        self._rows = np.empty((0, COLUMNS))
        with writing(store.path):
            group = member_at(store.root, SEARCH)
            group = add_group(store.root, SEARCH) if group is None else group
            if member_at(store.root, f"{SEARCH}/log") is None:
                shape, chunks = (MOST_ROWS, COLUMNS), (ROWS_PER_CHUNK, COLUMNS)
                add_array(group, "log", ["evaluation", "column"], shape, chunks)  # type: ignore[arg-type]
        self._array = store.array(f"{SEARCH}/log")

    def __call__(self, positions: Floats) -> Densities:
        first, last = self._count, self._count + len(positions)
        while len(self._rows) < last:
            more = read(self._array, slice(len(self._rows), len(self._rows) + ROWS_PER_CHUNK))
            self._rows = np.vstack(
                [self._rows, more if len(more) else np.full_like(self._rows, np.nan)]
            )
        rows = self._rows[first:last]
        checksums = (positions * np.sqrt(2 + np.arange(positions.shape[1]))).sum(axis=1)
        new, size = np.flatnonzero(rows[:, 0] != checksums), PIECE * self.pool.size
        for piece in np.split(new, range(size, len(new), size)) if len(new) else ():
            found = super().__call__(positions[piece])
            rows[piece] = np.column_stack([checksums[piece], *found])
            self._count = first + int(piece[-1]) + 1
            self.tick()
        self._count = last
        return Densities(rows[:, 1].copy(), rows[:, 2].copy(), *rows[:, 3:].T.astype(int))

    def commit(self) -> None:
        """Write the new rows."""
        new = slice(self._saved, min(self._count, MOST_ROWS))
        with writing(self._store.path):
            self._array[new] = self._rows[new]
        self._saved = new.stop
