"""A model with what it was made from, which is how it reaches a worker and a store."""

import base64
import hashlib
import inspect
import pickle
import traceback
import weakref
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, chdir, contextmanager, nullcontext
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any
from uuid import uuid4

import solver
import solver.models
from solver._errors import unknown
from solver._language.surroundings import warn_if_outdated

from .._data.encoding import locate, read_bytes
from .._errors import InputError, warn
from .model_files import ModelFiles
from .model_imports import LABEL, ModelImports
from .model_object import frozen


@dataclass(frozen=True)
class ModelSource:
    """As it stands, a built-in model, with its file's `text`."""

    model: solver.Model
    text: str
    name: str

    @property
    def solved(self) -> solver.Model:
        """What the solver is given."""
        return self.model

    def digests(self) -> dict[str, str]:
        """By name, of whatever the model was made from besides `text`."""
        return {}

    def portable(self, for_workers: bool = False) -> dict[str, Any]:
        """Plain data from which `from_portable` rebuilds this without any file."""
        return {"text": self.text, "name": self.name, "file": None}

    @staticmethod
    def from_portable(portable: Mapping[str, Any]) -> "ModelSource":
        text, name, file = portable["text"], portable["name"], portable["file"]
        if "object" in portable:
            return ObjectSource.unpacked(portable)
        if file is None and (built_in := _built_in(name)).text == text:
            return built_in
        file = file or f"{name}.py"
        alone = {"files": {file: {"base64": base64.b64encode(_encoded(text)).decode()}}}
        files = ModelFiles.from_portable(portable.get("beside", alone))
        return FileSource.run(files, file, name)

    def blame(self) -> AbstractContextManager[None]:
        """Report what the user's own files raise in this block by file and line."""
        return _blame()


@dataclass(frozen=True)
class FileSource(ModelSource):
    """A model from the user's `file`, with the modules and data that it needs."""

    file: str
    files: ModelFiles

    @staticmethod
    def run(files: ModelFiles, file: str, name: str) -> "FileSource":
        """Run a model's file, and take the model called `name` from it."""
        imports, path = ModelImports(files), files.folder / file
        try:
            elsewhere = files.working != Path.cwd() and (files.has_data or not files.copy)
            with _blame(bool(files.copy)), chdir(files.working) if elsewhere else nullcontext():
                names = vars(imports.run(path))
            name = _chosen(names, name, file)
        except BaseException:
            imports.forget()
            raise
        source = FileSource(names[name], imports.text(path), name, file, files)
        weakref.finalize(source, imports.forget)
        return source

    def digests(self) -> dict[str, str]:
        found = {self.files.name(path): digest for path, digest in self.files.digests.items()}
        return {f"file {name}": digest for name, digest in found.items() if name != self.file}

    def portable(self, for_workers: bool = False) -> dict[str, Any]:
        beside = {"beside": self.files.portable()} if self.digests() else {}
        return super().portable() | {"file": self.file} | beside


@dataclass(frozen=True)
class ObjectSource(ModelSource):
    """A model that was handed over in Python. `packed` is its pickle, or why it has none."""

    copy: solver.Model
    packed: bytes | Exception

    @staticmethod
    def of(model: solver.Model) -> "ObjectSource":
        """The run solves a copy, as its workers do, which later assignments leave alone."""
        try:
            return ObjectSource(model, model.text, model.name, *frozen(model))
        except Exception as error:
            return ObjectSource(model, model.text, model.name, model, error)

    @staticmethod
    def unpacked(portable: Mapping[str, Any]) -> "ObjectSource":
        if portable["object"] is None:
            raise InputError(
                f"The model {portable['name']} had no file, and a store holds no pickles, so its "
                "run cannot be rebuilt. Define the model again, and give it to estim.load."
            )
        model = pickle.loads(packed := base64.b64decode(portable["object"]))
        return ObjectSource(model, portable["text"], portable["name"], model, packed)

    @property
    def solved(self) -> solver.Model:
        return self.copy

    def digests(self) -> dict[str, str]:
        """No other process need pickle it alike, so a change here is only a reason to look."""
        packed = self.packed if isinstance(self.packed, bytes) else uuid4().bytes
        return {"object": hashlib.sha256(packed).hexdigest()}

    def portable(self, for_workers: bool = False) -> dict[str, Any]:
        if not for_workers:
            return super().portable() | {"object": None}
        if isinstance(self.packed, Exception):
            raise InputError(
                f"The model {self.name} cannot be sent to workers: {self.packed}. Put it in a "
                "file and name that as the model, or work in this process with workers=0."
            )
        return super().portable() | {"object": base64.b64encode(self.packed).decode()}


def load_model(model: str | solver.Model, relative_to: Path | str = ".") -> ModelSource:
    """A model itself, the built-in one of that name, or the one that `file.py:name` points to."""
    if isinstance(model, solver.Model):
        warn_if_outdated(model)
        is_built_in = solver.models.BUILT_IN.get(model.name) is model
        return _built_in(model.name) if is_built_in else ObjectSource.of(model)
    file, colon, name = model.strip().rpartition(":")
    if model.strip().endswith(".py"):
        file, name = model.strip(), ""
    elif not colon:
        return _built_in(name)
    path = locate(file, Path(relative_to))
    read_bytes(path, "model file", 0)
    return _from_file(path.resolve(), name)


def _from_file(path: Path, name: str) -> FileSource:
    """A relative path in a model leads from the working folder, or else from the model's."""
    folder, working = path.parent, Path.cwd()
    try:
        source = FileSource.run(ModelFiles(folder, working), path.name, name)
    except InputError as error:
        if working == folder or not isinstance(error.__cause__, FileNotFoundError):
            raise
        return FileSource.run(ModelFiles(folder, folder), path.name, name)
    for read, twin in source.files.twins():
        warn(f"{path.name} read {read}, and not {twin}, which is beside it and differs.")
    return source


def _chosen(names: Mapping[str, Any], name: str, file: str) -> str:
    models = [key for key, value in names.items() if isinstance(value, solver.Model)]
    if name in models or (not name and len(models) == 1):
        return name or models[0]
    if not models:
        raise InputError(f"{file} defines no model: put @model above the function that states it.")
    if not name:
        raise InputError(f"Say which model of {file} to use, as in {file}:{models[0]}.")
    raise InputError(f"{file}: {unknown('model', name, models)}")


def _built_in(name: str) -> ModelSource:
    if name not in solver.models.BUILT_IN:
        message = unknown("model", name, solver.models.BUILT_IN)
        raise InputError(f"{message} A model of your own is given as file.py:name.")
    text = inspect.getsource(import_module(f"solver.models.{name}"))
    return ModelSource(solver.models.BUILT_IN[name], text, name)


def _encoded(text: str) -> bytes:
    """With a mark that says UTF-8, which outranks any coding line that the text had."""
    return text.encode("utf-8-sig")


@contextmanager
def _blame(is_copy: bool = False) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if frame.filename.startswith(LABEL)]
        if not theirs or isinstance(error, InputError):
            raise
        reason = ModelImports.plain(str(error).split("\n")[0])
        if not isinstance(error, solver.ModelError):
            reason = f"{type(error).__name__}: {reason}"
        if is_copy and isinstance(error, FileNotFoundError | ModuleNotFoundError):
            reason += (
                " (away from the model's folder). Packages must be installed wherever it runs, "
                "and a file travels with it if Python opens that file as the model is loaded."
            )
        frame = theirs[-1]
        place = f"{frame.filename.removeprefix(LABEL)}, line {frame.lineno}"
        raise InputError(f"{place}: {reason}\n    {frame.line}") from error
