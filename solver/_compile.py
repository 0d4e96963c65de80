"""jax.jit, with the compiler settings that suit many small operations."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import jax

#: These halve the time to compile, and leave the time to run as it was.
WANTED = {"xla_cpu_use_fusion_emitters": False}


@cache
def _options() -> dict[str, Any]:
    """XLA's options change between versions, so use ours only if this one knows them."""
    try:
        jax.jit(lambda: 0.0, compiler_options=WANTED).lower().compile()
    except (jax.errors.JaxRuntimeError, ValueError):
        return {}
    return WANTED


class Compiled:
    """A jitted function. Options belong to the outermost one, so under a trace call `inner`."""

    def __init__(self, function: Callable[..., Any], static: int | tuple[int, ...] = ()) -> None:
        self._function, self._static = function, static
        self.inner = jax.jit(function, static_argnums=static)

    @cached_property
    def outer(self) -> Any:
        return jax.jit(self._function, static_argnums=self._static, compiler_options=_options())

    def __call__(self, *arguments: Any) -> Any:
        return self.outer(*arguments)
