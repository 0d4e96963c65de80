"""Writing Zarr so that every file is either whole or absent."""

import asyncio
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from zarr.abc.buffer import Buffer
from zarr.storage import LocalStore

from .files import replace_file


class DurableStore(LocalStore):
    """Flushes each file before renaming it, so that a counter never outlives its data."""

    def __init__(self, root: Path | str, *, read_only: bool = False) -> None:
        super().__init__(root, read_only=read_only)
        self._guard = threading.Condition()
        self._changes, self._sealed = 0, False

    def seal(self) -> None:
        """Wait for the changes under way, and refuse any more.

        Zarr raises at a failed write or an interrupt while its other writes go on. One of those
        could bring back a deleted draft, or reach a store that another run has locked since.
        """
        with self._guard:
            self._sealed = True
            self._guard.wait_for(lambda: not self._changes)

    @contextmanager
    def _change(self) -> Iterator[None]:
        self._check_writable()
        with self._guard:
            if self._sealed:
                raise ValueError(f"{self.root} is no longer open for writing.")
            self._changes += 1
        try:
            yield
        finally:
            with self._guard:
                self._changes -= 1
                self._guard.notify_all()

    async def set(self, key: str, value: Buffer) -> None:
        with self._change():
            await asyncio.to_thread(replace_file, self.root / key, value.to_bytes())

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        with self._change():
            await super().set_if_not_exists(key, value)

    async def delete(self, key: str) -> None:
        with self._change():
            await super().delete(key)

    async def delete_dir(self, prefix: str) -> None:
        with self._change():
            await super().delete_dir(prefix)


@contextmanager
def drafting(folder: Path) -> Iterator[DurableStore]:
    """An empty store, of which nothing is left unless the caller moves the folder away."""
    shutil.rmtree(folder, ignore_errors=True)
    store = DurableStore(folder)
    try:
        yield store
    finally:
        store.seal()
        shutil.rmtree(folder, ignore_errors=True)
