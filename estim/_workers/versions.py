"""What must agree between two processes for them to compute the same numbers."""

import sys
from functools import cache
from importlib.metadata import version

from .._environment import prepare_process, rebuild_damaged_code

PACKAGES = ("estim", "jax", "jaxlib", "numpy", "scipy", "emcee", "distributed")


@cache
def versions() -> dict[str, str]:
    """Python's version and those of the packages that touch a result."""
    python = ".".join(map(str, sys.version_info[:2]))
    return {"python": python, **{name: version(name) for name in PACKAGES}}


def worker_environment() -> dict[str, str]:
    """Set a worker's process up, and report its versions, its precision and its device."""
    if "jax" not in sys.modules:
        prepare_process()
    rebuild_damaged_code()
    import jax

    import solver  # noqa: F401  (turns float64 on)

    precision = jax.dtypes.canonicalize_dtype(float).name
    return {**versions(), "precision": precision, "device": device()}


def device() -> str:
    """The kind of processor that JAX computes on here, such as "cpu" or "gpu"."""
    import jax

    (found,) = jax.device_put(0).devices()
    return found.platform


def differences(theirs: dict[str, str], ours: dict[str, str]) -> str:
    """Such as "jax 0.9.0 instead of 0.10.2"; empty if there are none."""
    return ", ".join(
        f"{name} {theirs.get(name)} instead of {value}"
        for name, value in ours.items()
        if theirs.get(name) != value
    )
