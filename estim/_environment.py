"""What must be in place before JAX or NumPy is imported, and the upkeep of JAX's cache."""

import inspect
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ._errors import InputError

# The matrices are small: threads gain little, and lose a great deal on a busy machine.
ONE_THREAD = dict.fromkeys(
    ("PJRT_NPROC", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
DEVICE_CHOICES = ("JAX_PLATFORMS", "JAX_PLATFORM_NAME", "JAX_DEFAULT_DEVICE")
UNREADABLE = "Error reading persistent compilation cache entry"
UNWRITABLE = "Error writing persistent compilation cache entry"


def prepare_process() -> None:
    """Use one core of the CPU and keep compiled code between runs, as the command does.

    Call it before NumPy, JAX or `solver` is imported. Variables that are set already stay.
    """
    settings = ONE_THREAD | device_settings()
    with suppress(OSError, RuntimeError):  # A read-only home, or none, only costs compilation time.
        cache = _cache_folder()
        cache.mkdir(parents=True, exist_ok=True)
        settings["JAX_COMPILATION_CACHE_DIR"] = str(cache)
        settings["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    for name, value in settings.items():
        os.environ.setdefault(name, value)
    rebuild_damaged_code()


def device_settings() -> dict[str, str]:
    """Keep a process off the GPU, or, if the user chose a device, from claiming all its memory."""
    if any(name in os.environ for name in DEVICE_CHOICES):
        return {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    return {"JAX_PLATFORMS": "cpu"}


def _cache_folder() -> Path:
    usual = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
    return Path(os.environ.get("XDG_CACHE_HOME") or usual or Path.home() / ".cache") / "estim"


def rebuild_damaged_code() -> None:
    """From now on, replace an entry of the compilation cache that JAX cannot read.

    JAX writes entries in place, so a kill or a full disk can cut one short. It then warns and
    compiles again in every process, for it never writes over an entry. That warning is all that
    it tells, and it comes before the compilation: an entry deleted then is written afresh.
    """
    if not isinstance(warnings.showwarning, _DeleteUnreadable):
        warnings.showwarning = _DeleteUnreadable(warnings.showwarning)
        warnings.filterwarnings("always", UNREADABLE)
        warnings.filterwarnings("ignore", UNWRITABLE)


class _DeleteUnreadable:
    """Stands in for `warnings.showwarning`, and passes every other warning on to `show`."""

    def __init__(self, show: Callable[..., None]) -> None:
        self._show = show

    def __call__(self, message: Warning | str, *where: Any, **options: Any) -> None:
        if str(message).startswith(UNREADABLE) and (entry := _entry_being_read()):
            with suppress(OSError):
                entry.unlink()
        else:
            self._show(message, *where, **options)


def _entry_being_read() -> Path | None:
    """The warning names a function, which has many entries; the code that warns has the key."""
    frame = inspect.currentframe()
    while frame and "cache_key" not in frame.f_locals:
        frame = frame.f_back
    folder = sys.modules["jax"].config.jax_compilation_cache_dir
    return Path(folder, f"{frame.f_locals['cache_key']}-cache") if frame and folder else None


def require_our_solver() -> None:
    """`solver` is a common name, and Python prefers a file of that name beside the script."""
    found = find_spec("solver")
    place = Path(found.origin) if found and found.origin else None
    if place and not place.with_name("_engine.py").exists():
        hiding = place.parent if place.name == "__init__.py" else place
        raise InputError(f"{hiding} hides estim's own package `solver`; give it another name.")
