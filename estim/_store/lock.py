"""One writer per store.

The lock is the system's, which ends with its holder. Where the file system has none, it is a file
that names its holder, and is taken over once that process is seen to be dead.
"""

import os
import re
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout, lock_descriptor

from .._errors import InputError
from .files import writing


def _lock_file(store: Path) -> Path:
    store = store.resolve()
    return store.with_name(f"{store.name}.lock")


@contextmanager
def locked(store: Path) -> Iterator[None]:
    """Hold the lock, or refuse."""
    file = _lock_file(store)
    if file.is_dir() or (file.is_file() and not _looks_like_a_lock(file)):
        raise InputError(f"{file} is in the way of the lock for {store}; name another store.")
    with writing(store):
        file.parent.mkdir(parents=True, exist_ok=True)
        lock = _lock(file)
        try:
            lock.acquire(timeout=1)  # `in_use` holds it for an instant.
        except Timeout:
            raise InputError(
                lock_in_doubt(store)
                or f"{store} is in use by another run. Wait for that one, or name another "
                "store; `estim status` shows how far it is."
            ) from None
    try:
        yield
    finally:
        if not isinstance(lock, SoftFileLock):
            with suppress(OSError):  # Windows deletes no open file; there the release does it.
                file.unlink()
        lock.release()


def in_use(store: Path) -> bool:
    """Whether a run is writing the store now, or cannot be seen to have ended."""
    file = _lock_file(store)
    try:
        if file.is_file() and _looks_like_a_lock(file):
            with _lock(file).acquire(timeout=0):
                pass
    except Timeout:
        return True
    except OSError:
        pass  # Somebody else's folder.
    return False


def lock_in_doubt(store: Path) -> str | None:
    """What to say of a held lock, if this machine cannot tell whether its holder lives."""
    file = _lock_file(store)
    try:
        since = datetime.fromtimestamp(file.stat().st_mtime).astimezone()
        if holder := _holder(file):
            process, host = holder
            if host == socket.gethostname():
                return None
            who, where = f"process {process}{_of_user(file)} on {host}", host
        elif _has_flock(file.parent):
            return None
        else:
            who, where = f"an unknown process{_of_user(file)}", "any machine"
    except OSError:
        return None
    return (
        f"{store} has been locked by {who} since {since:%Y-%m-%d %H:%M %Z}. Without flock, estim "
        f"cannot tell from here whether that run has ended. If it no longer runs on {where}, "
        f"delete {file} and run the command again; otherwise wait for it."
    )


def _lock(file: Path) -> BaseFileLock:
    """A holder's name counts even here, since machines may mount one disk in different ways."""
    return SoftFileLock(file) if _holder(file) or not _has_flock(file.parent) else FileLock(file)


def _has_flock(folder: Path) -> bool:
    """Tried on a file of its own: file systems refuse in many ways, and filelock knows one."""
    if os.name == "nt":
        return True  # Windows has locks of its own on every disk.
    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            return lock_descriptor(probe.fileno(), blocking=False)
        except OSError:
            return False


def _holder(file: Path) -> tuple[str, str] | None:
    """The process and the host that a lock file names."""
    try:
        found = re.match(rb"(\d+)\r?\n([!-~]+)\r?\n", file.read_bytes())
    except OSError:
        return None
    return (found[1].decode(), found[2].decode()) if found else None


def _of_user(file: Path) -> str:
    try:
        return f" of {file.owner()}"
    except (KeyError, NotImplementedError):  # No such account here, or Windows.
        return ""


def _looks_like_a_lock(file: Path) -> bool:
    """Locks are empty, or name their holder."""
    try:
        return file.stat().st_size < 320
    except FileNotFoundError:
        return True  # Released just now.
