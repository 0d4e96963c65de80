"""A solution as labelled arrays, and as plain data."""

from typing import Any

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


def responses_of(result: xr.DataTree) -> dict[str, dict[str, xr.DataArray]]:
    """The responses by shock, then by variable; the period is each one's first dimension."""
    found: dict[str, dict[str, xr.DataArray]] = {}
    for name, paths in result["irf"].data_vars.items():
        for path in paths:
            found.setdefault(path[paths.dims[0]].item(), {})[str(name)] = path
    return found


def plain(result: xr.DataTree) -> dict[str, Any]:
    """What `solve --json` prints."""
    attributes = {str(key): value for key, value in result.attrs.items() if key != "source"}
    report = {"status": attributes.pop("status"), "steady_state": None, "irf": None}
    report["grids"] = {axis: points.values for axis, points in result.coords.items()}
    if report["status"] == "ok":
        steady = result["steady_state"].data_vars
        report["steady_state"] = {name: value.values for name, value in steady.items()}
        report["irf"] = {
            shock: {name: path.values for name, path in paths.items()}
            for shock, paths in responses_of(result).items()
        }
    if "second_order" in result:
        rule = result.children["second_order"].to_dataset()
        terms = {
            str(key): dict(zip(rule["variable"].values, term.values, strict=True))
            for key, term in rule.data_vars.items()
        }
        report["risk_correction"] = terms.pop("risk_correction")
        report["decision_rule"] = {"states": rule["state"].values, **terms}
    return report | attributes


def plain_path(result: xr.DataTree) -> dict[str, Any]:
    """What `transition --json` prints."""
    groups = {
        key: {name: value.values for name, value in group.data_vars.items()}
        for key, group in result.children.items()
    }
    grids = {axis: points.values for axis, points in result.coords.items()}
    return {"status": "ok", **groups, "grids": grids, "warnings": result.attrs["warnings"]}
