"""Paths as run files state them."""

import os
from pathlib import Path


def locate(file: str, folder: Path) -> Path:
    """The path, relative to `folder`; backslashes from a Windows run file are understood."""
    path = folder / os.path.expanduser(file)
    return path if os.path.exists(path) else folder / os.path.expanduser(file.replace("\\", "/"))
