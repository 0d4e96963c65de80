"""The command line. Its modules import the heavy libraries only inside a command."""

import atexit
import gc
import sys
import warnings
from importlib import import_module
from typing import Any

import typer

from .._environment import prepare_process, require_our_solver
from .._errors import EstimWarning, FailedSolveWarning, InputError, NoSolutionError
from .console import escape_what_cannot_be_shown

#: In the order of `estim --help`. Each is a function in the file of that name.
COMMANDS = """
    models solve check transition jacobian channels groups
    init convert data loglik simulate fit sweep status mode report export counterfactual
"""

app = typer.Typer(
    help="Solve, sweep and estimate macroeconomic models whose variables are functions.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for name in COMMANDS.split():
    app.command()(getattr(import_module(f".{name}", __name__), name))


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    label = "warning" if issubclass(category, EstimWarning) else category.__name__
    print(f"{label}: {message}", file=sys.stderr)


def _exit_status(error: Exception) -> int | None:
    """2 for bad input, 1 for no valid solution, None for a fault of ours."""
    solver = sys.modules.get("solver._errors")
    if isinstance(error, InputError) or (solver and isinstance(error, solver.ModelError)):
        return 2
    if isinstance(error, NoSolutionError) or (solver and isinstance(error, solver.SolutionError)):
        return 1
    return None


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit."""
    escape_what_cannot_be_shown()
    # Importing and tracing make many objects and little garbage, so collect less often.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # Nor at exit, where it took a tenth of a short command.
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        warnings.simplefilter("default", EstimWarning)
        warnings.simplefilter("ignore", FailedSolveWarning)
        prepare_process()
        try:
            require_our_solver()
            app(arguments, prog_name="estim")
        except Exception as error:
            status = _exit_status(error)
            if status is None:
                raise
            print(f"error: {error}", file=sys.stderr)
            sys.exit(status)
