"""Results beyond first order, as labelled arrays."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import solver
from solver._nonlinear.equations import obstacle

#: Unless a family is asked for, `check` finds a global rule for at most this many lags and shocks.
FEW_STATES = 6
HORIZON = 40


def second_order(rule: solver.Perturbation) -> xr.Dataset:
    """The rule's terms along `variable`, with derivatives along `state` and `other_state`."""
    terms = {"risk_correction": rule.risk_correction, "mean": rule.mean}
    terms |= {"first": rule.first, "second": rule.second}  # type: ignore[dict-item]
    dimensions = ("variable", "state", "other_state")
    arrays = {key: np.array(list(term.values())) for key, term in terms.items()}
    labels = (list(rule.first), rule.states, rule.states)
    return xr.Dataset(
        {key: (dimensions[: array.ndim], array) for key, array in arrays.items()},
        {key: np.array(names, dtype=object) for key, names in zip(dimensions, labels, strict=True)},
    )


def _attempt(what: str, compute: Callable[[], Any], warnings: list[str]) -> Any:
    try:
        return compute()
    except solver.SolutionError as error:
        warnings.append(f"No {what}. {error}")
        return None


def euler_errors(engine: solver.Engine, families: Sequence[str], warnings: list[str]) -> xr.Dataset:
    """Along `rule` and `equation`; nothing for a model that has no decision rule in scalars."""
    if obstacle(engine.model) and not families:
        return xr.Dataset()
    rules = [_attempt(f"{f} rule", partial(solver.project, engine, f), warnings) for f in families]
    first = solver.perturb(engine, 1)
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


def nonlinearity(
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


def labelled_path(path: solver.ForesightPath, solution: solver.Solution) -> xr.DataTree:
    """The groups `levels`, along `period`, and the steady states `before` and `after`."""
    axes = solution.dimensions
    period = "_period" if "period" in {*axes, *solution.grids} else "period"
    levels = xr.Dataset({name: ((period, *axes[name]), x) for name, x in path.levels.items()})
    groups = {"/": xr.Dataset(coords=solution.grids, attrs={"warnings": path.warnings})}
    groups["levels"] = levels.assign_coords({period: np.arange(levels.sizes[period])})
    for key, steady in ("before", path.before), ("after", path.after):
        groups[key] = xr.Dataset({name: (axes[name], value) for name, value in steady.items()})
    return xr.DataTree.from_dict(groups)
