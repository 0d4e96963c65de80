"""The text of run.toml, and of estimation.toml where an estimation begins at other values."""

import json
import textwrap
from typing import Any

from .estimated_params import Key
from .model_text import log_name, model_name
from .python_text import WIDTH, number_text
from .source import plain
from .translation import Translation

LATER = "estimation.toml"


def run_texts(found: Translation) -> dict[str, str]:
    """By file name. The notes gain one that says which values each has."""
    moved = {d.name: x for d, x in found.parameters.free.items() if x != d.value}
    if not (found.estimation.apart and moved):
        found.notes += [
            f"{found.place}: run.toml has the estimation's initial values under [parameters]. "
            "For the calibration, solve model.py itself."
        ] * bool(moved)
        return {"run.toml": _text(found, moved)}
    found.notes.append(
        f"{found.place}: run.toml has the values of this stoch_simul. The estimation further down "
        f"begins at others, which are in {LATER}."
    )
    return {"run.toml": _text(found, {}), LATER: _text(found, moved)}


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(x)}" for key, x in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value) if abs(value) == float("inf") else number_text(value)


def _table(name: str, entries: dict[str, Any], remarks: dict[str, str] | None = None) -> list[str]:
    rows = [
        f"{key} = {_value(x)}" + (f"  # {remarks[key]}" if key in (remarks or {}) else "")  # type: ignore[index]
        for key, x in entries.items()
    ]
    return ["", f"[{name}]", *rows] if rows else []


def _text(found: Translation, moved: dict[str, float]) -> str:
    estimation, final = found.estimation, found.parameters.final

    def name_of(key: Key) -> str:
        name = "_".join(key)
        while name in found.declared.symbols:
            name += "_"
        return final[key].name if key in final else name

    observables, errors = {}, {}
    for name in found.declared.observed:
        entry: dict[str, Any] = {"variable": log_name(found, name)} if estimation.in_logs else {}
        entry |= {"transform": estimation.transform} if estimation.transform else {}
        entry["measure"] = "deviation" if "demean" in estimation.transform else "level"
        if ("stderr", name) in estimation.estimated:
            entry["error"] = name_of(("stderr", name))
            errors[entry["error"]] = estimation.errors[name]
        elif estimation.errors.get(name):
            entry["error"] = estimation.errors[name]
        if name.lower() == "date":  # No observable can be called so.
            name, entry = f"{name}_observed", {"column": name, "variable": name} | entry
        observables[name] = entry
    remarks = {"start": "The file has no dates: put the true first period here, and in sample."}
    if "start" in estimation.data or "file" not in estimation.data:
        remarks["frequency"] = "Dynare's files do not say."
    margin = {"initial_indent": "# ", "subsequent_indent": "#   "}
    notes = [textwrap.wrap(plain(note, 2000), WIDTH, **margin) for note in found.notes]  # type: ignore[arg-type]
    rows = [
        f"# Converted from {plain(found.path.name)}.",
        *(line for note in notes for line in note),
        f'model = "model.py:{model_name(found)}"',
        *_table("parameters", moved | errors),
        *(_table("data", estimation.data, remarks) if observables else ()),
        *_table("observables", observables),
        *_table("likelihood", estimation.likelihood),
        *_table("priors", {name_of(key): table for key, table in estimation.priors.items()}),
    ]
    return "\n".join([*rows, ""])
