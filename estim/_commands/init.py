"""estim init"""

import os
from importlib.resources import files
from pathlib import Path

from .._errors import InputError

_SOURCES = {
    "run.toml": ("estim", "_run/starter/run.toml"),
    "us.csv": ("estim", "_run/starter/us.csv"),
    "model.py": ("solver", "models/krusell_smith.py"),
}


def init(folder: str | Path) -> list[Path]:
    """Write a starter run file, its data and its model into `folder`. Nothing is overwritten."""
    paths = [Path(folder) / name for name in _SOURCES]
    if taken := [path.name for path in paths if os.path.lexists(path)]:
        raise InputError(f"{folder} has {', '.join(taken)} already; nothing was written.")
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, (package, source) in zip(paths, _SOURCES.values(), strict=True):
            with path.open("xb") as file:
                file.write(files(package).joinpath(source).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    return paths
