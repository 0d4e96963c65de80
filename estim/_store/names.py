"""The folder that holds a name, so that a store is the same on every disk.

A name is its own folder. If some disk would take it for a neighbour, that folder is in a subgroup,
as in `case-2/c`, where any reader of Zarr still finds the name. If some disk would refuse or alter
it, the folder is `aux@1`, say. The group's attribute `estim_names` leads from both to the name.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import chain, count
from pathlib import Path
from typing import Any

from .._errors import InputError

NAMES = "estim_names"
#: In bytes. Windows allows 260 characters for a whole path.
LONGEST = 48
#: No name in a model can be a subgroup's, which is no identifier.
_SUBGROUP = re.compile(r"case-[0-9]+")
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
    """The folder for a new name, from its group, beside those that are there."""
    taken = set(map(folded, neighbours))
    folders: Iterable[str]
    if _is_portable(name):
        folders = chain([name], (f"case-{n}/{name}" for n in count(2)))
    else:
        letters = (c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
        stem = re.sub(r"[^A-Za-z0-9]+", "_", "".join(letters))[: LONGEST - 8]
        folders = (f"{stem}@{n}" for n in count(1))
    return next(folder for folder in folders if folded(folder) not in taken)


def _is_portable(name: str) -> bool:
    # Some disks list an accented letter in another form than it was written in.
    stable = all(unicodedata.is_normalized(form, name) for form in ("NFC", "NFD"))
    plain = name.isprintable() and not (_UNSAFE.search(name) or _SUBGROUP.fullmatch(folded(name)))
    return stable and plain and len(name.encode()) <= LONGEST


def folder_of(name: str, attributes: Mapping[str, Any]) -> str:
    """Where a name is kept in the group that has these attributes."""
    return next((folder for folder, own in attributes.get(NAMES, {}).items() if own == name), name)


def subgroups_of(attributes: Mapping[str, Any]) -> list[str]:
    """The subgroups that hold members of the group that has these attributes."""
    return sorted({folder.rpartition("/")[0] for folder in attributes.get(NAMES, {})} - {""})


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
