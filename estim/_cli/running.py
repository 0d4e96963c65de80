"""Commands that write or read a store."""

from collections.abc import Callable

COMMANDS: list[Callable[..., None]] = []
