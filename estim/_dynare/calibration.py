"""A file's statements followed in order, up to the command at which its model is taken."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from . import commands
from .declarations import Declarations
from .estimated_params import Estimated, Key, read_estimated
from .formulas import Apply, Definition, Formula, Name, Number, function_name, parts
from .grammar import CALL, parse
from .matlab import Workspace
from .matlab_syntax import Code, Control, Step, flattened, nested
from .matlab_values import Held, Lookup, Unknown, known
from .shocks import Covariances
from .source import Place, Refusal, plain, refuse
from .statements import Statement


@dataclass
class State:
    """The numbers in force at a command, or at the file's end if that is None."""

    parameters: dict[str, Held]
    #: From initval, endval and steady_state_model: of variables, and of shocks.
    levels: dict[str, Held] = field(default_factory=dict)
    covariances: Covariances = field(default_factory=Covariances)
    estimated: dict[Key, Estimated] = field(default_factory=dict)
    #: What MATLAB code assigned to options_, by field.
    options: dict[str, tuple[Any, Place]] = field(default_factory=dict)
    #: The commands that were passed on the way.
    passed: list[Statement] = field(default_factory=list)
    command: Statement | None = None


@dataclass
class Calibration:
    """`later` is the state at an estimation that follows the model's command, or why not."""

    state: State
    later: State | Refusal | None
    skipped: int


class _Stop(Exception):
    pass


def calibrate(statements: list[Statement], declared: Declarations, folder: Path) -> Calibration:
    steps, words = flattened(statements), {statement.word for statement in statements}
    stops = commands.STOCHASTIC if words & commands.STOCHASTIC else commands.OTHER_USES
    reader = _Reader(declared, folder, stops, "estimation" in words)
    later: State | Refusal | None = None
    try:
        reader.run(nested(steps))
    except _Stop:
        later = reader.taken[1] if len(reader.taken) > 1 else None
    except Refusal as refusal:
        if not reader.taken:
            raise
        later = refusal
    state = reader.taken[0] if reader.taken else reader.snapshot(None)
    followed = reader.workspace.understood
    skipped = [step for step in steps if isinstance(step, Code) and id(step) not in followed]
    return Calibration(state, later, sum(step.word != "end" for step in skipped))


class _Reader:
    def __init__(self, declared: Declarations, folder: Path, stops: Any, estimates: bool) -> None:
        self.declared, self.stops, self.estimates = declared, stops, estimates
        self.workspace = Workspace(folder, declared.names("parameters"))
        self.state = State(self.workspace.parameters, options=self.workspace.options)
        self.taken: list[State] = []
        self.solved: Place | None = None  # Where Dynare's own search replaced the guesses.
        self.loops: list[bool] = []  # Whether each open loop is being followed.
        self._steady: tuple[dict[str, Held | None], dict[str, Held]] | None = None

    def run(self, steps: list[Step]) -> None:
        for step in steps:
            if isinstance(step, Control):
                self.control(step)
                continue
            if any(self.loops):
                texts = [step, *getattr(step, "body", ())]
                self.workspace.calculator.spend(
                    sum(2 + len(x.text) // 4 for x in texts), step.place
                )
            if isinstance(step, Statement):
                self.command(step)
            elif step.word == "return" and not self.workspace.doubt:
                raise _Stop
            elif step.word not in ("break", "continue") or self.loops[-1:] != [False]:
                self.workspace.run(step)

    @contextmanager
    def doubting(self, head: Code) -> Iterator[None]:
        workspace, before = self.workspace, self.workspace.doubt
        workspace.doubt = before or (
            f"within the {head.word} of line {head.place.line}, whose course estim cannot work out"
        )
        yield
        workspace.doubt = before

    def control(self, control: Control) -> None:
        (head, body), *_ = branches = control.branches
        workspace = self.workspace
        if head.word in ("for", "parfor"):
            return self.loop(head, body)
        while branches and head.word == "if":
            (line, body), *rest = branches
            holds = 1.0 if line.word == "else" else workspace.value(line.part(1))
            if not isinstance(holds, float):
                break
            workspace.understood.add(id(line))
            if holds:
                return self.run(body)
            branches = rest
        with self.doubting(head):
            self.loops += [False] * (head.word == "while")
            for line, body in branches:
                if line.word != "catch":
                    workspace.value(line.part(1))
                self.run(body)
            del self.loops[len(self.loops) - (head.word == "while") :]

    def loop(self, head: Code, body: list[Step]) -> None:
        bracketed = head.tokens[1:2] == [("sign", "(")]
        target, over = (head.part(2, -1) if bracketed else head.part(1)).sides()
        if not target or len(target.tokens) > 1:
            refuse(head.place, f"cannot read the MATLAB code '{plain(head.text)}'.")
        values = self.workspace.value(over)
        self.loops.append(isinstance(values, float | np.ndarray))
        if self.loops[-1]:
            for column in np.atleast_2d(values).T:
                self.workspace.calculator.spend(1, head.place)
                self.workspace.store(target.word, known(column[:, None]))
                self.run(body)
        else:
            with self.doubting(head):
                reason = f"'{target.word}' is assigned {self.workspace.doubt}."
                self.workspace.store(target.word, Unknown(head.place, reason))
                self.run(body)
        self.loops.pop()

    def command(self, statement: Statement) -> None:
        word, state = statement.word, self.state
        if word == "=":
            return self.assign(statement)
        if word in commands.REFUSED_BEFORE and word not in self.stops:
            refuse(statement.place, f"{word} is refused: {commands.REFUSED_BEFORE[word]}.")
        changes = {"initval", "endval", "shocks", *commands.PRIORS, *self.stops}
        changes |= commands.SOLVING if self.declared.steady_state else set()
        if self.workspace.doubt and word in changes:
            refuse(statement.place, f"this {word} stands {self.workspace.doubt}.")
        state.passed.append(statement)
        if word in self.stops:
            if not self.taken or word == "estimation":
                self.taken.append(self.snapshot(statement))
            if word == "estimation" or not self.estimates:
                raise _Stop
        if word in commands.SOLVING or word in commands.STOCHASTIC:
            self.solve(state)
            self.solved = None if self.declared.steady_state else statement.place
        elif word in ("initval", "endval"):
            self.initval(statement)
        elif word == "shocks":
            state.covariances.read(statement, self.declared, self.required)
        elif word in commands.PRIORS:
            read_estimated(statement, state.estimated, self.declared, self.required)
        elif word in commands.EXPLORING:
            reason = f"{word} leaves the estimated parameters at values of its own."
            for kind, *names in state.estimated:
                if kind == "parameter":
                    state.parameters[names[0]] = Unknown(statement.place, reason)
                elif kind == "stderr" and names[0] not in self.declared.observed:
                    state.covariances.sds[names[0]] = Unknown(statement.place, reason)

    def lookup(self, place: Place, guessing: bool = False) -> Lookup:
        """Names as Dynare's own statements read them."""

        def find(name: str) -> Held | None:
            kind = self.declared.kind(name)
            if kind == "parameters":
                return self.state.parameters.get(name) or unassigned(name, place)
            if kind == "var" and self.solved and not guessing:
                reason = f"'{name}' is here what Dynare found on line {self.solved.line}."
                return Unknown(place, f"{reason} Compute it in a steady_state_model block.")
            if kind:
                return self.state.levels.get(name) or known(0.0)
            special = {"inf": math.inf, "nan": math.nan}.get(name.lower())
            return self.workspace.lookup(name) or (None if special is None else known(special))

        return find

    def defined(
        self, name: str, kind: str, formula: Formula, statement: Statement, find: Lookup
    ) -> Held:
        for node in parts(formula):
            if isinstance(node, Apply) and node.operator in (CALL, "conditional"):
                head, count = node.arguments[0], len(node.arguments) - 1
                assert isinstance(head, Name)
                if not function_name(head.name, count) and not self.workspace.has(head.name):
                    refuse(statement.place, external(head.name, self.declared))
        return self.workspace.defined(name, kind, formula, find, statement.place, statement.remark)

    def required(self, name: str, formula: Formula, statement: Statement) -> Held:
        return self.defined(name, "shock", formula, statement, self.lookup(statement.place))

    def assign(self, statement: Statement) -> None:
        if statement.text.partition("(")[0].strip().endswith((".prior", ".options")):
            refuse(statement.place, "priors are read from estimated_params, and not in this form.")
        token, formula = parse(statement, "assignment")
        if self.declared.kind(name := str(token)) != "parameters":
            refuse(statement.place, f"'{name}' is no parameter, and cannot be assigned here.")
        held = self.defined(name, "parameter", formula, statement, self.lookup(statement.place))
        self.state.parameters[name] = held
        self.workspace.store(name, held)

    def initval(self, block: Statement) -> None:
        for statement in block.body:
            token, formula = parse(statement, "assignment")
            kind = self.declared.kind(name := str(token))
            if kind in (None, "parameters"):
                refuse(statement.place, f"{block.word} sets '{name}', which is no variable.")
            find = self.lookup(statement.place, guessing=kind == "var")
            role = "guess" if kind == "var" else "shock"
            self.state.levels[name] = self.defined(name, role, formula, statement, find)

    def solve(self, state: State) -> None:
        """Run the steady_state_model, unless nothing that it read has changed since it last ran."""

        def outside(name: str) -> Held | None:
            return state.parameters.get(name) or state.levels.get(name)

        if not self._steady or any(outside(n) is not h for n, h in self._steady[0].items()):
            self._steady = self.steady_state_model(outside)
        for name, held in self._steady[1].items():
            if kind := self.declared.kind(name):
                (state.parameters if kind == "parameters" else state.levels)[name] = held

    def steady_state_model(self, outside: Callable[[str], Held | None]) -> tuple[dict, dict]:
        inputs: dict[str, Held | None] = {}
        assigned: dict[str, Held] = {}

        def find(name: str) -> Held | None:
            if name in assigned or (kind := self.declared.kind(name)) in (None, "var"):
                return assigned.get(name)
            inputs[name] = held = outside(name)
            return held or (unassigned(name, line.place) if kind == "parameters" else known(0.0))

        for line in (line for block in self.declared.steady_state for line in block.body):
            if line.text.startswith("["):
                function = line.text.partition("=")[2].partition("(")[0].strip()
                refuse(line.place, external(function, self.declared))
            token, formula = parse(line, "assignment")
            if self.declared.kind(name := str(token)) in ("varexo", "varexo_det"):
                refuse(line.place, f"steady_state_model cannot set the exogenous '{name}'.")
            assigned[name] = self.defined(name, "steady", formula, line, find)
        return inputs, assigned

    def snapshot(self, command: Statement | None) -> State:
        """Dynare works out the steady state at the command too."""
        state = State(**{key: copy(value) for key, value in vars(self.state).items()})
        state.command, state.covariances = command, self.state.covariances.copy()
        for (kind, *names), entry in state.estimated.items():
            lacks = not isinstance(state.parameters.get(names[0]), Definition)
            if kind == "parameter" and lacks and (not command or command.word != "stoch_simul"):
                value = entry.start(None)
                if math.isfinite(value):
                    state.parameters[names[0]] = Definition(
                        names[0], "parameter", Number(value), entry.place, value
                    )
        self.solve(state)
        again = replace(state, parameters=dict(state.parameters), levels=dict(state.levels))
        kept = self._steady
        self.solve(again)
        self._steady = kept
        others = again.parameters | again.levels
        for name, held in (state.parameters | state.levels).items():
            then = getattr(others[name], "value", math.nan)
            if isinstance(held, Definition) and not np.isclose(
                held.value, then, 1e-12, 1e-14, True
            ):
                refuse(
                    held.place,
                    f"'{name}' changes each time that Dynare runs steady_state_model, which "
                    "reads a parameter before it sets it.",
                )
        return state


def unassigned(name: str, place: Place) -> Unknown:
    return Unknown(
        place,
        f"the parameter '{name}' has no value here. If a _steadystate.m file sets it, move that "
        "code into a steady_state_model block.",
    )


def external(name: str, declared: Declarations) -> str:
    """Why a call is refused."""
    if declared.kind(name):
        return f"'{name}' takes no lead, lag or argument here."
    return (
        f"'{plain(name)}' is an external function, or is not declared, and estim runs no MATLAB. "
        "Write out its formula."
    )
