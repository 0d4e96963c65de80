"""A disk that will not be written to."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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
