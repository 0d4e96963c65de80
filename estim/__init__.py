"""Solve, sweep and estimate macroeconomic models whose variables are functions."""

from importlib import import_module
from typing import Any

from ._errors import EstimWarning as EstimWarning
from ._errors import InputError as InputError
from ._errors import NoSolutionError as NoSolutionError

# Imported on first use, so that `estim --help` and `estim status` do not wait for JAX.
_HOMES = {
    "Run": "_run.run",
    "load": "_run.run",
    "init": "_commands.init",
    "models": "_commands.models",
    "solve": "_commands.solve",
    "check": "_commands.check",
    "transition": "_commands.transition",
    "data": "_commands.data",
    "loglik": "_commands.loglik",
    "simulate": "_commands.simulate",
    "mode": "_commands.mode",
    "fit": "_commands.fit",
    "sweep": "_commands.sweep",
    "load_solution": "_commands.sweep",
    "status": "_commands.status",
    "report": "_commands.report",
}

__all__ = ["EstimWarning", "InputError", "NoSolutionError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'estim' has no attribute '{name}'")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
