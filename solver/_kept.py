"""Compiled programs on disk, each under a digest of its lowered text, and signposts to them.

A signpost saves tracing and lowering, which JAX's own cache cannot. Its name covers all that went
into the program: what it computes, our source, the libraries, their settings and the processor. So
a stale one is never found. What cannot be read is made again.
"""

import hashlib
import math
import os
import pickle
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
import scipy
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled as Program
from jax.stages import Lowered
from jaxlib import xla_client

#: Beyond so many bytes, the programs that were used longest ago are deleted.
ROOM = 500_000_000
#: These can change last digits.
_SETTINGS = "XLA_FLAGS", "PJRT_NPROC", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"
_IMPORTED = time.time()
_WORTH_CACHING = "jax_persistent_cache_min_compile_time_secs"
_compiling = threading.Lock()


def folder() -> Path | None:
    """None unless JAX keeps a cache of code for the CPU, on a disk."""
    config = jax.config.values
    place, device = config["jax_compilation_cache_dir"], config["jax_default_device"]
    if not place or "://" in place or not config["jax_enable_compilation_cache"]:
        return None
    on_cpu = (device or jax.default_backend()) == "cpu"
    return Path(place, "programs") if on_cpu else None


def name_for(function: Callable[..., Any], details: Any) -> str | None:
    """`details` are read as text. None if the source on disk may not be the one that runs."""
    function = getattr(function, "func", function)
    sources = [_source(package.partition(".")[0]) for package in (__name__, function.__module__)]
    which = function.__module__, function.__qualname__, function.__code__.co_firstlineno
    return None if None in sources else _digest(which, details, sources)


def _digest(*parts: Any) -> str | None:
    settings = {name: value for name, value in jax.config.values.items() if "cache" not in name}
    text = repr((parts, _machine(), sorted(settings.items())))
    return hashlib.sha256(text.encode()).hexdigest() if _machine() else None


@cache
def _source(package: str) -> str | None:
    files = sorted(Path(sys.modules[package].__path__[0]).rglob("*.py"))
    with suppress(OSError):
        if files and all(file.stat().st_mtime < _IMPORTED for file in files):
            return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()
    return None


@cache
def _machine() -> tuple | None:
    """Machines of several kinds may share a home."""
    with suppress(AttributeError, jax.errors.JaxRuntimeError):
        processor = xla_client.get_topology_for_devices(jax.devices("cpu")[:1]).fingerprint()
        versions = [library.__version__ for library in (jax, jaxlib, np, scipy)]
        return processor, versions, sys.version, [os.environ.get(name) for name in _SETTINGS]
    return None


def load(name: str | None) -> Any:
    """What was saved under a name, or None."""
    if not (name and (place := folder())):
        return None
    try:
        found = pickle.loads(zlib.decompress((place / name).read_bytes()))
    except Exception:
        return None
    with suppress(OSError):
        os.utime(place / name)
    return found


def save(name: str | None, value: Any) -> None:
    """Whole or not at all. A full or read-only disk only costs time."""
    if not (name and (place := folder())):
        return
    with suppress(OSError, pickle.PicklingError):
        content = zlib.compress(pickle.dumps(value), 1)
        place.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=place, delete=False) as file:
            file.write(content)
        os.replace(file.name, place / name)
        _make_room(place)


@cache  # Once in a process is enough.
def _make_room(place: Path) -> None:
    used = 0
    for entry in sorted(os.scandir(place), key=lambda entry: -entry.stat().st_mtime):
        if (used := used + entry.stat().st_size) > ROOM:
            os.unlink(entry)


def program_at(place: str | None) -> Program | None:
    """The one that `program_of` left there."""
    if (found := load(place)) is None:
        return None
    _link_lapack()
    with suppress(Exception):
        return deserialize_and_load(*found, "cpu", jax.devices("cpu")[:1])  # type: ignore[call-arg]
    return None


def program_of(lowered: Lowered, options: dict[str, Any]) -> tuple[Program, str | None]:
    """Loaded or compiled, and its place if it is kept."""
    text = lowered.as_text() if folder() else ""
    if not text or "callback" in text:  # That is an address in this process.
        return lowered.compile(options), None
    place = _digest(text, options, lowered.in_tree, lowered.out_tree)
    if program := program_at(place):
        return program, place
    # A program that came from JAX's cache is serialised without its code. So keep ours out of that.
    with _compiling:
        usual = jax.config.values[_WORTH_CACHING]
        jax.config.update(_WORTH_CACHING, math.inf)
        try:
            program = lowered.compile(options)
        finally:
            jax.config.update(_WORTH_CACHING, usual)
    with suppress(ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
        save(place, serialize(program))
    return program, place


@cache
def _link_lapack() -> None:
    """JAX does so only when it lowers a call, and a program that makes one would crash without."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(1))
