"""Writing a file so that it is either whole or absent, and saying why that failed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from .._errors import InputError


class StoreError(InputError):
    """A store cannot be written just now; what it holds is intact."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a full or failing disk by the store's name."""
    try:
        yield
    except OSError as error:
        raise StoreError(f"Cannot write {path}: {error.strerror or error}.") from error


def replace_file(path: Path, content: bytes) -> None:
    """Write a file; if that fails, the earlier one stays."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def remove_partial_files(path: Path) -> None:
    """Clear up after a writer that was killed."""
    for partial in path.rglob("*.partial"):
        partial.unlink()
