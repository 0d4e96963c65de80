"""Writing Zarr so that every file is either whole or absent."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import zarr
from zarr.abc.buffer import Buffer
from zarr.storage import LocalStore

from .files import discard, remove, replace_file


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
        # Zarr's own way needs hard links, which exFAT and many shares lack. We write alone.
        if not await self.exists(key):
            await self.set(key, value)

    async def delete(self, key: str) -> None:
        with self._change():
            await asyncio.to_thread(remove, self.root / key)

    async def delete_dir(self, prefix: str) -> None:
        await self.delete(prefix)


def local_folder(node: zarr.Group | zarr.Array) -> Path:
    """Where a group or an array is on disk."""
    assert isinstance(node.store, LocalStore)
    return node.store.root / node.path


@contextmanager
def drafting(folder: Path) -> Iterator[DurableStore]:
    """An empty store, of which nothing is left unless the caller moves the folder away."""
    remove(folder)
    store = DurableStore(folder)
    try:
        yield store
    finally:
        store.seal()
        discard(folder)
