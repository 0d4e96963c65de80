"""Loose files in a folder that may also hold the user's own. None of those is ever replaced."""

import json
from collections.abc import Mapping
from pathlib import Path

from .._errors import InputError
from .files import remove, replace_file, writing
from .fingerprint import digest

#: The hashes of what was written there, by name.
RECORD = ".estim-files.json"


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace what the last call wrote. A file that has been edited since is the user's."""
    with writing(folder):
        ours = _unedited(folder)
        for name, content in files.items():
            path = folder / name
            if path.exists() and name not in ours and not _holds(path, [digest(content)]):
                raise InputError(
                    f"{path} exists, and is not as estim wrote it. Move it, or choose another "
                    "folder. Nothing was written."
                )
        new = {name: [digest(content)] for name, content in files.items()}
        # Both at first, so that a kill leaves no file that nobody owns.
        both = {name: [*ours.get(name, ()), *new.get(name, ())] for name in ours | new}
        replace_file(folder / RECORD, json.dumps(both).encode())
        for name, content in files.items():
            replace_file(folder / name, content)
        for name in ours.keys() - files.keys():
            remove(folder / name)
        replace_file(folder / RECORD, json.dumps(new, indent=0).encode())


def _unedited(folder: Path) -> dict[str, list[str]]:
    try:
        listed = dict(json.loads((folder / RECORD).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}
    here = {path.name: path for path in folder.iterdir()}
    return {name: x for name, x in listed.items() if name in here and _holds(here[name], x)}


def _holds(path: Path, hashes: list[str]) -> bool:
    return path.is_file() and digest(path.read_bytes()) in hashes
