"""What a user is told: where the converted model means something else than Dynare's run."""

from .calibration import State
from .commands import STOCHASTIC
from .declarations import Declarations
from .equations import Equations
from .estimation import Estimation
from .formulas import Definition
from .parameters import Parameters
from .source import listed, refuse

_FILTERED = "estim's moments are those of the series as they are"
#: The options of stoch_simul that change what its results mean.
MEANINGS = {
    "loglinear": "results are in levels. Divide a response by its steady state for Dynare's",
    "relative_irf": "responses are to one standard deviation, in the variables' own units",
    "hp_filter": _FILTERED,
    "one_sided_hp_filter": _FILTERED,
    "bandpass_filter": _FILTERED,
    "diagonal_only": "responses keep the shocks' correlations",
}


def command_notes(state: State, declared: Declarations, equations: Equations) -> list[str]:
    command, notes = state.command, []
    if command is None or command.word not in STOCHASTIC:
        where = f"at its {command.word}" if command else "at the end of the file"
        notes.append(
            f"{(command or declared.models[0]).place}: no stoch_simul or estimation is reached, so "
            f"the model is as it stands {where}."
        )
    if state.covariances.path:
        notes.append(
            f"{state.covariances.path}: paths of deterministic shocks are not carried over. "
            "estim transition computes such paths."
        )
    for equation in [each for each in equations.equations if "mcp" in each.tags][:1]:
        if command is None or command.word not in STOCHASTIC:
            reason = "the tag mcp is not converted. Take it out, and state it with m.constraint."
            refuse(equation.statement.place, reason)
        notes.append(f"{equation.statement.place}: the tag mcp is ignored, as in {command.word}.")
    options = {key: (value, place) for key, (value, place) in state.options.items() if value != 0}
    if command:
        options |= {key: (value, command.place) for key, value in command.options().items()}
    for key in options.keys() & {"partial_information", "ramsey_policy", "discretionary_policy"}:
        refuse(options[key][1], f"the option {key} is refused: it has no counterpart.")
    notes += [
        f"{place}: the option {key} is not applied: {MEANINGS[key]}."
        for key, (_, place) in options.items()
        if key in MEANINGS
    ]
    if (given := options.get("qz_criterium")) and abs(_real(given[0]) - 1 - 1e-6) > 1e-12:
        notes.append(f"{given[1]}: qz_criterium is not applied: it is always 1.000001.")
    linear = any("linear" in model.options() for model in declared.models)
    order = _real(options["order"][0]) if "order" in options else 2
    if command and command.word == "stoch_simul" and order != 1 and not linear:
        notes.append(
            f"{command.place}: Dynare would solve this to order {order:g}. estim's responses are "
            "of first order, and estim solve --order 2 adds the second-order rule."
        )
    return notes


def _real(value: object) -> float:
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return 0.0


def parameter_notes(
    parameters: Parameters, used: list[Definition], estimation: Estimation
) -> list[str]:
    kinds = (
        (
            parameters.following,
            "{} stay computed, and so move with the estimated parameters. Dynare holds them at "
            "their calibration, so its posterior is the same only where they agree"
            + (", as at the initial values" if estimation.starts is not None else "")
            + ". To hold one, declare it with m.parameter in model.py.",
        ),
        (
            parameters.held,
            "{} are fixed numbers, as in Dynare, which does not compute them again from the "
            "estimated parameters: computing them would change its posterior at the initial "
            "values. To let one move, use the formula beside it in model.py.",
        ),
        (
            parameters.flattened,
            "{} come from MATLAB's matrices, whose results are kept as numbers. They do not "
            "follow the parameters that went into those.",
        ),
    )
    notes, read = [], set(used)
    for definitions, text in kinds:
        if found := [each for each in definitions if each in read]:
            names = listed([each.name for each in found])
            notes.append(f"{found[0].place}: {text.format(f'the values assigned to {names}')}")
    return notes
