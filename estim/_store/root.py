"""What every store has: a format, the run that made it, and its fingerprint."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import zarr

from .._errors import InputError
from .._workers.versions import versions
from .arrays import add_datasets, attributes_at
from .disk import DurableStore, drafting
from .files import beside, is_remote, move, patiently, remove_partial_files, writing
from .lock import locked

if TYPE_CHECKING:
    import xarray as xr
#: Format 1 is format 2 with no name moved and no shards, so it is read and resumed as it is.
FORMAT, FORMATS = 2, (1, 2)


def read_header(path: Path) -> dict[str, Any]:
    """The root attributes of one of our stores; anything else is refused."""
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    try:
        header = json.loads((path / "zarr.json").read_bytes())["attributes"]
        number = header["estim_format"]
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not an estim store, and was left as it is.") from None
    if number not in FORMATS:
        writer = header.get("versions", {}).get("estim", "of another version")
        raise InputError(
            f"{path} has store format {number}, written by estim {writer}. "
            f"This estim reads formats up to {FORMAT}: upgrade it."
        )
    return dict(header)


def open_root(path: Path, kind: str | None = None) -> zarr.Group:
    """A store, for reading."""
    found = read_header(path)["kind"]
    if kind and found != kind:
        raise InputError(f"{path} holds a {found}, not a {kind}.")
    return zarr.open_group(path, mode="r", use_consolidated=False)


def open_tree(path: Path) -> "xr.DataTree":
    """A store that is known to be ours as labelled arrays, which are read when they are used."""
    import xarray as xr

    from .engine import EstimEngine

    return xr.open_datatree(path, engine=EstimEngine)


def stored_run(path: Path) -> dict[str, Any]:
    """What `Run.from_portable` takes. Reading it runs no model code; that call does."""
    return dict(json.loads(attributes_at(open_root(path), "run")["portable"]))


class Claim:
    """The sole right to write a path. `root` is None until a store is there."""

    def __init__(self, path: Path, kind: str) -> None:
        self.path, self.kind = path, kind
        self.root: zarr.Group | None = None
        self._store = DurableStore(path.resolve())
        if _is_taken(path):
            open_root(path, kind)
            with writing(path):
                remove_partial_files(path)
            self.root = self._open()

    def create(
        self,
        portable: Mapping[str, Any],
        fingerprint: Mapping[str, Any],
        lay_out: Callable[[zarr.Group], None],
    ) -> zarr.Group:
        """Build the store beside its place and move it there, so that it is never half made."""
        target, draft = self.path.resolve(), beside(self.path, "draft")
        header = {
            "estim_format": FORMAT,
            "kind": self.kind,
            "run_file": portable["text"],
            "versions": versions(),
            "fingerprint": dict(fingerprint),
        }
        with writing(self.path), drafting(draft) as store:
            root = zarr.create_group(store, attributes=header)
            root.create_group("run", attributes={"portable": json.dumps(portable)})
            if targets := portable.get("targets"):
                add_datasets(root, {f"targets/{n}": _labelled(t) for n, t in targets.items()})
            lay_out(root)
            if target.exists():
                patiently(target.rmdir)
            move(draft, target)
        self.root = self._open()
        return self.root

    def close(self) -> None:
        """Give up the right. `root` can still be read."""
        self._store.seal()

    def _open(self) -> zarr.Group:
        return zarr.open_group(self._store, mode="r+", use_consolidated=False)


def _labelled(target: Mapping[str, Any]) -> "xr.Dataset":
    """A target's numbers, as a portable run has them."""
    import xarray as xr

    found = xr.Dataset(
        {"value": ("horizon", target["values"]), "sd": ("horizon", target["sd"])},
        attrs={"caption": target["caption"]},
    )
    if target["horizons"] is None:
        return found.squeeze("horizon")
    if target["covariance"] is not None:
        found["covariance"] = ("horizon", "other_horizon"), target["covariance"]
    return found.assign_coords(dict.fromkeys(found.dims, target["horizons"]))


@contextmanager
def claim(path: Path, kind: str) -> Iterator[Claim]:
    """Lock `path`, which must be free, an empty folder, or a store of this kind."""
    if is_remote(path):
        raise InputError(f"A store is a folder on this machine, which {path} is not.")
    if _is_taken(path):
        open_root(path, kind)  # Before a lock file appears beside what is not ours.
    elif path.resolve() == Path.cwd():
        raise InputError("The store cannot be the current folder; name one, as in --out fit.zarr.")
    with locked(path), closing(Claim(path, kind)) as held:
        yield held


def _is_taken(path: Path) -> bool:
    with writing(path):
        return path.exists() and not (path.is_dir() and not any(path.iterdir()))
