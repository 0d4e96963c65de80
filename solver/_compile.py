"""jax.jit, with settings that suit many small operations, and programs that outlive the process."""

import ctypes
import os
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.stages import Compiled as Program

from . import _kept

Options = tuple[tuple[str, Any], ...]
#: Tells apart all that a function reads but its arguments, or gives None. The flag asks it to look
#: again, in case a user's function has come to read something else.
Identity = Callable[[bool], str | None]

#: One thread, with no bookkeeping for more.
SERIAL: Options = (
    ("xla_cpu_multi_thread_eigen", False),
    ("xla_cpu_enable_concurrency_optimized_scheduler", False),
    ("xla_cpu_parallel_codegen_split_count", 1),
    ("xla_cpu_prefer_vector_width", 512),
)
#: For many small operations. The first halves the time to compile. The second keeps sums and
#: products out of a library whose calls cost more than they do.
SMALL: Options = (
    ("xla_cpu_use_fusion_emitters", False),
    ("xla_cpu_experimental_ynn_fusion_type", ""),
)
#: For work on a grid. That library is the faster at matrix products, and at nothing else.
HOT: Options = (("xla_cpu_experimental_ynn_fusion_type", "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT"),)
#: Compiles five times as fast, and runs up to four times as slowly.
UNOPTIMISED: Options = (("xla_backend_optimization_level", 0),)

_once = ContextVar("once", default=False)


def prefer_the_cpu() -> None:
    """Make it JAX's default device, unless the user chose one.

    A GPU rounds differently, so a chain would depend on which process evaluated a proposal.
    """
    choices = ("jax_platforms", "jax_default_device")
    unset = all(jax.config.values[name] is None for name in choices)
    if unset and not jax.config.values.get("jax_platform_name"):
        jax.config.update("jax_default_device", "cpu")


def compute_in_the_calling_thread() -> None:
    """Handing each small computation to another thread costs more than it hides.

    JAX itself does not read the variable, and heeds the setting only before its first computation.
    """
    if os.environ.get("JAX_CPU_ENABLE_ASYNC_DISPATCH", "0").lower() in ("0", "false"):
        jax.config.update("jax_cpu_enable_async_dispatch", False)


@contextmanager
def done_once(so: bool = True) -> Iterator[None]:
    """Within this, programs are compiled without optimisation, or with it if not `so`.

    That changes last digits. So it must follow from what is asked for, never from what came before.
    """
    token = _once.set(so)
    try:
        yield
    finally:
        _once.reset(token)


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Under a trace, a pass of its own. Otherwise XLA redoes it within each that reads it."""
    return set_xla_metadata(jax.jit(function)(*arguments), inlineable="false")


def _release_memory() -> None:
    """Compiling takes hundreds of megabytes for a while, which glibc would then keep."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


@cache
def _known(options: Options) -> Options:
    """XLA's options change between versions, so use those of ours that this one knows."""
    with suppress(jax.errors.JaxRuntimeError, ValueError):
        jax.jit(lambda: 0.0).lower().compile(dict(options))
        return options
    return sum((_known((each,)) for each in options), ()) if len(options) > 1 else ()


class Compiled:
    """A jitted function, whose first `static` arguments are no arrays.

    Its programs are kept on disk. With an `identity`, a later process does not even trace it.
    One that is `hot` works on a grid, and is run often.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        static: int = 0,
        hot: bool = False,
        identity: Identity | None = None,
    ) -> None:
        self._function, self._static, self._identity = function, static, identity
        self._options = SERIAL + (HOT if hot else SMALL)
        self._traced = jax.jit(function, static_argnums=range(static), keep_unused=True)
        self._programs: dict[Hashable, Program] = {}
        self._latest: dict[Hashable, Program] = {}

    def __call__(self, *arguments: Any) -> Any:
        key, arrays = (_once.get(), *arguments[: self._static]), arguments[self._static :]
        if latest := self._latest.get(key):
            try:
                return latest(*arrays)
            except TypeError:  # Other shapes, or tracers.
                pass
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arrays)):
            return self._traced(*arguments)
        if (known := (key, _signature(arrays))) not in self._programs:
            self._programs[known] = self._program(arguments)
        self._latest[key] = self._programs[known]
        return self._programs[known](*arrays)

    def inner(self, *arguments: Any) -> Any:
        """A call under a trace, which becomes a part of that program."""
        return self._traced(*arguments)

    def shapes(self, *arguments: Any) -> Any:
        """Those of the result. Nothing is compiled."""
        name = self._name(arguments, "shapes")
        if (found := _kept.load(name)) is None:
            leaves, tree = jax.tree.flatten(self._traced.eval_shape(*arguments))
            found = tree, [(leaf.shape, leaf.dtype) for leaf in leaves]
            _kept.save(name and self._name(arguments, "shapes", again=True), found)
        return found[0].unflatten(jax.ShapeDtypeStruct(*leaf) for leaf in found[1])

    def _program(self, arguments: tuple) -> Program:
        options = SERIAL + SMALL + UNOPTIMISED if _once.get() else self._options
        if program := _kept.program_at(_kept.load(name := self._name(arguments, options))):
            return program
        lowered = self._traced.trace(*arguments).lower()
        _release_memory()
        program, place = _kept.program_of(lowered, dict(_known(options)))
        _kept.save(place and name and self._name(arguments, options, again=True), place)
        _release_memory()
        return program

    def _name(self, arguments: tuple, purpose: Any, again: bool = False) -> str | None:
        if not (_kept.folder() and self._identity and (identity := self._identity(again))):
            return None
        static, arrays = arguments[: self._static], arguments[self._static :]
        return _kept.name_for(self._function, (identity, purpose, static, _signature(arrays)))


def self_contained(_: bool) -> str:
    """The identity of a function that reads nothing but its arguments."""
    return "self-contained"


def _signature(arrays: Any) -> Hashable:
    leaves, tree = jax.tree.flatten(arrays)
    types = [jax.typeof(leaf) for leaf in leaves]
    return tree, tuple((each.shape, str(each.dtype)) for each in types)
