"""Changing files and folders so that each is either whole or absent, and saying why that failed."""

import errno
import json
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

from .._errors import InputError

T = TypeVar("T")
#: How long another program may hold a file before that counts as a failure.
PATIENCE_SECONDS = 10.0
_ALSO_HELD = (errno.EBUSY, errno.ENOTEMPTY)


class StoreError(InputError):
    """A store cannot be written just now; what it holds is intact."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a full or failing disk by the store's name."""
    try:
        yield
    except OSError as error:
        hint = " Does another program hold it open?" if getattr(error, "winerror", 0) == 32 else ""
        reason = str(error.strerror or error).rstrip(".")
        raise StoreError(f"Cannot write {path}: {reason}.{hint}") from error


def patiently(action: Callable[[], T]) -> T:
    """Try again while a scanner, a sync client or a reader has the file open.

    Windows then refuses to rename or delete it or its folders. A file that was deleted while open
    keeps its folder from being empty.
    """
    pause, deadline = 0.005, time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            return action()
        except OSError as error:
            held = isinstance(error, PermissionError) or error.errno in _ALSO_HELD
            if not held or time.monotonic() >= deadline:
                raise
        time.sleep(pause)
        pause = min(2 * pause, 0.5)


def move(path: Path, target: Path) -> None:
    """Rename a file over any other, or a folder to a free name."""
    patiently(lambda: os.replace(path, target))


def remove(path: Path) -> None:
    """Delete a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        patiently(lambda: shutil.rmtree(path))
    elif os.path.lexists(path):
        patiently(lambda: path.unlink(missing_ok=True))


def discard(path: Path) -> None:
    """Delete what is of no more use; if it has to stay, the next writer clears it up."""
    with suppress(OSError):
        remove(path)


def replace_file(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Write a file; if that fails, the earlier one stays."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{uuid4().hex[:16]}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        move(partial, path)
    finally:
        discard(partial)


def replace_folder(target: Path, draft: Path, aside: Path) -> None:
    """Put a whole draft in a folder's place. Until it is there, the old one waits `aside`."""
    if target.exists():
        remove(aside)
        move(target, aside)
    try:
        move(draft, target)
    except BaseException:
        if aside.exists() and not target.exists():
            move(aside, target)
        raise
    discard(aside)


def beside(path: Path, purpose: str) -> Path:
    """A place for work on a store: on its disk, but where none of its readers looks."""
    place = path.resolve()
    return place.with_name(f".{place.name}.estim-{purpose}")


def remove_partial_files(path: Path) -> None:
    """Clear up after a writer that was killed."""
    for partial in list(path.rglob("*.partial")):
        if partial.is_file():
            remove(partial)


def attributes_in(folder: Path) -> dict[str, Any]:
    """The attributes of a Zarr group, read without Zarr; none if the folder is no group."""
    try:
        return dict(json.loads((folder / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def is_remote(path: Path) -> bool:
    """Whether the path was an address such as s3://bucket, and not a drive such as C:/."""
    return ":/" in path.as_posix()[2:]
