"""What must be in place before JAX or NumPy is imported."""

import os
from importlib.util import find_spec
from pathlib import Path

from ._errors import InputError

# The matrices are small: threads gain little, and lose a great deal on a busy machine.
ONE_THREAD = {"PJRT_NPROC": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def prepare_process() -> None:
    """Use one core and keep compiled code between runs, unless the user chose otherwise."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "estim"
    # Handing each small computation to another thread costs more than it hides.
    settings = ONE_THREAD | {"JAX_CPU_ENABLE_ASYNC_DISPATCH": "0"}
    try:
        cache.mkdir(parents=True, exist_ok=True)
    except OSError:
        pass  # A read-only home only costs compilation time.
    else:
        settings["JAX_COMPILATION_CACHE_DIR"] = str(cache)
        settings["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    for name, value in settings.items():
        os.environ.setdefault(name, value)


def require_our_solver() -> None:
    """`solver` is a common name, and Python prefers a file of that name beside the script."""
    found = find_spec("solver")
    place = Path(found.origin) if found and found.origin else None
    if place and not place.with_name("_engine.py").exists():
        hiding = place.parent if place.name == "__init__.py" else place
        raise InputError(f"{hiding} hides estim's own package `solver`; give it another name.")
