"""A store's summary as text."""

import xarray as xr

from .text import table

FORMATS = {"mean": ".5g", "sd": ".3g", "q05": ".5g", "median": ".5g", "q95": ".5g"}
FORMATS |= {"mcse": ".2g", "ess": ".0f", "r_hat": ".3f"}


def status_text(summary: xr.Dataset) -> str:
    """What `fit`, `sweep` and `status` print."""
    notes = summary.attrs
    unit = "steps" if notes["kind"] == "fit" else "points"
    state = notes.get("state", "finished")
    head = f"{notes['kind']} {state}: {notes['done']:,} of {notes['total']:,} {unit}"
    lines = _fit(summary, head) if notes["kind"] == "fit" else _sweep(summary, head)
    if state == "stopped":
        lines.append("The command that started it resumes it.")
    return "\n".join(lines)


def _fit(summary: xr.Dataset, head: str) -> list[str]:
    notes = summary.attrs
    lines = [f"{head} of {notes['walkers']} walkers, the first {notes['warmup']:,} as warm-up"]
    if notes["done"] > notes["warmup"]:
        rows = [["parameter", *FORMATS, ""]]
        for name in summary.parameter.values:
            row = summary.sel(parameter=name)
            cells = [format(float(row[column]), form) for column, form in FORMATS.items()]
            rows.append([str(name), *cells, "" if row.passed else "unconverged"])
        state = "converged" if notes["converged"] else "NOT CONVERGED"
        lines += ["", *table(rows, ""), "", f"{state}; acceptance {notes['acceptance']:.0%}"]
        if notes["missed_share"] and not notes["converged"] and summary.passed.all():
            lines[-1] += f"; a mode with about {notes['missed_share']:.0%} of the mass has no draws"
        elif not notes["converged"]:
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
    lines += ["", *table(([str(name), f"{count:,}"] for name, count in pairs if count), "")]
    if summary.concerns.any():
        lines += ["", f"points with grid concerns: {_counts(summary.concerns)}"]
    return lines


def _counts(counts: xr.DataArray) -> str:
    pairs = zip(counts[counts.dims[0]].values, counts.values, strict=True)
    return ", ".join(f"{count:,} {name}" for name, count in pairs if count) or "none"
