"""What `check` found, in words."""

import math
from collections.abc import Mapping
from typing import Any

import xarray as xr

from .._analysis.accuracy import CRITERIA
from .json_data import grid_readings
from .text import guarantee_text, table, wrapped

#: Below this, a criterion is called small.
SMALL = 1e-4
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
    "switch": "mass where a discrete choice switches within a cell of {axis}",
    "atoms": "atoms where a choice jumps on {axis}",
    "reversal": "mass where {subject} is not monotone in {axis}",
    "truncation": "further variance left out of {subject}",
}


def check_text(result: xr.Dataset) -> str:
    """What `check` prints."""
    about = result.attrs
    grid = f", {_points(about['sizes'])}" if about["sizes"] else ""
    lines = [f"{about['model']}: {about['status']} ({about['method']} method{grid})"]
    if math.isfinite(result["states"]):
        lines += ["", "Determinacy (Blanchard-Kahn conditions)", *_determinacy(result)]
    if readings := grid_readings(result):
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
    reading = "fine" if row["value"] <= row["threshold"] else "too high"
    return (
        READINGS[row["kind"]].format(**row),
        f"{row['value']:.1e}",
        f"{row['threshold']:.0e}",
        reading,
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
        reading = f"clear of zero: {CLEAR[key]}"
        if value < least:
            reading = f"too small: {meaning}"
        elif value < SMALL:
            reading = "small, though far above rounding: see that a finer grid agrees"
        lines.append(
            f"  {name:<14}" + ("not defined" if math.isnan(value) else f"{value:<10.3g}{reading}")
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
