"""jax.jit, with the device and the compiler settings that suit many small operations."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import jax

#: Only long loops over a large grid run slower for these. The first halves the time to compile.
#: The second keeps small sums and products out of a library whose calls cost more than they do.
WANTED = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_experimental_ynn_fusion_type": ""}


def prefer_the_cpu() -> None:
    """Make it JAX's default device, unless the user chose one.

    A GPU rounds differently, so a chain would depend on which process evaluated a proposal.
    """
    choices = ("jax_platforms", "jax_default_device")
    unset = all(jax.config.values[name] is None for name in choices)
    if unset and not jax.config.values.get("jax_platform_name"):
        jax.config.update("jax_default_device", "cpu")


@cache
def _options() -> dict[str, Any]:
    """XLA's options change between versions, so use those of ours that this one knows."""
    known = {}
    for name, value in WANTED.items():
        with suppress(jax.errors.JaxRuntimeError, ValueError):
            jax.jit(lambda: 0.0, compiler_options={name: value}).lower().compile()
            known[name] = value
    return known


class Compiled:
    """A jitted function. Options belong to the outermost one, so under a trace call `inner`.

    One that is `hot` keeps XLA's own settings.
    """

    def __init__(
        self, function: Callable[..., Any], static: int | tuple[int, ...] = (), hot: bool = False
    ) -> None:
        self._function, self._static, self._hot = function, static, hot
        self.inner = jax.jit(function, static_argnums=static)

    @cached_property
    def outer(self) -> Any:
        options = None if self._hot else _options()
        return jax.jit(self._function, static_argnums=self._static, compiler_options=options)

    def __call__(self, *arguments: Any) -> Any:
        return self.outer(*arguments)
