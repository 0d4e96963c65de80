"""What `check` found, in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

import solver

from .text import guarantee_text, table, wrapped

#: An estimated relative error above this draws a warning.
LARGE_ERROR = 0.01
#: Below this, a criterion is called small.
SMALL = 1e-4
#: For each criterion: its name, the value under which it draws a warning, and what that means.
CRITERIA = {
    "spectral_gap": ("spectral gap", 1e-3, "a root is near the unit circle, and may cross it"),
    "dif": ("dif constant", 1e-10, "small errors can mix stable and unstable directions"),
    "u22": ("U22", 1e-10, "the stable directions barely determine the forward-looking variables"),
}
CLEAR = {
    "spectral_gap": "no root is near the unit circle",
    "dif": "stable and unstable directions can be told apart",
    "u22": "invertible, so the state fixes the forward-looking variables",
}
READINGS = {
    "edge": "mass leaving {axis} each period",
    "quadrature": "error in the mass of the transition's kernel on {axis}",
    "roughness": "roughness of {subject} on {axis}",
    "kink": "mass in the cell of a kink on {axis}",
    "truncation": "further variance left out of {subject}",
}


def cautions(found: solver.Diagnosis) -> Iterator[str]:
    """Warnings beyond those that every solve gives."""
    if not found.solution.ok:
        return
    for key, (name, least, meaning) in CRITERIA.items():
        if (value := getattr(found.criteria, key, math.nan)) < least:
            yield f"The {name} criterion is only {value:.2g}: {meaning}."
    if found.criteria and found.criteria.stable != found.criteria.states:
        yield "The roots counted for the criteria contradict the solution; try other sizes."
    if found.errors and not (worst := max(found.errors.summary)) <= LARGE_ERROR:
        both = [*found.errors.steady_state.items(), *found.errors.responses.items()]
        name = next((name for name, error in both if error == worst), "the results")
        yield f"A finer grid puts the error of {name} at {worst:.1%}. Use more points."


def plain_check(result: xr.Dataset) -> dict[str, Any]:
    """What `check --json` prints."""

    def number(value: Any) -> float | None:
        return float(value) if math.isfinite(value) else None

    figures = {str(name): number(value) for name, value in result.items() if not value.ndim}

    def nested(array: xr.DataArray) -> Any:
        if not array.ndim:
            return array.item() if array.dtype.kind == "U" else number(array)
        return {part[array.dims[0]].item(): nested(part) for part in array}

    errors = {str(k): nested(x) for k, x in result.items() if x.ndim and x.dims != ("reading",)}
    readings = [row | {"value": number(row["value"])} for row in _readings(result)]
    return {
        "status": result.attrs["status"],
        **figures,
        **errors,
        "readings": readings,
    } | result.attrs


def _readings(result: xr.Dataset) -> list[dict[str, Any]]:
    keys = ("kind", "axis", "subject", "value", "threshold")
    rows = zip(*(result[f"reading_{key}"].values.tolist() for key in keys), strict=True)
    return [dict(zip(keys, row, strict=True)) for row in rows]


def check_text(result: xr.Dataset) -> str:
    """What `check` prints."""
    about = result.attrs
    grid = f", {_points(about['sizes'])}" if about["sizes"] else ""
    lines = [f"{about['model']}: {about['status']} ({about['method']} method{grid})"]
    if math.isfinite(result["states"]):
        lines += ["", "Determinacy", *_determinacy(result)]
    if readings := _readings(result):
        lines += ["", "Grid", *table([("", "reading", "limit", ""), *map(_reading, readings)])]
    if about["status"] == "ok":
        lines += ["", "Accuracy", *_accuracy(result)]
    if result.sizes.get("shock"):
        lines += ["", "Distance from linear", *_nonlinearity(result)]
    if "rule" in result.dims:
        lines += ["", "Euler-equation errors", *_euler_errors(result)]
    if about["sizes"]:
        covered = ["  Every equation has the form that it asks for."]
        lines += ["", "Convergence guarantee"]
        lines += guarantee_text(about["outside_guarantee"]) or covered
    return "\n".join(lines)


def _points(sizes: Mapping[str, int]) -> str:
    return ", ".join(f"{axis} on {size} points" for axis, size in sizes.items())


def _reading(row: Mapping[str, Any]) -> tuple[str, ...]:
    verdict = "fine" if row["value"] <= row["threshold"] else "too high"
    return (
        READINGS[row["kind"]].format(**row),
        f"{row['value']:.1e}",
        f"{row['threshold']:.0e}",
        verdict,
    )


def _determinacy(result: xr.Dataset) -> list[str]:
    text = f"There are {int(result['stable'])} stable roots for {int(result['states'])} states."
    for key in ("largest_stable", "smallest_unstable"):
        if math.isfinite(result[key]):
            text += f" The {key.replace('_', ' ')} modulus is {float(result[key]):.5g}."
    if result.attrs["criteria_sizes"] != result.attrs["sizes"]:
        coarser = _points(result.attrs["criteria_sizes"])
        text += f" These figures are from a coarser grid ({coarser}), as the full one is too large."
    lines = wrapped(text)
    for key, (name, least, meaning) in CRITERIA.items():
        value = float(result[key])
        verdict = f"clear of zero: {CLEAR[key]}"
        if value < least:
            verdict = f"too small: {meaning}"
        elif value < SMALL:
            verdict = "small, though far above rounding: see that a finer grid agrees"
        lines.append(
            f"  {name:<14}" + ("not defined" if math.isnan(value) else f"{value:<10.3g}{verdict}")
        )
    return lines


def _nonlinearity(result: xr.Dataset) -> list[str]:
    size = result.attrs["shock_size"]
    lines = wrapped(
        f"The largest gap between the nonlinear path and the linear response, over its peak, for "
        f"a shock of {size:g} standard deviation{'s' * (abs(size) != 1)}:"
    )
    rows = zip(
        *(result[key].values for key in ("shock", "nonlinearity", "least_linear")), strict=True
    )
    return lines + table(
        (shock, "no path" if math.isnan(gap) else f"{gap:.2%}", f"in {name}" if gap > 5e-5 else "")
        for shock, gap, name in rows
    )


def _euler_errors(result: xr.Dataset) -> list[str]:
    lines = wrapped("Relative errors at random states, as the mean and, in brackets, the largest:")
    means, largest = (result[f"{key}_euler_error"].values.T for key in ("mean", "largest"))
    rows = [
        (label, *(f"{mean:.1e} ({most:.1e})" for mean, most in zip(*errors, strict=True)))
        for label, *errors in zip(result["equation"].values, means, largest, strict=True)
    ]
    return lines + table([("", *result["rule"].values), *rows])


def _accuracy(result: xr.Dataset) -> list[str]:
    if not result.attrs["sizes"]:
        return ["  The model has no continuous axis, so there is no error from a grid."]
    if not result["variable"].size:
        return ["  Not known; see the warnings."]
    lines = wrapped(
        f"Judged by a finer grid ({_points(result.attrs['finer_sizes'])}), the steady state has a "
        f"relative error of about {float(result['steady_state_error']):.1e}, and the responses "
        f"are off by about {float(result['response_error']):.1e} of their peaks."
    )
    columns = (result[key].values for key in ("variable", "steady_state_errors", "response_errors"))
    rows = [
        (name, *("" if math.isnan(error) else f"{error:.1e}" for error in errors))
        for name, *errors in zip(*columns, strict=True)
    ]
    return lines + table([("", "steady state", "responses"), *rows])
