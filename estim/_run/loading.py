"""From what a user hands to a command, a run file or a model, to a run."""

from collections.abc import Mapping
from pathlib import Path

import solver
import solver.models
from solver._diagnostics.refinement import refinable
from solver._engine import METHODS
from solver._errors import unknown

from .._data.encoding import decode, read_bytes
from .._errors import warn as tell
from .._settings.parsing import parse, validate
from .model_source import ModelSource, load_model
from .run import Run, Values

ModelOrRun = Run | solver.Model | str | Path


def load(path: str | Path, parameters: Values = None) -> Run:
    """Read a run file. `parameters` overrides its [parameters]."""
    path = Path(path)
    text = decode(read_bytes(path, "run file"), path.name)
    settings = parse(text, path.name)
    source = load_model(settings.model, path.parent)
    return Run(text, settings, source, parameters, path.absolute())


def as_run(run: Run | str | Path, parameters: Values = None) -> Run:
    """What the argument RUN stands for."""
    if not isinstance(run, Run):
        return load(run, parameters)
    return run.changed(parameters=parameters) if parameters else run


def model_as_run(
    model: ModelOrRun,
    parameters: Mapping[str, float] | None = None,
    size: int | None = None,
    basis: str | None = None,
    method: str | None = None,
) -> Run:
    """What the argument MODEL|RUN stands for, with these settings overridden."""
    run = _from_model(model, parameters)
    if method is not None:
        if method not in METHODS:
            raise solver.ModelError(unknown("method", method, METHODS))
        run = run.with_method(method)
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


def _from_model(model: ModelOrRun, parameters: Mapping[str, float] | None) -> Run:
    if isinstance(model, solver.Model):
        source = ModelSource(model, "", model.name)
    elif isinstance(model, Run) or _names_a_run(str(model)):
        return as_run(model, parameters)
    else:
        source = load_model(str(model))
    return Run("", validate({"model": source.name}, "the model"), source, parameters)


def _names_a_run(text: str) -> bool:
    if text in solver.models.BUILT_IN or text.endswith(".py") or ".py:" in text:
        return False
    path = Path(text)
    return bool(path.suffix) or len(path.parts) > 1 or path.is_file()
