"""From what a user hands to a command, a run file or a model, to a run."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import solver
import solver.models
from solver._diagnostics.refinement import refinable
from solver._engine import METHODS
from solver._errors import unknown

from .._data.encoding import decode, read_bytes
from .._errors import InputError, warn
from .._settings.mapping import from_mapping
from .._settings.parsing import parse, validate
from .model_source import ModelSource, load_model
from .run import Run, Values

RunLike = Run | str | Path | Mapping[str, Any]
ModelOrRun = RunLike | solver.Model


def load(path: str | Path | Mapping[str, Any], parameters: Values = None) -> Run:
    """Read a run file, or a mapping with its keys. `parameters` overrides its [parameters].

    In a mapping, `model` may be a model itself, and any `file` a DataFrame.
    """
    if isinstance(path, Mapping):
        return _from_mapping(path, parameters)
    if not isinstance(path, str | os.PathLike):
        given = type(path).__name__
        raise InputError(f"A run is a run file's path, or a mapping with its keys, not a {given}.")
    path = Path(path)
    text = decode(read_bytes(path, "run file"), path.name)
    settings = parse(text, path.name)
    source = load_model(settings.model, path.parent)
    return Run(text, settings, source, parameters, path.absolute())


def _from_mapping(tables: Mapping[str, Any], parameters: Values) -> Run:
    if isinstance(model := tables.get("model"), solver.Model):
        return Run(*from_mapping({**tables, "model": model.name}), load_model(model), parameters)
    if callable(model):
        raise InputError("The run's model is a plain function: put @model above it.")
    text, settings = from_mapping(tables)
    return Run(text, settings, load_model(settings.model), parameters)


def as_run(run: RunLike, parameters: Values = None) -> Run:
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
        warn(f"{run.model.name} has no continuous axis, so its size and basis change nothing.")
    grids = {}
    for name, axis in axes.items():
        # Checked here, so that the message speaks of the grid and not of a run file.
        resolution = axis.resolution.changed(name, run.grids.get(name, {})).changed(name, changes)
        resolution.build(name)
        grids[name] = changes | ({"crowding": resolution.crowding} if axis.continuous else {})
    return run.with_grids(grids)


def _from_model(model: ModelOrRun, parameters: Mapping[str, float] | None) -> Run:
    if isinstance(model, solver.Model):
        source = ModelSource(model, model.text, model.name)
    elif isinstance(model, Run | Mapping) or _names_a_run(str(model)):
        return as_run(model, parameters)
    else:
        source = load_model(str(model))
    return Run("", validate({"model": source.name}, "the model"), source, parameters)


def _names_a_run(text: str) -> bool:
    if text in solver.models.BUILT_IN or text.endswith(".py") or ".py:" in text:
        return False
    path = Path(text)
    return bool(path.suffix) or len(path.parts) > 1 or path.is_file()
