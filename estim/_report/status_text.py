"""A store's summary as text, and as plain data."""

import math
from typing import Any

import xarray as xr

FORMATS = {"mean": ".5g", "sd": ".3g", "q05": ".5g", "median": ".5g", "q95": ".5g"}
FORMATS |= {"mcse": ".2g", "ess": ".0f", "r_hat": ".3f"}


def as_text(summary: xr.Dataset) -> str:
    """What `fit`, `sweep` and `status` print."""
    notes = summary.attrs
    unit = "steps" if notes["kind"] == "fit" else "points"
    state = notes.get("state", "finished")
    head = f"{notes['kind']} {state}: {notes['done']:,} of {notes['total']:,} {unit}"
    lines = _fit(summary, head) if notes["kind"] == "fit" else _sweep(summary, head)
    if state == "stopped":
        lines.append("The command that started it resumes it.")
    return "\n".join(lines)


def as_data(summary: xr.Dataset) -> dict[str, Any]:
    """The attributes, and each variable by its labels; None for what is not finite."""
    data = {name: _plain(value) for name, value in summary.attrs.items()}
    for name, variable in summary.data_vars.items():
        labels, values = variable[variable.dims[0]].values.tolist(), variable.values.tolist()
        data[str(name)] = dict(zip(labels, map(_plain, values), strict=True))
    return data


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _fit(summary: xr.Dataset, head: str) -> list[str]:
    notes = summary.attrs
    lines = [f"{head} of {notes['walkers']} walkers, the first {notes['warmup']:,} as warm-up"]
    if notes["done"] > notes["warmup"]:
        rows = [["parameter", *FORMATS, ""]]
        for name in summary.parameter.values:
            row = summary.sel(parameter=name)
            cells = [format(float(row[column]), form) for column, form in FORMATS.items()]
            rows.append([str(name), *cells, "" if row.passed else "unconverged"])
        verdict = "converged" if notes["converged"] else "NOT CONVERGED"
        lines += ["", *_aligned(rows), "", f"{verdict}; acceptance {notes['acceptance']:.0%}"]
        if not notes["converged"]:
            lines[-1] += f"; about {notes['steps_needed']} steps needed"
        if notes["stuck_walkers"]:
            lines.append(f"stuck walkers: {', '.join(map(str, notes['stuck_walkers']))}")
        if notes["flat_directions"]:
            lines.append(f"the data say little about: {'; '.join(notes['flat_directions'])}")
        lines.append(f"proposals after warm-up: {_counts(summary.proposals_after_warmup)}")
        if summary.concerns.any():
            lines.append(f"draws with grid concerns: {_counts(summary.concerns)}")
    return [*lines, f"all proposals: {_counts(summary.proposals)}"]


def _sweep(summary: xr.Dataset, head: str) -> list[str]:
    notes = summary.attrs
    pairs = zip(summary.status.values, summary.points.values, strict=True)
    lines = [f"{head} over {', '.join(notes['dimensions'])}", f"saved: {', '.join(notes['save'])}"]
    lines += ["", *_aligned([[str(name), f"{count:,}"] for name, count in pairs if count])]
    if summary.concerns.any():
        lines += ["", f"points with grid concerns: {_counts(summary.concerns)}"]
    return lines


def _counts(counts: xr.DataArray) -> str:
    pairs = zip(counts[counts.dims[0]].values, counts.values, strict=True)
    return ", ".join(f"{count:,} {name}" for name, count in pairs if count) or "none"


def _aligned(rows: list[list[str]]) -> list[str]:
    """Plain columns, which no terminal's width cuts short."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
