"""Where a command's table goes. It replaces an earlier one, and never a user's data."""

from pathlib import Path

from .._errors import InputError
from .._store.files import replace_file, writing


def check_table(path: Path, what: str, *heads: str) -> None:
    """Refuse before any work is done. A table of this kind begins with one of the `heads`."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path} must be a file that ends in .csv.")
    with writing(path):
        if path.exists() and not (path.is_file() and _begins_with(path, heads)):
            raise InputError(f"{path} exists and is not {what}; choose another name.")


def write_table(path: Path, text: str) -> None:
    with writing(path):
        replace_file(path.resolve(), text.encode())


def _begins_with(path: Path, heads: tuple[str, ...]) -> bool:
    with path.open("rb") as file:
        start = file.read(200).decode(errors="replace")
    return not start or start.startswith(heads)
