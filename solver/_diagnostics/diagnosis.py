"""Every check of one solution, together."""

from dataclasses import dataclass, field

import numpy as np

from .._engine import Engine
from .._errors import ModelError
from .._grid_checks import Reading, grid_readings
from .._language.model import Model
from .._linear.schur import LIMIT
from .._solution import Solution
from .._status import Concern, Status
from .convergence import outside_guarantee
from .determinacy import Criteria, criteria, system_in_coefficients
from .refinement import Errors, errors, refinement, rescaled, sizes


@dataclass(repr=False)
class Diagnosis:
    """What `diagnose` found. What could not be computed is None; printing it says why.

    Attributes:
        solution: The `Solution`.
        criteria: The Blanchard-Kahn count, `stable` roots against `states`, and its margins.
        readings: Measures of the grid, each with a `kind`, `axis`, `value` and `threshold`.
        errors: Relative errors by variable, in `steady_state` and `responses`, from a finer grid.
    """

    solution: Solution
    outside_guarantee: dict[str, list[str]]
    readings: list[Reading] = field(default_factory=list)
    criteria: Criteria | None = None
    errors: Errors | None = None
    #: The points on each continuous axis: as solved, for the criteria, and on the finer grid.
    sizes: dict[str, int] = field(default_factory=dict)
    criteria_sizes: dict[str, int] = field(default_factory=dict)
    finer_sizes: dict[str, int] = field(default_factory=dict)
    gaps: list[str] = field(default_factory=list)
    #: Whether either grid has atoms where a choice jumps, so that more points may not help.
    atoms: bool = False

    def __repr__(self) -> str:
        figures = self.criteria._asdict() if self.criteria else {}
        figures |= {f"{each.kind} of {each.subject}": each.value for each in self.readings}
        if self.errors:
            figures["steady-state error"], figures["response error"] = self.errors.summary
        lines = [f"  {name}: {value:.3g}" for name, value in figures.items()]
        warnings = (f"warning: {text}" for text in [*self.solution.warnings, *self.gaps])
        return "\n".join([f"Diagnosis: {self.solution.status}", *lines, *warnings])


def diagnose(model: Engine | Model, horizon: int = 40) -> Diagnosis:
    """Test the Blanchard-Kahn conditions and the grid, at defaults or an engine's values."""
    engine = model if isinstance(model, Engine) else Engine(model)
    solution = engine.solve()
    found = Diagnosis(solution, outside_guarantee(engine.model), sizes=sizes(engine))
    if solution.status in (Status.NO_STEADY_STATE, Status.NONFINITE):
        return found
    theta = np.array(list(engine.parameters.values()))
    at = engine.dynamics.linearise(engine.steady_point(theta).x, theta)
    found.readings = grid_readings(engine.economy, np.asarray(at.monitors))
    for part, step in ("determinacy criteria", _add_criteria), ("error estimate", _add_errors):
        try:
            problem = step(found, engine, horizon)
        except ModelError as error:
            problem = str(error)
        if problem:
            found.gaps.append(f"No {part}. {problem}")
    return found


def _add_criteria(found: Diagnosis, engine: Engine, _: int) -> str | None:
    length, axes = engine.economy.length, len(found.sizes)
    if length > LIMIT and axes:
        engine = rescaled(engine, (LIMIT / length) ** (1 / axes), "schur")
    if engine.economy.length > 2 * LIMIT:
        return f"No grid has few enough unknowns; the least tried had {engine.economy.length:,}."
    found.criteria_sizes = sizes(engine)
    theta = np.array(list(engine.parameters.values()))
    point = engine.steady_point(theta)
    if not point.found:
        return "No steady state was found on the coarser grid that they need."
    at = engine.dynamics.linearise(point.x, theta)
    found.criteria = criteria(system_in_coefficients(engine, at))
    return None if found.criteria else "The equations are singular, or too nearly so."


def _add_errors(found: Diagnosis, engine: Engine, horizon: int) -> str | None:
    if not (found.solution.ok and found.sizes):
        return None
    factor = refinement(engine)
    finer = rescaled(engine, factor)
    found.finer_sizes = sizes(finer)
    fine = finer.solve()
    if not fine.ok:
        return f"The finer grid gives {fine.status}, so do not trust this one. {fine.message}"
    found.atoms = Concern.ATOMS in found.solution.concerns | fine.concerns
    found.errors = errors((engine, finer), found.solution, fine, factor, horizon)
    return None
