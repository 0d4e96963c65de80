"""Commands that need only a model."""

from collections.abc import Callable

COMMANDS: list[Callable[..., None]] = []
