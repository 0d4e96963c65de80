"""The MODEL|RUN argument."""

from collections.abc import Mapping
from pathlib import Path

import solver
import solver.models
from solver._diagnostics.refinement import refinable
from solver._engine import METHODS
from solver._errors import unknown

from .._data.cells import tell
from .._settings.parsing import validate
from .model_source import ModelSource, load_model
from .run import Run, as_run

Target = Run | solver.Model | str | Path


def as_target(
    target: Target,
    parameters: Mapping[str, float] | None = None,
    size: int | None = None,
    basis: str | None = None,
    method: str | None = None,
) -> Run:
    """A run for a run file, a model or a model's name, with these settings overridden."""
    run = _as_run(target, parameters)
    if method is not None:
        if method not in METHODS:
            raise solver.ModelError(unknown("method", method, METHODS))
        options = run.settings.solver.model_copy(update={"method": method})
        settings = run.settings.model_copy(update={"solver": options})
        run = Run(run.text, settings, run.source, run.parameters, run.path)
    changes = {key: value for key, value in (("size", size), ("basis", basis)) if value is not None}
    if not changes:
        return run
    axes = {name: axis for name, axis in run.model.axes.items() if refinable(axis)}
    if not axes:
        tell(f"{run.model.name} has no continuous axis, so its size and basis change nothing.")
    grids = {}
    for name, axis in axes.items():
        # Checked here, so that the message speaks of the grid and not of a run file.
        resolution = axis.resolution.changed(name, run.grids.get(name, {})).changed(name, changes)
        resolution.build(name)
        grids[name] = changes | ({"crowding": resolution.crowding} if axis.continuous else {})
    return run.with_grids(grids)


def _as_run(target: Target, parameters: Mapping[str, float] | None) -> Run:
    if isinstance(target, Run):
        return as_run(target, parameters)
    if isinstance(target, solver.Model):
        source = ModelSource(target, "", target.name)
    elif _names_a_run(str(target)):
        return as_run(target, parameters)
    else:
        source = load_model(str(target))
    return Run("", validate({"model": source.name}, "the model"), source, parameters)


def _names_a_run(text: str) -> bool:
    if text in solver.models.BUILT_IN or text.endswith(".py") or ".py:" in text:
        return False
    path = Path(text)
    return bool(path.suffix) or len(path.parts) > 1 or path.is_file()
