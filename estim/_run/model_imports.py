"""Running a model's file, so that what it imports and reads of the user's own is fresh and noted.

Each load has a package of its own, into which its `import` statements bring the user's modules.
So none comes stale from `sys.modules` or from bytecode, and two projects' modules never meet.
"""

import ast
import builtins
import linecache
import os
import re
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source, find_spec, module_from_spec
from itertools import count
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from .._data.encoding import decode
from .._errors import InputError
from .model_files import ModelFiles, is_package_root

PREFIX = "estim_model_"
#: What tracebacks call the model's folder; no file on disk can be mistaken for it.
LABEL = "<model>/"
OURS = ("estim", "solver")
#: What these open for the user's code is their own business.
LIBRARIES = ("importlib", "jax", "linecache", "matplotlib", "numba", "tokenize")

_numbers, _noting = count(), threading.local()


class ModelImports:
    """The importer, and the loader, of one load of a model."""

    def __init__(self, files: ModelFiles) -> None:
        _take_part()
        self.files, self.package = files, f"{PREFIX}{next(_numbers)}"
        self._builtins = vars(builtins) | {"__import__": self._import}
        self._root = module_from_spec(ModuleSpec(self.package, None, is_package=True))
        vars(self._root)["imports"] = self

    def run(self, path: Path) -> ModuleType:
        """The model's own file, as a module."""
        sys.modules[self.package] = self._root
        spec = self._spec(f"{self.package}.{path.stem.replace('.', '_')}", path, None)
        module = sys.modules[spec.name] = module_from_spec(spec)
        self.exec_module(module)
        return module

    def forget(self) -> None:
        """Let the modules go."""
        for name in list(sys.modules):
            if name.partition(".")[0] == self.package:
                sys.modules.pop(name, None)

    @staticmethod
    def plain(message: str) -> str:
        """A message, with modules named as the user names them."""
        return re.sub(rf"{PREFIX}\d+\.", "", message)

    def text(self, path: Path) -> str:
        """A module's source, as it was when the model first needed it."""
        with _unnoted():
            self.files.keep(path)
        try:
            return decode_source(self.files.contents[path])  # Honours a coding line.
        except (SyntaxError, UnicodeDecodeError):
            return decode(self.files.contents[path], path.name)

    def find(self, name: str, places: Sequence[str]) -> ModuleSpec | None:
        """A module of this load's package."""
        inner = name.partition(".")[2]
        last, folders = inner.rpartition(".")[2], []
        for place in map(Path, places) if "." in inner else self._roots():
            if self._exists(place / last / "__init__.py"):
                return self._spec(name, place / last / "__init__.py", [str(place / last)])
            if self._exists(place / f"{last}.py"):
                return self._spec(name, place / f"{last}.py", None)
            folders += [str(place / last)] * os.path.isdir(place / last)
        if not folders:
            return PathFinder.find_spec(name, places or list(map(str, self._roots())))  # Compiled.
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = folders
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        """An ordinary one."""

    def exec_module(self, module: ModuleType) -> None:
        """Run a module from its text."""
        path = Path(str(module.__file__))
        text, name = self.text(path), self.files.name(path)
        linecache.cache[LABEL + name] = (len(text), None, text.splitlines(keepends=True), name)
        try:
            tree = ast.parse(text, LABEL + name)
            if self.files.copy:
                self._redirect(tree)
            code = compile(tree, LABEL + name, "exec", dont_inherit=True)
        except (SyntaxError, ValueError) as error:
            line, reason = getattr(error, "lineno", None) or 1, getattr(error, "msg", error)
            raise InputError(f"{name}, line {line}: {reason}.") from None
        vars(module)["__builtins__"] = self._builtins
        exec(code, vars(module))
        if not self.files.copy:
            with _unnoted():
                self._keep_named(tree, path)

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        first = name.partition(".")[0]
        # Compiled libraries import through the calling frame's builtins, with an empty list.
        if fromlist == [] or not (level or self._is_own(first)):
            return builtins.__import__(name, globals, locals, fromlist, level)
        sys.modules.setdefault(self.package, self._root)
        if level:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist, 0)
        return module if fromlist else import_module(f"{self.package}.{first}")

    def _is_own(self, first: str) -> bool:
        """As for a script: a module beside the model comes first, and a bare folder last."""
        if first in OURS or first in sys.builtin_module_names:
            return False
        roots = self._roots()
        for root in roots:
            if self._exists(root / f"{first}.py") or self._exists(root / first / "__init__.py"):
                return self._found_in(root)
        folders = [root for root in roots if os.path.isdir(root / first)]
        return bool(folders) and not _is_a_library(first) and all(map(self._found_in, folders))

    def _found_in(self, root: Path) -> bool:
        if root not in (self.files.folder, *self.files.roots):
            self.files.roots.append(root)
        return True

    def _roots(self) -> list[Path]:
        """A copy looks nowhere but in itself: a worker's own files may be stale."""
        entries = [] if self.files.copy else [Path(os.path.abspath(entry)) for entry in sys.path]
        own = [entry for entry in entries if not is_package_root(entry)]
        return list(dict.fromkeys([self.files.folder, *self.files.roots, *own]))

    def _exists(self, path: Path) -> bool:
        """By the exact name, also on a disk that ignores case."""
        if path in self.files.contents:
            return True
        named = path.parent if path.name == "__init__.py" else path
        return os.path.isfile(path) and named.name in os.listdir(named.parent)

    def _spec(self, name: str, path: Path, places: list[str] | None) -> ModuleSpec:
        spec = ModuleSpec(name, self, origin=str(path))  # type: ignore[arg-type]
        spec.submodule_search_locations, spec.has_location = places, True
        return spec

    def _keep_named(self, tree: ast.Module, path: Path) -> None:
        """What a module names, but may read only while it is solved, or through compiled code."""
        for node in _outside_main(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                with suppress(OSError, ValueError):
                    self._keep_file(node.value, path.parent)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                for file in self._imported(node, path):
                    if file not in self.files.contents:
                        with suppress(SyntaxError, ValueError):
                            self._keep_named(ast.parse(self.text(file)), file)

    def _keep_file(self, text: str, folder: Path) -> None:
        named = Path(os.path.expanduser(text))
        if named.is_absolute() and named.name and named.exists():
            self.files.spelt[text] = Path(os.path.abspath(named))
        for place in (folder, self.files.working):
            if named.suffix and self.files.is_own(file := Path(os.path.abspath(place / named))):
                self.files.keep(file, needed=False)

    def _redirect(self, tree: ast.Module) -> None:
        """Let the absolute paths that a module spells out lead into the copy."""
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and (text := str(node.value)) in self.files.spelt:
                node.value = str(self.files.spelt[text]) + os.sep * text.endswith(("/", "\\"))

    def _imported(self, node: ast.Import | ast.ImportFrom, path: Path) -> Iterator[Path]:
        level, start = getattr(node, "level", 0), getattr(node, "module", None)
        for alias in node.names:
            parts = ".".join(filter(None, [start, alias.name])).split(".")
            if not level and not self._is_own(parts[0]):
                continue
            for root in path.parents[level - 1 : level] if level else self._roots():
                for length in range(1, len(parts) + 1):
                    place = root.joinpath(*parts[:length])
                    files = (place / "__init__.py", place.with_name(f"{place.name}.py"))
                    yield from filter(self._exists, files)


def _outside_main(node: ast.AST) -> Iterator[ast.AST]:
    """Every node but those under `if __name__ == "__main__"`."""
    waiting = [node]
    while waiting:
        node = waiting.pop()
        if not (isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'"):
            yield node
            waiting += ast.iter_child_nodes(node)


def _is_a_library(name: str) -> bool:
    with suppress(ImportError, ValueError):
        if spec := find_spec(name):
            places = spec.submodule_search_locations or ()
            return bool(spec.origin) or any(is_package_root(Path(p).parent) for p in places)
    return False


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        root = sys.modules.get(name.partition(".")[0]) if name.startswith(PREFIX) else None
        return root.imports.find(name, list(path or ())) if root and "." in name else None


@cache
def _take_part() -> None:
    """Join Python's imports, and listen for files being opened. Neither touches other code."""
    sys.meta_path.insert(0, _Finder)
    sys.addaudithook(_note_opening)


def _note_opening(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or getattr(_noting, "off", False):
        return
    name, _, flags = arguments
    if isinstance(name, int) or flags & (os.O_WRONLY | os.O_TRUNC):
        return
    with _unnoted():
        if files := _files_of(sys._getframe().f_back):
            path = Path(os.path.abspath(os.fsdecode(name)))
            if files.is_own(path):
                files.read(path)


def _files_of(frame: FrameType | None) -> ModelFiles | None:
    """Those of the model on whose behalf this frame runs, if any."""
    while frame:
        if isinstance(loader := frame.f_globals.get("__loader__"), ModelImports):
            return loader.files
        if str(frame.f_globals.get("__name__")).partition(".")[0] in LIBRARIES:
            return None
        frame = frame.f_back
    return None


@contextmanager
def _unnoted() -> Iterator[None]:
    before, _noting.off = getattr(_noting, "off", False), True
    try:
        yield
    finally:
        _noting.off = before
