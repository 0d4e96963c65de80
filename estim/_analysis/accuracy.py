"""How far to trust a solution: determinacy, and the errors of its grid and of linearising."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import solver
from solver._grid_checks import SPREAD_ATOMS
from solver._nonlinear.equations import obstacle
from solver._state_space import UNIT_BAND

#: Unless a family is asked for, `check` finds a global rule for at most this many lags and shocks.
FEW_STATES = 6
HORIZON = 40
FIGURES = ("spectral_gap", "dif", "u22", "largest_stable", "smallest_unstable", "stable", "states")
#: An estimated relative error above this draws a warning.
LARGE_ERROR = 0.01
#: For each criterion: its name, the value under which it draws a warning, and what that means.
CRITERIA = {
    "spectral_gap": ("spectral gap", 1e-3, "a root is near the unit circle, and may cross it"),
    "dif": ("dif constant", 1e-10, "small errors can mix stable and unstable directions"),
    "u22": ("U22", 1e-10, "the stable directions barely determine the forward-looking variables"),
}


def accuracy(
    engine: solver.Engine, found: solver.Diagnosis, shock_size: float, families: Sequence[str]
) -> xr.Dataset:
    """What `check` returns."""
    solution, errors, readings = found.solution, found.errors, found.readings
    warnings = [*solution.warnings, *found.gaps, *_cautions(found)]
    beyond = []
    if solution.ok:
        beyond.append(_euler_errors(engine, families, warnings))
        beyond.append(_nonlinearity(engine, solution, shock_size, warnings))
    result = xr.Dataset(
        {name: float(getattr(found.criteria, name, np.nan)) for name in FIGURES},
        attrs={
            "model": engine.model.name,
            "status": str(solution.status),
            "message": solution.message,
            "method": solution.method,
            "sizes": found.sizes,
            "criteria_sizes": found.criteria_sizes,
            "finer_sizes": found.finer_sizes,
            "outside_guarantee": found.outside_guarantee,
            "omitted_variance": solution.omitted_variance,
            "shock_size": shock_size,
            "warnings": warnings,
        },
    )
    exact = 0.0 if solution.ok and not found.sizes else np.nan
    summary = errors.summary if errors else (exact, exact)
    result["steady_state_error"], result["response_error"] = summary
    names = list(errors.steady_state) if errors else []
    result.coords["variable"] = np.array(names, dtype=str)
    columns = (errors.steady_state, errors.responses) if errors else ({}, {})
    for key, column in zip(("steady_state_errors", "response_errors"), columns, strict=True):
        result[key] = ("variable", np.array([column.get(n, np.nan) for n in names], dtype=float))
    for key in ("kind", "axis", "subject", "value", "threshold"):
        result[f"reading_{key}"] = ("reading", [getattr(reading, key) for reading in readings])
    for part in beyond:
        result.update(part)
    return result


def _attempt(what: str, compute: Callable[[], Any], warnings: list[str]) -> Any:
    try:
        return compute()
    except solver.SolutionError as error:
        warnings.append(f"No {what}. {error}")
        return None


def _euler_errors(
    engine: solver.Engine, families: Sequence[str], warnings: list[str]
) -> xr.Dataset:
    """Along `rule` and `equation`; nothing for a model that has no decision rule in scalars."""
    if obstacle(engine.model) and not families:
        return xr.Dataset()
    rules = [_attempt(f"{f} rule", partial(solver.project, engine, f), warnings) for f in families]
    if not (first := _attempt("Euler errors", lambda: solver.perturb(engine, 1), warnings)):
        return xr.Dataset()
    second = _attempt("second-order rule", lambda: solver.perturb(engine, 2), warnings)
    exact = max(first.euler_errors().largest.values()) < 1e-12
    if not families and not exact and 0 < len(first.states) <= FEW_STATES:
        rules = [_attempt("global rule", lambda: solver.project(engine), warnings)]
    found = {rule.name: rule.euler_errors() for rule in (first, second, *rules) if rule}
    warnings += [text for rule in rules if rule for text in rule.warnings]
    return xr.Dataset(
        {
            f"{key}_euler_error": (
                ("rule", "equation"),
                [list(getattr(errors, key).values()) for errors in found.values()],
            )
            for key in ("largest", "mean")
        },
        {"rule": list(found), "equation": list(found[first.name].mean)},
    )


def _nonlinearity(
    engine: solver.Engine, solution: solver.Solution, size: float, warnings: list[str]
) -> xr.Dataset:
    """Along `shock`: the largest gap between a path and the linear response, over its peak."""
    gaps, where = {}, []
    for shock, linear in solution.impulse_responses(HORIZON).items() if size else ():
        what = f"nonlinear path for {shock}"
        path = _attempt(what, partial(solver.perfect_foresight, engine, {shock: size}), warnings)
        name, gaps[shock] = _largest_gap(path, linear, size) if path else ("", math.nan)
        where.append(name)
    return xr.Dataset(
        {
            "nonlinearity": ("shock", np.array(list(gaps.values()), dtype=float)),
            "least_linear": ("shock", np.array(where, dtype=str)),
        },
        {"shock": np.array(list(gaps), dtype=str)},
    )


def _largest_gap(
    path: solver.ForesightPath, linear: dict[str, np.ndarray], size: float
) -> tuple[str, float]:
    """Among the scalars that move, or among the functions if none does."""
    exact, gaps, moves = path.deviations, {}, {}
    for name, response in linear.items():
        both = np.array([exact[name][: len(response)], size * response])
        peak = np.abs(both).max()
        gaps[name] = np.abs(both[0] - both[1]).max() / (peak or 1.0)
        moves[name] = peak / (np.abs(path.before[name]).max() or 1.0)
    moving = [name for name in linear if moves[name] > 1e-4 * max(moves.values())]
    scalars = [name for name in moving if linear[name].ndim == 1]
    worst = max(scalars or moving, key=gaps.__getitem__, default="")
    return worst, float(gaps.get(worst, 0.0))


def _cautions(found: solver.Diagnosis) -> Iterator[str]:
    """Warnings beyond those that every solve gives."""
    if not found.solution.ok:
        return
    for key, (name, least, meaning) in CRITERIA.items():
        if (value := getattr(found.criteria, key, math.nan)) < least:
            if key == "spectral_gap" and value < UNIT_BAND:
                meaning = "the model has a unit root, so some variables may not be stationary"
            yield f"The {name} criterion is only {value:.2g}: {meaning}."
    if found.criteria and found.criteria.stable != found.criteria.states:
        yield "The roots counted for the criteria contradict the solution; try other sizes."
    if found.errors and not (worst := max(found.errors.summary)) <= LARGE_ERROR:
        both = [*found.errors.steady_state.items(), *found.errors.responses.items()]
        name = next((name for name, error in both if error == worst), "the results")
        atoms = f"Atoms at the jumps of a choice keep the responses from settling. {SPREAD_ATOMS}"
        remedy = atoms if found.atoms else "Use more points."
        yield f"A finer grid puts the error of {name} at {worst:.1%}. {remedy}"
