"""One writer per store. The system drops the lock with its holder, so none is ever stale."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from .._errors import InputError
from .files import writing


def _lock_file(store: Path) -> Path:
    store = store.resolve()
    return store.with_name(f"{store.name}.lock")


@contextmanager
def locked(store: Path) -> Iterator[None]:
    """Hold the lock, or refuse."""
    file = _lock_file(store)
    if file.is_dir() or (file.exists() and file.stat().st_size and not _looks_like_a_lock(file)):
        raise InputError(f"{file} is in the way of the lock for {store}; choose another --out.")
    lock = FileLock(file)
    with writing(store):
        try:
            lock.acquire(timeout=1)  # `in_use` holds it for an instant.
        except Timeout:
            raise InputError(
                f"{store} is in use by another run. Wait for that one, or choose another --out; "
                "`estim status` shows how far it is."
            ) from None
    try:
        yield
    finally:
        with suppress(OSError):
            file.unlink()
        lock.release()


def _looks_like_a_lock(file: Path) -> bool:
    """Locks are empty, or hold a process and a host where the file system has no flock."""
    return file.stat().st_size < 256


def in_use(store: Path) -> bool:
    """Whether a run is writing the store now."""
    file = _lock_file(store)
    try:
        if file.is_file() and _looks_like_a_lock(file):
            with FileLock(file, timeout=0):
                pass
    except Timeout:
        return True
    except OSError:
        pass  # Somebody else's folder.
    return False
