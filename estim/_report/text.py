"""Solutions, paths and models as plain text."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from .json_data import each_target, responses_of

PERIODS = (0, 1, 2, 4, 10, 20, 40)


def table(rows: Iterable[Sequence[str]], indent: str = "  ") -> list[str]:
    """The first column to the left and the others to the right. No terminal's width cuts them."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        indent + "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def wrapped(text: str, indent: str = "  ") -> list[str]:
    """A paragraph that fits a terminal."""
    return textwrap.wrap(text, 96, initial_indent=indent, subsequent_indent=indent)


def solution_text(result: xr.DataTree) -> str:
    """The steady state, and the responses at a few periods."""
    about = result.attrs
    grids = "".join(f", {axis} on {points.size} points" for axis, points in result.coords.items())
    lines = [f"{about['model']}: {about['status']} ({about['method']} method{grids})"]
    if about["status"] != "ok":
        return lines[0]
    steady = {str(name): value for name, value in result["steady_state"].data_vars.items()}
    lines += ["", "Steady state"]
    lines += table((name, f"{float(v):.6g}") for name, v in steady.items() if not v.ndim)
    lines += [
        f"  {_label(name, value.dims)} runs from {value.min():.4g} to {value.max():.4g}"
        for name, value in steady.items()
        if value.ndim
    ]
    linear = "Linear impulse responses" if "second_order" in result else "Impulse responses"
    if "second_order" in result:
        rule = result["second_order"]
        terms = zip(
            *(rule[key].values for key in ("variable", "risk_correction", "mean")), strict=True
        )
        rows = [(name, f"{risk:.6g}", f"{mean:.6g}") for name, risk, mean in terms]
        lines += ["", "Second order", *table([("", "risk correction", "mean"), *rows])]
    for shock, paths in responses_of(result).items():
        lines += ["", f"{linear} to {shock}, as deviations in levels", *_responses(paths)]
    for shock, share in about["omitted_variance"].items():
        count = about["innovations"][shock]
        lines += [
            "",
            f"The shock {shock} is drawn from {count} eigenfunction{'s' * (count > 1)} of its "
            f"covariance, which leaves out {100 * share:.2g}% of its variance.",
        ]
    if outside := guarantee_text(about["outside_guarantee"]):
        lines += ["", "Convergence guarantee", *outside]
    return "\n".join(lines)


def path_text(result: xr.DataTree) -> str:
    """The two steady states, and the path between them at a few periods."""
    before, after = result["before"].dataset, result["after"].dataset
    scalars = [str(name) for name, value in before.items() if not value.ndim]
    rows = [(n, f"{float(before[n]):.6g}", f"{float(after[n]):.6g}") for n in scalars]
    paths = {str(n): path - before[n] for n, path in result["levels"].data_vars.items()}
    lines = [f"{result.attrs['model']}: the nonlinear path after an MIT shock (perfect foresight)"]
    lines += ["", "Steady state", *table([("", "before", "after"), *rows])]
    return "\n".join([*lines, "", "Deviations from the steady state before", *_responses(paths)])


def targets_text(result: xr.Dataset) -> str:
    """Lines that set the model beside each target, or none. A response shows its worst horizon."""
    rows = []
    for name, figures in each_target(result):
        gaps = ((figures["target_model"] - figures["target_value"]) / figures["target_sd"]).values
        row = figures.isel(figure=(worst := np.argmax(np.nan_to_num(np.abs(gaps)))))
        horizon = "" if np.isnan(row["horizon"]) else f"{row['horizon'].item():.0f}"
        cells = [f"{row[f'target_{key}'].item():.5g}" for key in ("value", "sd", "model")]
        loglik = row["target_loglik"].sel(target=name).item()
        rows.append([name, f"{loglik:.4f}", horizon, *cells, f"{gaps[worst]:.2f}"])
    head = ["target", "loglik", "worst horizon", "value", "sd", "model", "gap in sd"]
    return "\n".join(["", *table([head, *rows], ""), ""]) if rows else ""


def guarantee_text(outside: Mapping[str, list[str]]) -> list[str]:
    """Which equations the guarantee does not cover, and why; nothing if it covers all."""
    if not outside:
        return []
    lines = ["  These equations are solved without it, so a finer grid is the test of accuracy."]
    for label, reasons in outside.items():
        lines += wrapped(f"'{label}' {'; it '.join(reasons)}.")
    return lines


def _label(name: str, axes: Iterable) -> str:
    return f"{name}({', '.join(axes)})"


def _responses(paths: dict[str, xr.DataArray]) -> list[str]:
    last = len(next(iter(paths.values()))) - 1
    periods = [*(period for period in PERIODS if period < last), last]
    rows, functions = [["period", *map(str, periods)]], []
    for name, path in paths.items():
        values = path.values[periods]
        if path.ndim == 1:
            rows.append([name, *(f"{value + 0:.4g}" for value in values)])
        else:
            sizes = np.abs(values).reshape(len(periods), -1).max(axis=1)
            functions.append([f"max |{name}|", *(f"{size:.4g}" for size in sizes)])
    return table(rows + functions)


def models_text(models: xr.Dataset) -> str:
    """A paragraph for each model."""
    lines = []
    for name in models["model"].values:
        about = {key: value.item() for key, value in models.sel(model=name).data_vars.items()}
        lines += [name, *wrapped(about.pop("description"))]
        for key, entries in about.items():
            if isinstance(entries, dict):
                entries = [f"{entry}={_setting(value)}" for entry, value in entries.items()]
            if entries:
                first, *rest = wrapped(", ".join(entries), " " * 14)
                lines += [f"  {key:<12}{first.lstrip()}", *rest]
        lines.append("")
    return "\n".join(lines[:-1])


def _setting(value: float | dict) -> str:
    if not isinstance(value, dict):
        return f"{value:.6g}"
    if value["basis"] is None:
        return f"{value['size']} states"
    low, high = value["bounds"]
    return f"{value['size']} {value['basis']} points from {low:g} to {high:g}"
