"""The steady state of a model's scalars alone. No dynamics are computed, so none can fail."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._engine import Engine
from ._errors import SolutionError
from ._grid_checks import grid_concerns, unresolved
from ._status import Concern, Status
from ._steady.explain import ROUNDING, explain_failure, explain_improper
from ._steady.search import Point
from ._steady.traced import traced_steady_state


class SteadyOutcome(NamedTuple):
    """`mean` lists `Model.scalars`, and is None unless the status is ok."""

    mean: np.ndarray | None
    status: Status
    concerns: Concern


class SteadyScalars:
    """The counterparts of an engine's `state_space` and `state_space_jax`, from the same anchor."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self._read = engine, engine.economy.compiled(self._scalars_and_monitors)

    def _scalars_and_monitors(self, x: Array, theta: Array) -> tuple[Array, Array]:
        structure, value = self.engine.economy.structure, self.engine.economy.evaluation(x, theta)
        quantities = structure.variables | structure.outputs
        scalars = [value(quantities[name]) for name in self.engine.model.scalars]
        return jnp.array(scalars), jnp.array([value(each.value) for each in structure.monitors])

    def _point(self, values: Mapping[str, float] | None) -> Point:
        return self.engine.steady_point(self.engine._vector(values))

    def __call__(self, values: Mapping[str, float] | None = None) -> SteadyOutcome:
        economy = self.engine.economy
        if not np.isfinite(self.engine._vector(values)).all():
            return SteadyOutcome(None, Status.NONFINITE, Concern.NONE)
        point = self._point(values)
        if point.found and not explain_improper(self.engine.search, point):
            mean, monitors = map(np.asarray, self._read(point.x, point.theta))
            if not unresolved(economy, monitors):
                concerns = {concern for concern, _ in grid_concerns(economy, monitors)}
                return SteadyOutcome(mean, Status.OK, Concern(sum(concerns)))
        return SteadyOutcome(None, Status.NO_STEADY_STATE, Concern.NONE)

    def explain(self, values: Mapping[str, float] | None = None) -> tuple[str, list[str]]:
        """Why there is no steady state, if there is none; and the warnings about the grid."""
        search, economy, point = self.engine.search, self.engine.economy, self._point(values)
        if (improper := explain_improper(search, point)) or not point.found:
            return improper or explain_failure(search, point), []
        monitors = np.asarray(self._read(point.x, point.theta)[1])
        warnings = dict.fromkeys(text for _, text in grid_concerns(economy, monitors))
        return unresolved(economy, monitors) or "", list(warnings)

    def traced(self, values: Mapping[str, Any] | None = None) -> tuple[Array, Array]:
        """The scalars and a status, under `jax.jit` and `jax.grad`."""
        engine = self.engine
        theta = jnp.array(engine._merged(values), dtype=float)
        with jax.core.eval_context():
            anchor, pinned = engine.anchor, engine._pinned
            if not anchor.found:
                raise SolutionError(explain_failure(engine.search, anchor))
        x, found = traced_steady_state(pinned.search if pinned else engine.search, anchor, theta)
        found &= pinned.holds.inner(x, theta) if pinned else True
        found &= jnp.all(engine.economy.chain_faults(x, theta) <= ROUNDING)
        return self._read.inner(x, theta)[0], jnp.where(found, Status.OK, Status.NO_STEADY_STATE)
