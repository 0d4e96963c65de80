"""Commands that join a model to its data."""

from collections.abc import Callable

COMMANDS: list[Callable[..., None]] = []
