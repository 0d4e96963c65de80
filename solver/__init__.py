"""Discretise, differentiate and solve models whose variables are functions."""

import jax

# Workers do not inherit the client's settings, so this has to happen on import.
jax.config.update("jax_enable_x64", True)

from ._errors import ModelError as ModelError  # noqa: E402
from ._state_space import StateSpace as StateSpace  # noqa: E402
from ._status import Status as Status  # noqa: E402
