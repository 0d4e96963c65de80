"""The estimation command, with varobs and estimated_params, as the tables of a run file."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._data.matlab import count_numbers, read_mat
from .calibration import State
from .commands import NOT_ESTIMATED
from .data_file import data_table
from .declarations import Declarations
from .estimated_params import Estimated, Key
from .matlab_values import Unknown
from .parameters import numbers
from .source import LONGEST, Place, Refusal, listed, plain, refuse

#: Options under which the likelihood is of another kind.
_REFUSED = (
    "dsge_var",
    "heteroskedastic_filter",
    "endogenous_prior",
    "conditional_likelihood",
    "partial_information",
    "dataseries",
    "last_obs",
)


@dataclass
class Estimation:
    estimated: dict[Key, Estimated] = field(default_factory=dict)
    priors: dict[Key, dict[str, Any]] = field(default_factory=dict)
    #: Dynare's value of every number where it begins. None if it does not estimate.
    starts: dict[Key, float] | None = None
    #: Whether that is after the model was taken, by a stoch_simul.
    apart: bool = False
    #: The standard deviations of the measurement errors, where it begins.
    errors: dict[str, float] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=lambda: {"frequency": "quarterly"})
    likelihood: dict[str, Any] = field(default_factory=dict)
    transform: list[str] = field(default_factory=list)
    in_logs: bool = False
    notes: list[str] = field(default_factory=list)


def priors_only(state: State, declared: Declarations) -> Estimation:
    """For a file that does not estimate. Nothing in its priors can then be a reason to refuse."""
    try:
        return _priors(state, declared)
    except Refusal as refusal:
        return Estimation(notes=[f"{refusal} So no priors are carried over."])


def _priors(state: State, declared: Declarations) -> Estimation:
    found, unbounded = Estimation(dict(state.estimated)), []
    for name, held in state.covariances.sds.items():
        if name in declared.observed and ("stderr", name) not in state.estimated:
            if isinstance(held, Unknown):
                raise held
            if not math.isfinite(held.value):
                refuse(declared.symbols[name].place, f"the stderr of '{name}' is {held.value}.")
            found.errors[name] = held.value
    for pair, link in state.covariances.links.items():
        if declared.kind(pair[0]) == "var" and getattr(link.value, "value", None) != 0:
            refuse(link.value.place, "estim's measurement errors cannot be correlated.")  # type: ignore[union-attr]
    for key, entry in state.estimated.items():
        kind, name = key[:2]
        error = declared.kind(name) == "var"
        if error and kind == "corr":
            refuse(entry.place, "estim's measurement errors cannot be correlated.")
        if error and name not in declared.observed:
            refuse(entry.place, f"'{name}' has a measurement error, and is not in varobs.")
        parameter = state.parameters.get(name)
        if getattr(parameter, "kind", "") == "steady":
            refuse(entry.place, f"'{name}' is estimated, and steady_state_model overwrites it.")
        if kind == "parameter" and not math.isfinite(getattr(parameter, "value", math.nan)):
            refuse(entry.place, f"'{name}' is estimated, and has no value.")
        if table := entry.prior(0.0 if error else -math.inf):
            found.priors[key] = table
        else:
            unbounded.append(" ".join(key).removeprefix("parameter "))
        if error:
            calibrated = getattr(state.covariances.sds.get(name), "value", None)
            found.errors[name] = abs(_start(key, entry, calibrated))
    if flat := [entry for entry in state.estimated.values() if entry.shape is None]:
        lacking = f" Give priors to {listed(unbounded)}, which stay fixed until then."
        found.notes.append(
            f"{flat[0].place}: this is maximum likelihood. A parameter with two bounds gets a "
            "uniform prior, so that estim mode finds the same maximum." + lacking * bool(unbounded)
        )
    return found


def _start(key: Key, entry: Estimated, calibrated: float | None) -> float:
    if not math.isfinite(value := entry.start(calibrated)):
        refuse(entry.place, f"'{key[-1]}' has no initial value.")
    return value


def carry_over(
    first: State, state: State, declared: Declarations, path: Path, out: Path
) -> Estimation:
    """The estimation at `state`, of the model that was taken at `first`."""
    assert state.command
    place, found = state.command.place, _priors(state, declared)
    options = {key: _as_typed(value) for key, (value, _) in state.options.items()}
    options |= {key: value or "1" for key, value in state.command.options().items()}
    _refuse_others(state, options, path)
    if not declared.observed:
        refuse(place, "estimation needs a varobs.")

    def whole(key: str, default: int | None) -> int | None:
        if key in options and not (options[key].isascii() and options[key].isdigit()):
            refuse(place, f"{key}={plain(options[key])} is refused: it has to be one whole number.")
        return int(options[key][:12]) if key in options else default

    if (whole("order", 1) or 1) > 1:
        refuse(place, f"estimation at order={plain(options['order'])} has no counterpart.")
    found.apart, found.starts = first is not state, _starts(first, state, declared)
    if "mode_file" in options:
        _from_mode_file(found, declared, path.parent, options["mode_file"], place)
    found.in_logs = bool(whole("loglinear", 0))
    found.transform = ["log"] * (found.in_logs and not whole("logdata", 0))
    found.transform += ["demean"] * bool(whole("prefilter", 0))
    if presample := whole("presample", 0):
        found.likelihood["presample"] = presample
    start = whole("lik_init", 1)
    if (
        start == 3
        or whole("diffuse_filter", 0)
        or "unit_root_vars" in {s.word for s in state.passed}
    ):
        found.likelihood["start"] = "diffuse"
        found.notes.append(
            f"{place}: a diffuse likelihood leaves a constant open. If the model has unit roots, "
            "estim's may differ from Dynare's by that."
        )
    elif start != 1:
        found.notes.append(
            f"{place}: lik_init={start} is not applied. The filter starts from the stationary "
            "distribution, as with lik_init=1, so the likelihood is not Dynare's."
        )
    rows = whole("first_obs", 1) or 1, whole("nobs", None)
    found.data, notes = data_table(options, rows, declared.observed, path.parent, out, place)
    found.notes += notes
    return found


def _as_typed(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else value if isinstance(value, str) else "?"


def _refuse_others(state: State, options: dict[str, str], path: Path) -> None:
    assert state.command
    advice = "Without the estimation command, the model alone converts."
    for statement in state.passed:
        if statement.word in NOT_ESTIMATED:
            refuse(statement.place, f"{statement.word} has no counterpart in a run file. {advice}")
    for key in _REFUSED:
        if options.get(key, "0") != "0":
            refuse(state.command.place, f"the option {key} has no counterpart. {advice}")
    if os.path.exists(sibling := path.with_name(f"{path.stem}_prior_restrictions.m")):
        reason = f"Dynare adds {plain(sibling.name)} to the prior, and estim runs no MATLAB."
        refuse(state.command.place, f"{reason} {advice}")


def _starts(first: State, state: State, declared: Declarations) -> dict[Key, float]:
    assert state.command
    before, now = (numbers(each, declared, state.estimated) for each in (first, state))
    means = [
        [getattr(each.levels.get(name), "value", 0.0) for name in declared.names("varexo")]
        for each in (first, state)
    ]
    if before.keys() != now.keys() or means[0] != means[1]:
        refuse(
            state.command.place, "since the stoch_simul, the file has changed what its model has."
        )
    starts = {key: definition.value for key, definition in now.items()}
    for key, entry in state.estimated.items():
        if key in starts:
            # A variance that the shocks block leaves out is no calibration.
            given = key[0] != "stderr" or key[1] in state.covariances.sds
            starts[key] = _start(key, entry, starts[key] if given else None)
    return starts


def _from_mode_file(
    found: Estimation, declared: Declarations, folder: Path, name: str, place: Place
) -> None:
    """Dynare begins at the mode that an earlier run saved, in an order of its own."""
    path = folder / (name.replace("\\", "/").removesuffix(".mat") + ".mat")
    ranks = {("stderr", "varexo"): 0, ("stderr", "var"): 1, ("corr", "varexo"): 2}
    keys = sorted(found.estimated, key=lambda key: ranks.get((key[0], declared.kind(key[1])), 3))  # type: ignore[arg-type]
    try:
        saved = (
            read_mat(path).variables if path.is_file() and count_numbers(path) <= LONGEST else {}
        )
        values = np.ravel(saved["xparam1"]).astype(float).tolist()  # type: ignore[arg-type]
        labels = np.ravel(saved.get("parameter_names", [key[-1] for key in keys]))  # type: ignore[arg-type]
        pairs = list(zip(keys, labels, values, strict=True))
        usable = all(str(label).endswith(k[-1]) and math.isfinite(x) for k, label, x in pairs)
    except Exception:  # It is missing, broken or of another model: the note covers them all.
        usable = False
    if not usable:
        found.notes.append(
            f"{place}: the mode_file {plain(path.name)} is not there, or has other parameters, so "
            "the initial values are those of estimated_params."
        )
        return
    assert found.starts is not None
    for key, value in zip(keys, values, strict=True):
        if declared.kind(key[1]) == "var":
            found.errors[key[1]] = abs(value)
        else:
            found.starts[key] = value
