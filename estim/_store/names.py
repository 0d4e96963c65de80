"""The folder that holds a name, so that a store is the same on every disk.

A name is its own folder unless some disk would refuse it, alter it or take it for a neighbour.
Then the folder is `c@1`, say, and its group's attribute `estim_names` leads back to the name.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from .._errors import InputError

NAMES = "estim_names"
#: In bytes. Windows allows 260 characters for a whole path.
LONGEST = 48
_UNSAFE = re.compile(
    r"""
    [<>:"/\\|?*] | ^[ .] | [ .]$ | ^$
    | ^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³])[ ]*(\.|$)  # Windows' devices,
    | ~[0-9]                                                           # and its short names
    | ^__ | ^zarr\.json$ | \.partial$ | @[0-9]+$                       # Zarr's, and our own
    """,
    re.IGNORECASE | re.VERBOSE,
)


def folded(name: str) -> str:
    """Equal for any two names that macOS or Windows takes for one."""
    return unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", name).upper().casefold())


def choose_folder(name: str, neighbours: Iterable[str]) -> str:
    """The folder for a new name, beside those that are there."""
    taken = set(map(folded, neighbours))
    if _is_portable(name) and folded(name) not in taken:
        return name
    letters = "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
    stem = re.sub(r"[^A-Za-z0-9]+", "_", letters)[: LONGEST - 8]
    return next(folder for n in count(1) if folded(folder := f"{stem}@{n}") not in taken)


def _is_portable(name: str) -> bool:
    # Some disks list an accented letter in another form than it was written in.
    stable = all(unicodedata.is_normalized(form, name) for form in ("NFC", "NFD"))
    plain = name.isprintable() and not _UNSAFE.search(name)
    return stable and plain and len(name.encode()) <= LONGEST


def folder_of(name: str, attributes: Mapping[str, Any]) -> str:
    """Where a name is kept in the group that has these attributes."""
    return next((folder for folder, own in attributes.get(NAMES, {}).items() if own == name), name)


def refuse_merged(store: Path, folders: Iterable[str]) -> None:
    """Format 1 has folders that differ only in case, of which a copy may have made one."""
    first: dict[str, str] = {}
    for folder in folders:
        other = first.setdefault(folded(folder), folder)
        if other != folder and (store / folder).samefile(store / other):
            raise InputError(
                f"{store} has store format 1, and this disk takes its '{other}' and '{folder}' "
                "for one folder, so it no longer holds both. Use the original, on a disk that "
                "tells case apart, or run again into a new store."
            )
