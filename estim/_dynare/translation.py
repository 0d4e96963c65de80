"""From a model file to all that its two Python and TOML files will say, checked."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .calibration import State, calibrate
from .declarations import Declarations, declarations
from .equations import Equations, read_equations
from .estimation import Estimation, carry_over, priors_only
from .formulas import Definition, Formula, Number, behind, value_of
from .macros import expand
from .matlab_values import Unknown
from .notes import command_notes, parameter_notes
from .parameters import Parameters, choose, numbers
from .source import Place, Refusal, listed, plain, refuse
from .statements import split
from .steady_state import ACCEPTED, Static

_NOT_REAL = (
    " It has no real value there. If it has log(a) - log(b) of negative numbers, which MATLAB lets "
    "cancel, write log(a/b)."
)


@dataclass
class Translation:
    path: Path
    declared: Declarations
    state: State
    parameters: Parameters
    estimation: Estimation
    equations: Equations = field(default_factory=Equations)
    #: The shocks that have an effect, in order, and those of their means that are not zero.
    shocks: list[str] = field(default_factory=list)
    means: dict[str, Definition] = field(default_factory=dict)
    correlations: dict[tuple[str, str], Formula] = field(default_factory=dict)
    guesses: dict[str, Formula] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def place(self) -> Place:
        """Where the model is taken."""
        return (self.state.command or self.declared.models[0]).place

    @property
    def roots(self) -> list[Formula]:
        """All that the solution reads."""
        sds = [self.parameters.final["stderr", name] for name in self.shocks]
        gaps = [equation.gap for equation in self.equations.equations]
        given = self.means, self.correlations, self.guesses
        return [*gaps, *sds, *(formula for part in given for formula in part.values())]


def translate(path: Path, definitions: Sequence[str], out: Path) -> Translation:
    statements = split(expand(path, definitions))
    declared = declarations(statements, path)
    if os.path.exists(sibling := path.with_name(f"{path.stem}_steadystate.m")):
        users = (
            s for s in statements if s.word in ("steady", "check", "stoch_simul", "estimation")
        )
        refuse(
            next(users, declared.models[0]).place,
            f"Dynare takes the steady state, and perhaps parameters, from {plain(sibling.name)}, "
            "and estim runs no MATLAB. Move its formulas into a steady_state_model block, or its "
            "results into initval, and take the file away.",
        )
    calibration = calibrate(statements, declared, path.parent)
    state, notes = calibration.state, list[str]()
    estimation = None
    estimating = (
        state if state.command and state.command.word == "estimation" else calibration.later
    )
    try:
        if isinstance(estimating, Refusal):
            raise estimating
        if estimating:
            estimation = carry_over(state, estimating, declared, path, out)
    except Refusal as refusal:
        if estimating is state:
            raise
        notes.append(f"{refusal} So the estimation is not carried over, and only the model is.")
    estimation = estimation or priors_only(state, declared)
    final = numbers(state, declared, estimation.estimated)
    parameters = choose(final, estimation.estimated, estimation.starts)
    found = Translation(path, declared, state, parameters, estimation, notes=notes)
    _add_equations_and_shocks(found)
    _add_steady_state(found)
    found.notes += parameter_notes(parameters, behind(found.roots, parameters.free), estimation)
    found.notes += command_notes(state, declared, found.equations) + estimation.notes
    if count := calibration.skipped:
        found.notes.append(
            f"{count} MATLAB statement{'s were' if count > 1 else ' was'} skipped: what only "
            "prints or plots, or comes after the model is taken."
        )
    return found


def _level(found: Translation, name: str) -> Definition | None:
    if isinstance(held := found.state.levels.get(name), Unknown):
        raise held
    assert held is None or isinstance(held, Definition)
    return held


def _add_equations_and_shocks(found: Translation) -> None:
    declared, parameters = found.declared, found.parameters
    names, fixed = declared.names("varexo"), dict[str, Formula]()
    fixed |= {name: parameters.final["level", name] for name in declared.names("varexo_det")}
    equations = read_equations(declared, found.state.parameters, fixed)
    felt = {name for name, date in equations.moving if date <= 0}
    pairs = [(key[1], key[2]) for key in parameters.final if key[0] in ("corr", "cov")]
    for name in names[::-1]:  # Its innovation also moves the later shocks that it goes with.
        felt |= {name} if any(a == name and b in felt for a, b in pairs) else set()
    found.shocks = [name for name in names if name in felt]
    levels = {name: level for name in names if (level := _level(found, name))}
    found.means = {
        name: level
        for name, level in levels.items()
        if name in felt and (level.value or not isinstance(level.formula, Number))
    }
    if idle := [name for name in names if name not in felt]:
        fixed |= {name: levels.get(name, Number(0.0)) for name in idle}
        equations = read_equations(declared, found.state.parameters, fixed)
        found.notes.append(
            f"{declared.symbols[idle[0]].place}: no result has the shock {listed(idle)}, which is "
            "in no equation, or only with a lead, and so has no effect."
        )
    found.equations = equations
    matrix = np.eye(len(names))
    for a, b in sorted(pairs, key=lambda pair: tuple(map(names.index, pair))):
        if {a, b} <= felt and (formula := parameters.correlation(a, b)):
            found.correlations[a, b] = formula
            matrix[names.index(b), names.index(a)] = value_of(formula)
    if found.correlations and np.linalg.eigvalsh(matrix).min() < -1e-12:
        place = next(d.place for key, d in parameters.final.items() if key[0] in ("corr", "cov"))
        refuse(place, "the shocks' covariance matrix is not positive semidefinite.")


def _add_steady_state(found: Translation) -> None:
    declared, equations = found.declared, found.equations
    names = declared.names("var")
    found.guesses = {name: level for name in names if (level := _level(found, name))}
    formulas = [*found.roots, *(equation.gap for equation in equations.static)]
    used = [each for each in behind(formulas, found.parameters.free) if each.kind != "local"]
    values = {each: each.value for each in used}
    if found.estimation.starts is not None and not found.estimation.apart:
        values = found.parameters.values(formulas)
    for each in used:
        if not math.isfinite(values[each]):
            refuse(each.place, f"'{each.name}' comes to {values[each]}, which is no real number.")
    means = {name: values.get(found.means.get(name), 0.0) for name in found.shocks}  # type: ignore[arg-type]
    guess = np.array([values.get(found.guesses.get(name), 0.0) for name in names])  # type: ignore[arg-type]
    static = Static(equations.static, names, values | means)
    dynamic = Static(equations.equations, names, values | means)

    def require(system: Static, rows: list, x: np.ndarray, problem: str) -> None:
        gaps = system.residuals(x)
        worst = int(np.argmax(np.nan_to_num(np.abs(gaps), nan=np.inf)))
        if not abs(gaps[worst]) <= ACCEPTED:
            reason = problem.format(gap=f"{gaps[worst]:.3g}")
            refuse(rows[worst].statement.place, reason + _NOT_REAL * bool(np.isnan(gaps[worst])))

    if declared.steady_state:
        problem = "at the values of steady_state_model this equation is off by {gap}, so those "
        problem += "are no steady state. estim solves around no other point, nocheck or not."
        require(dynamic, equations.equations, guess, problem)
        return
    if not np.abs(static.residuals(guess)).max() < ACCEPTED / 10:
        if (solution := static.solve(guess)) is None:
            problem = (
                "no steady state is found from the values in initval, at which this equation is "
                "off by {gap}. If the file relies on a _steadystate.m, move that into a "
                "steady_state_model block; else give better values."
            )
            require(static, equations.static, guess, problem)
            return
        guess, tagged = solution.x, equations.static != equations.equations
        if tagged or not solution.easy:
            found.guesses = {
                n: Number(float(f"{x:.12g}")) for n, x in zip(names, guess, strict=True)
            }
            found.notes.append(
                f"{found.place}: the guesses are the steady state that initval leads to, and not "
                "initval itself. If the model has several, compare this one with Dynare's."
            )
        if solution.open:
            found.notes.append(
                f"{found.place}: the steady state of {listed(solution.open)} is not unique, and "
                "initval does not give one, so Dynare's search may end at another. To choose, "
                "give one in initval or steady_state_model."
            )
    problem = "this equation is off by {gap} where those tagged [static] hold."
    require(dynamic, equations.equations, guess, problem)
