"""A model with its source text, which is how it reaches a worker."""

import hashlib
import inspect
import linecache
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

import solver
import solver.models
from solver._errors import unknown

from .._data.encoding import decode, locate, read_bytes
from .._errors import InputError


@dataclass(frozen=True)
class ModelSource:
    """`file` is the bare name of the user's file, or None for a built-in model."""

    model: solver.Model
    text: str
    name: str
    file: str | None = None

    def portable(self) -> dict[str, str | None]:
        """Plain data from which `from_portable` rebuilds this without any file."""
        return {"text": self.text, "name": self.name, "file": self.file}

    @staticmethod
    def from_portable(portable: dict[str, str | None]) -> "ModelSource":
        text, name, file = str(portable["text"]), str(portable["name"]), portable["file"]
        if file is None and (built_in := _built_in(name)).text == text:
            return built_in
        return from_text(text, name, file or f"{name}.py")

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Report what the user's own code raises in this block by its file and line."""
        with _blame(self.file):
            yield


def load_model(spec: str, relative_to: Path | str = ".") -> ModelSource:
    """The built-in model of that name, or the one that `file.py:name` points to."""
    file, colon, name = spec.strip().rpartition(":")
    if spec.strip().endswith(".py"):
        file, name = spec.strip(), ""
    elif not colon:
        return _built_in(name)
    path = locate(file, Path(relative_to))
    content = read_bytes(path, "model file")
    try:
        text = decode_source(content)  # Honours a coding line, as Python does.
    except (SyntaxError, UnicodeDecodeError):
        text = decode(content, path.name)
    return from_text(text, name, path.name)


@lru_cache(maxsize=16)
def from_text(text: str, name: str, file: str) -> ModelSource:
    """Run a model file's text and take the model called `name` from it."""
    module = ModuleType(f"estim_model_{hashlib.sha256(text.encode()).hexdigest()[:16]}")
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    linecache.cache[_label(file)] = (len(text), None, text.splitlines(keepends=True), file)
    try:
        code = compile(text, _label(file), "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        line, reason = getattr(error, "lineno", None) or 1, getattr(error, "msg", error)
        raise InputError(f"{file}, line {line}: {reason}.") from None
    with _blame(file):
        exec(code, vars(module))
    models = {key: value for key, value in vars(module).items() if isinstance(value, solver.Model)}
    if not name and len(models) == 1:
        (name,) = models
    if name in models:
        return ModelSource(models[name], text, name, file)
    if not models:
        raise InputError(f"{file} defines no model: put @model above the function that states it.")
    if not name:
        raise InputError(f"Say which model of {file} to use, as in {file}:{next(iter(models))}.")
    raise InputError(f"{file}: {unknown('model', name, models)}")


def _built_in(name: str) -> ModelSource:
    if name not in solver.models.BUILT_IN:
        message = unknown("model", name, solver.models.BUILT_IN)
        raise InputError(f"{message} A model of your own is given as file.py:name.")
    text = inspect.getsource(import_module(f"solver.models.{name}"))
    return ModelSource(solver.models.BUILT_IN[name], text, name)


def _label(file: str) -> str:
    """The name that tracebacks carry; no file on disk can be mistaken for it."""
    return f"<model>/{file}"


@contextmanager
def _blame(file: str | None) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if file and frame.filename == _label(file)]
        if not theirs or isinstance(error, InputError):
            raise
        reason = str(error).split("\n")[0]
        if not isinstance(error, solver.ModelError):
            reason = f"{type(error).__name__}: {reason}"
        if isinstance(error, ModuleNotFoundError):
            reason += ". A model file can import installed packages only, as workers get no files."
        frame = theirs[-1]
        raise InputError(f"{file}, line {frame.lineno}: {reason}\n    {frame.line}") from error
