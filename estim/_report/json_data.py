"""Results as the plain data that --json prints."""

import math
from collections.abc import Iterator
from typing import Any

import xarray as xr


def plain_solution(result: xr.DataTree) -> dict[str, Any]:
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


def plain_check(result: xr.Dataset) -> dict[str, Any]:
    """What `check --json` prints."""
    figures = {str(name): or_null(float(value)) for name, value in result.items() if not value.ndim}

    def nested(array: xr.DataArray) -> Any:
        if not array.ndim:
            return array.item() if array.dtype.kind == "U" else or_null(float(array))
        return {part[array.dims[0]].item(): nested(part) for part in array}

    errors = {str(k): nested(x) for k, x in result.items() if x.ndim and x.dims != ("reading",)}
    readings = [row | {"value": or_null(float(row["value"]))} for row in grid_readings(result)]
    return {
        "status": result.attrs["status"],
        **figures,
        **errors,
        "readings": readings,
    } | result.attrs


def plain_targets(result: xr.Dataset) -> dict[str, Any]:
    """The key `targets`, if there are any: a response has lists, and a steady state numbers."""
    found: dict[str, dict[str, Any]] = {}
    for name, rows in each_target(result):
        is_steady = math.isnan(rows["horizon"][0])
        found[name] = {"loglik": or_null(result["target_loglik"].sel(target=name).item())}
        found[name] |= {} if is_steady else {"horizon": rows["horizon"].astype(int).values.tolist()}
        for key in ("value", "sd", "model"):
            values = [or_null(value) for value in rows[f"target_{key}"].values.tolist()]
            found[name][key] = values[0] if is_steady else values
    return {"targets": found} if found else {}


def each_target(result: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Of what `loglik` or `mode` returned: each target's name, and its figures."""
    for name in result["target"].values if "target" in result.coords else ():
        yield str(name), result.isel(figure=result["of_target"].values == name)


def plain_status(summary: xr.Dataset) -> dict[str, Any]:
    """The attributes, and each variable by its labels; None for what is not finite."""
    data = {name: or_null(value) for name, value in summary.attrs.items()}
    for name, variable in summary.data_vars.items():
        labels, values = variable[variable.dims[0]].values.tolist(), variable.values.tolist()
        data[str(name)] = dict(zip(labels, map(or_null, values), strict=True))
    return data


def or_null(value: Any) -> Any:
    """JSON has no number that is not finite."""
    if isinstance(value, dict):
        return {key: or_null(entry) for key, entry in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def grid_readings(result: xr.Dataset) -> list[dict[str, Any]]:
    """A row for each reading of the grid."""
    keys = ("kind", "axis", "subject", "value", "threshold")
    rows = zip(*(result[f"reading_{key}"].values.tolist() for key in keys), strict=True)
    return [dict(zip(keys, row, strict=True)) for row in rows]


def responses_of(result: xr.DataTree) -> dict[str, dict[str, xr.DataArray]]:
    """The responses by shock, then by variable; the period is each one's first dimension."""
    found: dict[str, dict[str, xr.DataArray]] = {}
    for name, paths in result["irf"].data_vars.items():
        for path in paths:
            found.setdefault(path[paths.dims[0]].item(), {})[str(name)] = path
    return found
