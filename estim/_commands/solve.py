"""estim solve"""

import warnings
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path

import xarray as xr

import solver
from solver._nonlinear.equations import require_scalars

from .._analysis.labelled import MARK, labelled, second_order
from .._errors import FailedSolveWarning, InputError, warn
from .._report import figure_files
from .._run.loading import ModelOrRun, model_as_run
from .._store import whole


def solve(
    model: ModelOrRun,
    parameters: Mapping[str, float] | None = None,
    *,
    size: int | None = None,
    basis: str | None = None,
    method: str | None = None,
    order: int = 1,
    horizon: int = 40,
    out: str | Path | None = None,
    plot: str | Path | None = None,
) -> xr.DataTree:
    """Find the steady state and the impulse responses.

    The result has the groups `steady_state`, `irf` (deviations in levels after one standard
    deviation, by `shock` and `period`) and `weights` (of quadrature). With `order=2`, the group
    `second_order` has the decision rule; responses stay linear.

    `model` is a built-in name, `file.py:name`, a run file, a `Run` or a `solver.Model`. `size` and
    `basis` change every continuous axis. `out` saves the result as Zarr, and `plot` draws it. A
    failed solve warns, has no groups and writes no files: its `status` and `message` say why.
    """
    if order not in (1, 2):
        raise InputError(f"The order must be 1 or 2, not {order}.")
    if not isinstance(horizon, Integral) or horizon < 0:
        raise InputError(f"The horizon must be a whole number, at least 0, not {horizon!r}.")
    if out is not None:
        whole.check_target(out := Path(out).expanduser(), MARK)
    if plot is not None:
        figure_files.check_target(plot := Path(plot).expanduser())
    run = model_as_run(model, parameters, size, basis, method)
    if order == 2:
        require_scalars(run.model, "second-order solution")
    solution = run.solve()
    for warning in solution.warnings:
        warn(warning)
    if not solution.ok:
        warnings.warn(f"{solution.status}: {solution.message}", FailedSolveWarning, 2)
    result = labelled(solution, run.model, horizon)
    if solution.ok and order == 2:
        result["second_order"] = second_order(solver.perturb(run.engine))
    if solution.ok and out is not None:
        whole.write(result, out)
    if solution.ok and plot is not None:
        from .._report.solution_figure import draw  # Matplotlib is slow to import.

        figure_files.save(draw(result), plot)
    return result
