"""A model made ready to be solved at many parameter values."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._arrays import on_host
from ._compile import done_once
from ._errors import ModelError, SolutionError, require_memory, unknown
from ._grid_checks import all_fine, unresolved
from ._jacobian.economy import Economy
from ._language.derivatives import Slope
from ._language.expression import Interpolate
from ._language.graph import walk
from ._language.model import Model
from ._language.surroundings import warn_if_outdated
from ._linear.back_substitution import back_substitute
from ._linear.draw import Draw, Draws
from ._linear.dynamics import Dynamics, Linearised
from ._linear.exogenous import Processes
from ._linear.fake_news import Irreducible
from ._linear.reduced import SLOW_IN_FULL, Reduced
from ._linear.reuse import Reuse
from ._linear.system import Balanced, Matrices, Rule
from ._linear.tuning import DIRECTIONS
from ._progress import report, watched
from ._solution import Layout, Solution
from ._state_space import StateSpace, has_root_at_one
from ._status import Concern, Status
from ._steady.explain import ROUNDING, explain_failure, explain_improper, explain_nonfinite
from ._steady.search import Point, Search
from ._steady.traced import traced_steady_state
from ._steady.unit_roots import OpenLevels, Pinned
from ._verdicts import Attempt, Verdicts

METHODS = ("auto", "schur", "doubling", "reduced")
#: With fewer unknowns than this, reducing costs more than it saves.
WORTH_REDUCING = 60
#: Kernels reduce at a geometric rate. Interpolation does not, and has larger errors of its own.
TOLERANCES = {"kernels": 1e-5, "interpolation": 5e-4}

Grids = Mapping[str, Mapping[str, Any]]


class Outcome(NamedTuple):
    """What `Engine.state_space` returns.

    Attributes:
        space: A `StateSpace`, or None unless the status is ok.
        status: A `Status`.
        concerns: `Concern` flags.
    """

    space: StateSpace | None
    status: Status
    concerns: Concern


class Engine:
    """Compiles once, and starts every solve from one anchor: the steady state at `parameters`.

    So each result is a pure function of the values asked for, whatever was solved before. `grids`
    changes axes' resolutions, as in {"cash": {"size": 160}}. `tolerance` bounds the error that
    `reduced` adds to a response, over its peak.

    Attributes:
        model: The `Model`.
        parameters: The values at the anchor. A solve keeps those that it is not given.
        method: The linear solver: "schur", "doubling" or "reduced", which "auto" picks among.
    """

    def __init__(
        self,
        model: Model,
        parameters: Mapping[str, float] | None = None,
        grids: Grids | None = None,
        method: str = "auto",
        tolerance: float | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise ModelError("Expected a model: a function decorated with solver.model.")
        if method not in METHODS:
            raise ModelError(unknown("method", method, METHODS))
        if tolerance is not None and not 0 < tolerance < 1:
            raise ModelError(f"The tolerance must lie between 0 and 1, not {tolerance}.")
        warn_if_outdated(model)
        self.model, self.parameters = model, model.parameters
        self._theta = self._vector(parameters)
        self.parameters = dict(zip(model.parameters, self._theta.tolist(), strict=True))
        self.grids = {axis: dict(grid) for axis, grid in (grids or {}).items()}
        self.economy = economy = Economy(model, self.grids)
        roots = [*economy.conditions.values(), *economy.structure.outputs.values()]
        interpolates = any(
            isinstance(node, Interpolate) and not isinstance(node, Slope) for node in walk(roots)
        )
        self.tolerance = tolerance or TOLERANCES["interpolation" if interpolates else "kernels"]
        require_memory(20 * economy.widest + 2000 * economy.length, "This grid", "Use fewer points")
        self.search = Search(economy, min(self.tolerance**2 / 25, 1e-5))
        self.dynamics = Dynamics(economy, self._theta)
        self._verdicts = Verdicts(self.search, self.dynamics, self.tolerance, interpolates)
        self.levels = OpenLevels(self.search, self._scalar_slopes)
        self._back_substitute = self.dynamics.compiled(partial(back_substitute, self.dynamics), 1)
        self.method, reason = self._choose(method)
        if self.method != "reduced":
            what = f"The {self.method} method, on {economy.length:,} unknowns,"
            why = reason and f"The reduced method does not apply: {reason}. "
            require_memory(14 * economy.length**2, why + what, "Use fewer points")
            if reason and economy.length > SLOW_IN_FULL:
                warnings.warn(
                    f"{why}{what} needs about {112e-9 * economy.length**2:.1f} GB, and its time "
                    "grows with the cube of that number. To accept this, ask for it by name.",
                    stacklevel=2,
                )

    def _choose(self, method: str) -> tuple[str, str]:
        """The method, and why it is not `reduced` if it would have been."""
        if method in ("schur", "doubling"):
            return method, ""
        if not self.economy.groups or (method == "auto" and self.economy.length < WORTH_REDUCING):
            return "doubling", ""
        try:
            _ = self.dynamics.sweeps
        except Irreducible as reason:
            if method == "reduced":
                raise ModelError(f"The reduced method does not apply: {reason}.") from None
            return "doubling", str(reason)
        return "reduced", ""

    def _merged(self, values: Mapping[str, Any] | None) -> list[Any]:
        for name in (values or {}).keys() - self.parameters.keys():
            self.model.check_name(name)
        return list((self.parameters | dict(values or {})).values())

    def _vector(self, values: Mapping[str, float] | None) -> np.ndarray:
        merged = self._merged(values)
        try:
            return np.array(merged, dtype=float)
        except (TypeError, ValueError):
            raise ModelError(f"Parameters must be numbers, and were given {values}.") from None

    @contextmanager
    def _at_the_anchor(self, so: bool = True) -> Iterator[None]:
        """What is done there is done once, and may be slow enough to show its progress."""
        with watched(self.model.name), done_once(so and self.economy.is_light):
            yield

    @cached_property
    def anchor(self) -> Point:
        """The steady state at the engine's parameters or, if none is found, at the defaults."""
        values = self._theta.tolist(), self.model.parameters, self.tolerance
        with self._at_the_anchor():
            return self.economy.recalled(self._find_anchor, values)

    def _find_anchor(self) -> Point:
        point = self.levels.settled(self.search.from_guess(self._theta, persistent=True))
        defaults = np.array(list(self.model.parameters.values()))
        if point.found or np.array_equal(defaults, self._theta):
            return point
        start = self.levels.settled(self.search.from_guess(defaults, persistent=True))
        if not start.found:
            return point
        return self.levels.settled(self.search.walk(start, self._theta) or start)

    def _scalar_slopes(self, point: Point) -> Matrices:
        inputs = self.dynamics.linearise(point.x, point.theta).inputs
        return on_host(self.dynamics.scalar_rows(inputs)[0])

    @cached_property
    def _pinned(self) -> Pinned | None:
        """The search that holds the levels which unit roots leave open at the anchor."""
        with self._at_the_anchor():
            return self.levels.at_anchor(self.anchor) if self.anchor.found else None

    @cached_property
    def _at_anchor(self) -> Linearised | None:
        with self._at_the_anchor():
            if not (anchor := self.anchor).found or explain_improper(self.search, anchor):
                return None
            report("derivatives")
            at = self.dynamics.linearise(anchor.x, anchor.theta)
        return None if unresolved(self.economy, np.asarray(at.monitors)) else at

    @cached_property
    def tuned(self) -> Reduced | None:
        """How functions are reduced. It is fixed, so the likelihood does not jump.

        Without functions there is nothing to reduce, and the same steps solve the scalars.
        """
        if self.method == "schur" or (self.method == "doubling" and self.economy.groups):
            return None
        with self._at_the_anchor():
            reduced = Reduced(self.dynamics, self._at_anchor, self.tolerance)
        return reduced if reduced.serves else None

    @cached_property
    def _draws(self) -> Draws | None:
        if not (self.tuned and self.tuned.tuned and (at := self._at_anchor)):
            return None
        search = self._pinned.search if self._pinned else self.search
        return Draws(self.dynamics, at, self.tuned.tuned, Reuse(search.economy, self.anchor.theta))

    @cached_property
    def _processes(self) -> Processes | None:
        """For draws that move only exogenous processes, unless the anchor gives any concern."""
        at, reduced = self._at_anchor, self.tuned
        if not (at and reduced and reduced.tuned and reduced.accepts_the_anchor):
            return None
        if not all_fine(self.economy, np.asarray(at.monitors)):
            return None
        economy = self._pinned.search.economy if self._pinned else self.economy
        return Processes(self.dynamics, economy, at.inputs, reduced.tuned.realisation)

    def steady_point(self, theta: np.ndarray) -> Point:
        """The steady state at a vector of all the parameters."""
        anchor = self.anchor
        if np.array_equal(theta, anchor.theta):
            return anchor
        if not anchor.found:
            return self.levels.settled(self.search.from_guess(theta))
        if not (pinned := self._pinned):
            return self.search.near(anchor, theta)
        point = pinned.search.near(anchor, theta)
        if not point.found or pinned.accepts(point):
            return point
        return self.levels.settled(self.search.from_guess(theta))  # Its roots are other ones.

    def _start(self, theta: np.ndarray) -> tuple[Point | None, Draw | None]:
        """The steady state, unless it has the anchor's functions, and what the plan makes of it."""
        if not np.isfinite(theta).all():
            return self.anchor._replace(theta=theta, found=False), None
        if self._draws and (held := self._draws.held(theta)):
            return None, held
        return (point := self.steady_point(theta)), self._draw(point)

    def _draw(self, point: Point) -> Draw | None:
        if not (self._draws and point.found) or explain_improper(self.search, point):
            return None
        report("responses to prices")
        return self._draws.moved(point.x, point.theta)

    def _attempt(self, point: Point | None, draw: Draw | None) -> Attempt:
        if point and not np.isfinite(point.theta).all():
            return Attempt(point, Status.NONFINITE)
        attempt = self._at(point, draw) if point else self._as_anchored(draw)
        space = attempt.solved and attempt.solved.space
        if not space or self._pinned or not has_root_at_one(np.asarray(space.transition)):
            return attempt
        # The anchor has none, so nothing has held the level that this root leaves open.
        point = self.levels.settled(attempt.point)
        return attempt if point is attempt.point else self._at(point, self._draw(point))

    def _as_anchored(self, draw: Draw | None) -> Attempt:
        at = self._at_anchor
        assert self.tuned and at and draw
        inputs, cut = draw.details.opened()[0], self.economy.span(self.economy.scalars).start
        x = np.append(self.anchor.x[:cut], inputs.scalars)
        solved = self.tuned.solve(draw, lambda: at._replace(inputs=inputs), moved=False)
        point = self.anchor._replace(theta=inputs.theta, x=x)
        return Attempt(point, solved.status, draw.monitors, solved, moved=False)

    def _at(self, point: Point, draw: Draw | None) -> Attempt:
        if not draw and (not point.found or explain_improper(self.search, point)):
            return Attempt(point, Status.NO_STEADY_STATE)
        at = cache(partial(self.dynamics.linearise, point.x, point.theta))
        if unresolved(self.economy, monitors := np.asarray((draw or at()).monitors)):
            return Attempt(point, Status.NO_STEADY_STATE, monitors)
        if self.tuned:
            solved = self.tuned.solve(draw, at, moved=True)
        else:
            solved = self.dynamics.solve(at(), self.method)
        return Attempt(point, solved.status, monitors, solved)

    def _in_detail(self, theta: np.ndarray) -> Attempt:
        """An attempt whose functions are checked, and whose outputs are never the anchor's."""
        point, _, monitors, solved, moved, _ = attempt = self._attempt(*self._start(theta))
        if not solved:
            return attempt
        report("derivatives")
        at = self.dynamics.linearise(point.x, theta)
        solved = self.tuned.checked(at, solved, moved) if self.tuned else solved
        monitors = monitors if moved else np.asarray(at.monitors)
        return Attempt(point, solved.status, monitors, solved, moved, at)

    def state_space(self, values: Mapping[str, float] | None = None) -> Outcome:
        """The linear process of the scalars, which is all that a likelihood needs."""
        theta = self._vector(values)
        if self._processes and (space := self._processes.space(theta)):
            return Outcome(space, Status.OK, Concern.NONE)
        point, draw = self._start(theta)
        accepted = draw and self.tuned and self.tuned.accepts(draw)
        if draw and accepted and all_fine(self.economy, draw.monitors):
            return Outcome(draw.space, Status.OK, Concern.NONE)  # As for nearly every draw.
        attempt = self._attempt(point, draw)
        space = attempt.solved and attempt.solved.space
        return Outcome(space, attempt.status, self._verdicts.flags(attempt))

    def state_space_jax(self, values: Mapping[str, Any] | None = None) -> tuple[StateSpace, Array]:
        """The traceable, differentiable twin of `state_space`, with its status as an integer.

        It has no fall-backs and counts no roots: whatever doubling is unsure of is `nonfinite`.
        """
        theta, dynamics = jnp.array(self._merged(values), dtype=float), self.dynamics
        with jax.core.eval_context():  # The anchor is computed now, not traced.
            anchor, reduced, pinned = self.anchor, self.tuned, self._pinned
            if not anchor.found:
                raise SolutionError(explain_failure(self.search, anchor))
        x, found = traced_steady_state(pinned.search if pinned else self.search, anchor, theta)
        found &= pinned.holds.inner(x, theta) if pinned else True
        found &= jnp.all(self.economy.chain_faults(x, theta) <= ROUNDING)
        at = dynamics.linearise.inner(x, theta)
        if reduced:
            space, certain = reduced.traced(at)
        else:
            in_full = dynamics.in_full.inner(self.method == "schur", at)
            _, space, certain = dynamics.double.inner(*in_full)
        status = jnp.select(
            [~found, ~certain], [Status.NO_STEADY_STATE, Status.NONFINITE], Status.OK
        )
        return space, status

    def solve(self, values: Mapping[str, float] | None = None) -> Solution:
        """The steady state and the linear solution, or the reason that there is none."""
        theta = self._vector(values)
        with self._at_the_anchor(np.array_equal(theta, self._theta)):
            return self._solution(self._in_detail(theta))

    def _solution(self, attempt: Attempt) -> Solution:
        point, status, _, solved, _, at = attempt
        parameters = dict(zip(self.parameters, point.theta.tolist(), strict=True))
        concerns = list(dict.fromkeys(self._verdicts.concerns(attempt)))
        if at is None or solved is None or solved.rule is None:
            message = self._verdicts.message(attempt)
            return Solution(self._layout, parameters, status, message, concerns)
        known = self.economy.unpack(point.x) | at.outputs
        steady = {name: np.asarray(known[name]) for name in self._layout.dimensions}
        report("responses of the functions")
        layout = self._layout
        assert solved.balanced
        if self.method == "reduced" and self.economy.order[0] in solved.balanced.places:
            layout = layout._replace(method="doubling", capacity=0)  # It was solved in full.
        parts = at, solved.balanced, solved.rule
        if self.economy.groups or self.model.functions:
            with done_once(False):  # Its loop is long.
                maps = self._back_substitute(layout.method, *parts)
        else:  # There are only rows to pick, and no program is worth compiling for that.
            maps = back_substitute(self.dynamics, layout.method, *on_host(parts))
        if not all(np.isfinite(part).all() for part in jax.tree.leaves(on_host((steady, maps)))):
            message = explain_nonfinite(self.economy, self.dynamics.jacobian(at), at.outputs)
            return Solution(self._layout, parameters, Status.NONFINITE, message, concerns)
        return Solution(layout, parameters, status, "", concerns, steady, maps)

    def __repr__(self) -> str:
        return f"<engine for {self.model.name}: {self.economy.length:,} unknowns, {self.method}>"

    @cached_property
    def _layout(self) -> Layout:
        model, economy = self.model, self.economy
        names = (*model.variables, *model.calibrated, *model.outputs)
        bases = {name: economy.grid.basis(axis) for name, axis in model.axes.items()}
        capacity = 0
        if self.method == "reduced":
            capacity = len(economy.scalars) + len(model.outputs) + DIRECTIONS * len(economy.groups)
        return Layout(
            model=model.name,
            method=self.method,
            grids={name: basis.points.tolist() for name, basis in bases.items()},
            weights={name: basis.weights.tolist() for name, basis in bases.items()},
            dimensions={name: [axis.name for axis in economy.axes(name)] for name in names},
            scalars=list(model.scalars),
            calibrated=list(model.calibrated),
            columns=self.dynamics.innovations.columns,
            capacity=capacity + len(economy.scalars) if capacity else 0,
        )


class LinearParts(NamedTuple):
    point: Point
    at: Linearised
    balanced: Balanced
    rule: Rule


def linear_parts(engine: Engine, values: Mapping[str, float] | None = None) -> LinearParts:
    """What the linear solution is made of, for methods that start from it."""
    theta = engine._vector(values)
    with engine._at_the_anchor(np.array_equal(theta, engine._theta)):
        point, status, _, solved, _, at = attempt = engine._in_detail(theta)
    if at is None or solved is None or solved.balanced is None or solved.rule is None:
        raise SolutionError(f"{status}: {engine._verdicts.message(attempt)}")
    return LinearParts(point, at, solved.balanced, solved.rule)


def solve(
    model: Model,
    parameters: Mapping[str, float] | None = None,
    grids: Grids | None = None,
    method: str = "auto",
    tolerance: float | None = None,
) -> Solution:
    """Solve a model once. To solve it many times, make an `Engine`."""
    return Engine(model, parameters, grids, method, tolerance).solve()
