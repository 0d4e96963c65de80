"""Solve, sweep and estimate macroeconomic models whose variables are functions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._environment import prepare_process as prepare_process
from ._environment import rebuild_damaged_code as _rebuild_damaged_code
from ._environment import require_our_solver as _require_our_solver
from ._errors import EstimWarning as EstimWarning
from ._errors import InputError as InputError
from ._errors import NoSolutionError as NoSolutionError

if TYPE_CHECKING:  # For editors and type checkers.
    from ._commands.channels import channels as channels
    from ._commands.check import check as check
    from ._commands.convert import convert as convert
    from ._commands.counterfactual import counterfactual as counterfactual
    from ._commands.data import data as data
    from ._commands.export import export as export
    from ._commands.fit import fit as fit
    from ._commands.groups import groups as groups
    from ._commands.init import init as init
    from ._commands.jacobian import jacobian as jacobian
    from ._commands.loglik import loglik as loglik
    from ._commands.mode import mode as mode
    from ._commands.models import models as models
    from ._commands.report import report as report
    from ._commands.simulate import simulate as simulate
    from ._commands.solve import solve as solve
    from ._commands.status import open_store as open_store
    from ._commands.status import status as status
    from ._commands.sweep import load_solution as load_solution
    from ._commands.sweep import sweep as sweep
    from ._commands.transition import transition as transition
    from ._run.loading import load as load
    from ._run.run import Run as Run

# Imported on first use, so that `estim --help` and `estim status` do not wait for JAX.
_HOMES = {
    "Run": "_run.run",
    "load": "_run.loading",
    "init": "_commands.init",
    "convert": "_commands.convert",
    "models": "_commands.models",
    "solve": "_commands.solve",
    "check": "_commands.check",
    "transition": "_commands.transition",
    "jacobian": "_commands.jacobian",
    "channels": "_commands.channels",
    "groups": "_commands.groups",
    "data": "_commands.data",
    "loglik": "_commands.loglik",
    "simulate": "_commands.simulate",
    "mode": "_commands.mode",
    "fit": "_commands.fit",
    "sweep": "_commands.sweep",
    "load_solution": "_commands.sweep",
    "status": "_commands.status",
    "open_store": "_commands.status",
    "report": "_commands.report",
    "export": "_commands.export",
    "counterfactual": "_commands.counterfactual",
}

__all__ = ["EstimWarning", "InputError", "NoSolutionError", "prepare_process", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'estim' has no attribute '{name}'")
    _require_our_solver()
    _rebuild_damaged_code()
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
