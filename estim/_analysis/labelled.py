"""Solutions and nonlinear paths as labelled arrays."""

import numpy as np
import xarray as xr

import solver

MARK = "estim solve"


def labelled(solution: solver.Solution, model: solver.Model, horizon: int) -> xr.DataTree:
    """The groups `steady_state`, `weights` and `irf`; a failed solve has only attributes."""
    attributes = {
        "source": MARK,
        "model": model.name,
        "status": str(solution.status),
        "message": solution.message,
        "method": solution.method,
        "parameters": solution.parameters,
        "warnings": solution.warnings,
        "densities": list(model.densities),
        "outputs": list(model.outputs),
        "discrete": [name for name, axis in model.axes.items() if not axis.continuous],
        "outside_guarantee": solver.outside_guarantee(model),
        "omitted_variance": solution.omitted_variance,
        "innovations": {n: span.stop - span.start for n, span in solution.innovations.items()},
    }
    groups = {"/": xr.Dataset(coords=solution.grids, attrs=attributes)}
    if not solution.ok:
        return xr.DataTree.from_dict(groups)
    axes = solution.dimensions
    groups["steady_state"] = xr.Dataset(
        {name: (axes[name], value) for name, value in solution.steady_state.items()}
    )
    groups["weights"] = xr.Dataset(
        {f"{axis}_weights": (axis, weights) for axis, weights in solution.weights.items()}
    )
    responses = solution.impulse_responses(horizon)
    # No name in a model starts with an underscore.
    shock, period = (f"_{n}" if n in {*axes, *solution.grids} else n for n in ("shock", "period"))
    groups["irf"] = xr.Dataset(
        {
            name: ((shock, period, *axes[name]), np.stack([r[name] for r in responses.values()]))
            for name in next(iter(responses.values()), ())
        },
        {shock: np.array(list(responses), dtype=object), period: np.arange(horizon + 1)},
    )
    return xr.DataTree.from_dict(groups)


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
