"""The user's own files that a model needs, kept as they were read, and laid out again elsewhere."""

import base64
import hashlib
import os
import shutil
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from .._errors import InputError

#: Files travel while they fit in this. The rest must be at the same path on every worker.
TRAVELLING_BYTES = 20e6
SYSTEM = ("/bin", "/dev", "/etc", "/lib", "/proc", "/sys", "/usr/lib", "/usr/share", "/System")


@dataclass
class ModelFiles:
    """Paths are absolute. `folder` has the model's file, and `working` is where it was run."""

    folder: Path
    working: Path
    #: Where modules were found, besides `folder`.
    roots: list[Path] = field(default_factory=list)
    #: The absolute paths that the modules spell out, and where each leads.
    spelt: dict[str, Path] = field(default_factory=dict)
    opened: set[Path] = field(default_factory=set)
    contents: dict[Path, bytes] = field(default_factory=dict)
    #: Of every file, also of those too large to travel.
    digests: dict[Path, str] = field(default_factory=dict)
    #: Where the files are, if they were laid out again. It goes when this does.
    copy: TemporaryDirectory[str] | None = None

    def keep(self, path: Path, needed: bool = True) -> None:
        """Note a file as it is now, if it is new. One that may not be needed must be small."""
        if path in self.digests:
            return
        room = TRAVELLING_BYTES - sum(map(len, self.contents.values()))
        if path.suffix == ".py" or path.stat().st_size <= (room if needed else room / 4):
            self.contents[path] = path.read_bytes()
            self.digests[path] = hashlib.sha256(self.contents[path]).hexdigest()
        elif needed:
            self.digests[path] = _digest(path)

    def read(self, path: Path) -> None:
        """The model is about to read this file. A copy must find there what the original did."""
        if not self.copy:
            self.keep(path)
            self.opened.add(path)
        elif path not in self.digests:
            known = {digest for kept, digest in self.digests.items() if kept.name == path.name}
            if known and _digest(path) not in known:
                raise InputError(f"{path} differs from the file that the model was loaded with.")

    def is_own(self, path: Path) -> bool:
        """Whether this is a file of the user's work, and no library's, cache or credential."""
        if not os.path.isfile(path) or is_installed(path, self.folder):
            return False
        beyond = (p for p in (path, *path.parents) if not self.folder.is_relative_to(p))
        return not any(place.name.startswith(".") for place in beyond)

    def name(self, path: Path) -> str:
        """What the model's folder calls a file."""
        with suppress(ValueError):  # On another drive.
            return Path(os.path.relpath(path, self.folder)).as_posix()
        return path.name

    @property
    def has_data(self) -> bool:
        """Whether it has anything but modules."""
        return any(path.suffix != ".py" for path in self.digests)

    def twins(self) -> Iterator[tuple[Path, Path]]:
        """Files read in the working folder, each with a different one of its name beside."""
        for path in self.opened:
            if path.is_relative_to(self.working) and not path.is_relative_to(self.folder):
                twin = self.folder / path.relative_to(self.working)
                if twin not in self.opened and twin.is_file() and _digest(twin) != _digest(path):
                    yield path, twin

    def portable(self) -> dict[str, Any]:
        """Plain data for `from_portable`, with paths from the nearest folder that has them all."""
        near = sorted(path for path in self.digests if path.drive == self.folder.drive)
        roots = [root for root in self.roots if root.drive == self.folder.drive]
        spelt = {
            text: place
            for text, place in self.spelt.items()
            if any(path.is_relative_to(place) for path in near)
        }
        reads = self.has_data and self.working.drive == self.folder.drive
        working = self.working if reads else self.folder
        top = os.path.commonpath([self.folder, working, *roots, *near, *spelt.values()])

        def inner(path: Path) -> str:
            return path.relative_to(top).as_posix()

        return {
            "folder": inner(self.folder),
            "working": inner(working),
            "roots": [inner(root) for root in roots],
            "spelt": {text: inner(place) for text, place in spelt.items()},
            "files": {inner(path): self._entry(path) for path in near},
        }

    def _entry(self, path: Path) -> dict[str, str]:
        if path in self.contents:
            return {"base64": base64.b64encode(self.contents[path]).decode()}
        return {"path": str(path.resolve()), "sha256": self.digests[path]}

    @staticmethod
    def from_portable(portable: Mapping[str, Any]) -> "ModelFiles":
        """The same files, in a temporary folder."""
        copy = TemporaryDirectory(prefix="estim-model-", ignore_cleanup_errors=True)
        top = Path(copy.name).resolve()

        def outer(name: str) -> Path:
            if not (path := (top / name).resolve()).is_relative_to(top):
                raise InputError(f"The model's record is damaged: it names the file {name}.")
            return path

        folder, working = (outer(portable.get(key, "")) for key in ("folder", "working"))
        roots = [outer(root) for root in portable.get("roots", ())]
        spelt = {text: outer(name) for text, name in portable.get("spelt", {}).items()}
        files = ModelFiles(folder, working, roots, spelt, copy=copy)
        for place in (folder, working):
            place.mkdir(parents=True, exist_ok=True)
        for name, entry in portable["files"].items():
            (path := outer(name)).parent.mkdir(parents=True, exist_ok=True)
            if "base64" in entry:
                path.write_bytes(base64.b64decode(entry["base64"]))
                files.keep(path)
            else:
                _link(path, Path(entry["path"]), entry["sha256"])
                files.digests[path] = entry["sha256"]
        return files


def _link(path: Path, original: Path, digest: str) -> None:
    if not original.is_file() or _digest(original) != digest:
        raise InputError(
            f"The model reads {original}, which is missing or different here. Only "
            f"{TRAVELLING_BYTES / 1e6:g} MB of a model's files travel with it; the rest must be at "
            "the same path wherever it runs."
        )
    try:
        path.symlink_to(original)
    except OSError:  # Windows lets few users make links.
        shutil.copyfile(original, path)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_installed(path: Path, beside: Path | None = None) -> bool:
    """Whether a path is of Python, a package or the system, other than one that has `beside`."""
    return any(
        path.is_relative_to(place) and not (beside and beside.is_relative_to(place))
        for place in _installed()
    )


def is_package_root(folder: Path) -> bool:
    """Whether an entry of `sys.path` is there for installed packages, editable ones too."""
    return is_installed(folder) or folder in _editable()


@cache
def _installed() -> set[Path]:
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib")]
    places = [*libraries, *_site_folders(), *SYSTEM, os.path.join(sys.prefix, "share")]
    return {form for place in places for form in (Path(place), Path(place).resolve())}


@cache
def _editable() -> set[Path]:
    lists = [file for folder in _site_folders() for file in Path(folder).glob("*.pth")]
    return {
        Path(os.path.abspath(file.parent / line))
        for file in lists
        for line in file.read_text("utf-8", "replace").splitlines()
        if line and not line.startswith(("#", "import"))
    }


def _site_folders() -> list[str]:
    named = [entry for entry in sys.path if entry.endswith(("site-packages", "dist-packages"))]
    return [*site.getsitepackages(), site.getusersitepackages(), *named]
