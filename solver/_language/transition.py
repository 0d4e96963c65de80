"""An individual's law of motion, stated once: it gives the expectation and its adjoint."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

from .._bases import Resolution
from .._errors import ModelError, unknown
from .._status import Concern
from .distributions import Distribution
from .expression import (
    Axis,
    Expression,
    Interpolate,
    Leaf,
    Pointwise,
    Relabel,
    Shift,
    Value,
    as_expression,
    ordered,
)
from .laws import gauss_rule
from .motion import FromKernel, Motion, outside, probabilities, quadrature_error
from .nodes import Contract, Drawn, Expected, Spread, Weights
from .operations import extend, total
from .timing import as_decided
from .turnover import Turnover


class Monitor(NamedTuple):
    """A measure of how badly an axis's grid serves a transition."""

    concern: Concern
    axis: Axis
    value: Expression
    #: Which reading of `_grid_checks` it is, where the concern and the value do not tell.
    kind: str = ""
    #: What of the moving mass `value` is weighted by, if not that mass itself.
    weight: Callable[[Expression], Expression] | None = None


class Watched(Shift):
    """A pushed density, with the monitors of the transition that pushed it."""

    def __init__(self, argument: Expression, periods: int, monitors: list[Monitor]) -> None:
        super().__init__(argument, periods)
        self.monitors = monitors


class Renewed(Watched):
    """A density pushed by a move in which some die. `pushed` has the leaves of the one before."""

    turnover: Turnover
    pushed: frozenset[Leaf]


class Chances(Shift):
    """A Markov matrix, marked so that each steady state can check that it is one."""

    def __init__(self, matrix: Expression, axis: Axis) -> None:
        super().__init__(matrix, 0)
        self.axis = axis


class Draw(NamedTuple):
    """A step that draws a point on `axis` with these probabilities."""

    axis: Axis
    probabilities: Expression


class Transition:
    """How an individual moves along an axis from this period to the next.

    `rule` is the next state: a quantity, or with a `shock` a function of that shock.
    `method="kernel"` changes variables, and needs a rule that is monotone in a shock whose
    density is continuous; `"interpolation"` draws the shock at `nodes` Gauss points and splits
    each destination between its neighbours. `a & b` moves along the axes of both.
    """

    def __init__(
        self,
        axis: Axis,
        rule: Value | Callable[[Expression], Value],
        shock: Distribution | None = None,
        method: Literal["auto", "kernel", "interpolation"] = "auto",
        nodes: int = 15,
    ) -> None:
        self._begin(axis)
        if not axis.continuous:
            raise ModelError(f"The axis '{axis.name}' is discrete: move along it with Markov.")
        if method not in ("auto", "kernel", "interpolation"):
            raise ModelError(unknown("method", method, ("auto", "kernel", "interpolation")))
        random = callable(rule) and not isinstance(rule, Expression)
        if random != isinstance(shock, Distribution) or (method == "kernel" and not random):
            raise ModelError(
                f"Transition on '{axis.name}': give either the next state alone, or a function "
                "of a shock together with shock=<a distribution>. A kernel needs the second."
            )
        if shock is None:
            self._land(axis, as_expression(rule))
            return
        assert callable(rule)
        motion = Motion(rule, f"The law of motion of '{axis.name}' does not use its shock.")
        smooth = shock.continuous_density and motion.pointwise and not motion.kinked
        if method == "kernel" and not smooth:
            raise ModelError(
                f"Transition on '{axis.name}': a kernel needs a shock whose density has no jump, "
                "and a rule that is smooth in it. Use method='interpolation'."
            )
        if smooth and method != "interpolation":
            self._draws.append(Draw(axis.prime, FromKernel(probabilities, axis, motion, shock)))
            for concern, reading in (Concern.EDGE, outside), (Concern.COARSE, quadrature_error):
                value = FromKernel(reading, axis, motion, shock)
                self._monitors.append(Monitor(concern, axis, value))
        else:
            node = Axis(f"{axis.name} shock", Resolution(None, nodes))
            points, chances = (_gauss(shock, node, part) for part in (0, 1))
            self._nodes.append(Draw(node, chances))
            self._land(axis, as_expression(rule(points)))

    def _begin(self, *axes: Axis) -> None:
        for axis in axes:
            if not isinstance(axis, Axis) or axis.base is not axis:
                raise ModelError("A transition's first argument is the axis that it moves along.")
            if axis.shares is not None:
                raise ModelError(
                    f"The types on '{axis.name}' are permanent: nobody moves along it."
                )
        self._axes = list(axes)
        self._turnover = Turnover()
        self._draws: list[Draw] = []
        self._nodes: list[Draw] = []
        self._landings: dict[Axis, Expression] = {}
        self._monitors: list[Monitor] = []
        self._date = 0

    def _land(self, axis: Axis, destination: Expression) -> None:
        self._landings[axis.prime] = destination
        self._monitors.append(Monitor(Concern.EDGE, axis, _OffGrid(axis, destination)))

    def __and__(self, other: "Transition") -> "Transition":
        if isinstance(self, _Stages) or isinstance(other, _Stages):
            raise ModelError("Join moves with & before putting them in order: a.then(b & c).")
        if not isinstance(other, Transition) or set(self._axes) & set(other._axes):
            raise ModelError(
                "a & b joins two transitions that move along different axes. For one move after "
                "another, write a.then(b)."
            )
        if self._date != other._date:
            raise ModelError("Join transitions first, and date them after: (a & b).lag.")
        joint = copy.copy(self)
        for name in ("_axes", "_draws", "_nodes", "_monitors"):
            setattr(joint, name, getattr(self, name) + getattr(other, name))
        joint._landings = self._landings | other._landings
        joint._turnover = self._turnover & other._turnover
        return joint

    def then(self, other: "Transition") -> "Transition":
        """This move and then another within one period. The second starts where the first ends."""
        if not isinstance(other, Transition):
            raise ModelError("a.then(b) puts two transitions in order.")
        if self._date != other._date:
            raise ModelError("Put transitions in order first, and date them after: a.then(b).lag.")
        return _Stages(self, other)

    @property
    def lag(self) -> "Transition":
        """The move from last period to this one."""
        earlier = copy.copy(self)
        earlier._date -= 1
        earlier._draws = [Draw(axis, as_decided(chances)) for axis, chances in self._draws]
        earlier._nodes = [Draw(axis, as_decided(chances)) for axis, chances in self._nodes]
        earlier._landings = {axis: as_decided(rule) for axis, rule in self._landings.items()}
        earlier._turnover = self._turnover.map(as_decided)
        return earlier

    @property
    def survival(self) -> Expression:
        """The chance of living through the move: zero at the last age."""
        survival = self._turnover.survival
        return Shift(as_expression(1.0 if survival is None else survival), self._date)

    def expect(self, value: Value) -> Expression:
        """The expectation of a function of the next state, in which the dead count as zero."""
        value = extend(Shift(as_expression(value), -self._date), self._axes)
        result: Expression = Relabel(value, {axis: axis.prime for axis in self._axes})
        for step in self._steps():
            if isinstance(step, Draw):
                result = Contract(step.probabilities, result, [step.axis])
            else:
                result = Interpolate(result, step, linear=True)
        if self._turnover.survival is not None:
            result = self._turnover.survival * result
        return Expected(result, self._date)

    def push(self, density: Expression) -> Expression:
        """The density after the move: the adjoint of `expect`, and then any newborns."""
        density, turnover = Shift(as_expression(density), -self._date), self._turnover
        steps = self._steps()
        stages = self._stages(steps, density)
        mass = turnover.survivors(density) * Weights(density.axes)
        monitors = [self._weigh(monitor, mass) for monitor in self._monitors]
        for step, axes in zip(steps[::-1], stages[::-1], strict=True):
            if isinstance(step, Draw):
                mass = Drawn(step.probabilities, mass, set(mass.axes) - axes)
            else:
                mass = Spread(mass, step, axes)
        mass = Relabel(mass, {axis.prime: axis for axis in self._axes})
        if turnover.newborns is not None:
            born, places = turnover.births(density)
            mass = mass + (Spread(born, places, density.axes) if places else born)
            edges = (Monitor(Concern.EDGE, a, _OffGrid(a, x)) for a, x in places.items())
            monitors += [self._weigh(edge, born) for edge in edges if edge.axis.continuous]
        if turnover.survival is None:
            return Watched(mass / Weights(mass.axes), self._date, monitors)
        renewed = Renewed(mass / Weights(mass.axes), self._date, monitors)
        renewed.turnover, renewed.pushed = turnover, frozenset(leaf for leaf, _ in density.leaves)
        return renewed

    def _steps(self) -> list[Draw | dict[Axis, Expression]]:
        """The steps of `expect`, in an order that keeps intermediate results small."""
        moves = [draw.probabilities for draw in self._draws] + list(self._landings.values())
        moved = {axis for axis in self._axes if axis.continuous}

        def needed(draw: Draw) -> bool:
            return any(draw.axis in m.axes for m in moves if m is not draw.probabilities)

        early = [d for d in self._draws if not needed(d) and not moved & {*d.probabilities.axes}]
        late = sorted((d for d in self._draws if d not in early), key=needed)
        landings = [self._landings] if self._landings else []
        age = self._turnover.age
        if age is None:
            return [*early, *landings, *self._nodes, *late]
        if any(age.prime in move.axes for move in moves):
            raise ModelError(f"Everyone ages by one, so write {age.name} + 1 for {age.name}.prime.")
        # Ageing comes first, so that no array has both this age and the next.
        return [{age.prime: age + 1}, *early, *landings, *self._nodes, *late]

    def _stages(self, steps: Sequence[Any], density: Expression) -> list[set[Axis]]:
        """The axes of the function that each step of `expect` starts from."""
        axes = {axis.prime if axis in self._axes else axis for axis in density.axes}
        axes |= {axis.prime for axis in self._axes}
        stages = []
        for step in steps:
            stages.append(axes)
            if isinstance(step, Draw):
                axes = (axes | set(step.probabilities.axes)) - {step.axis}
            else:
                axes = (axes - set(step)).union(*(place.axes for place in step.values()))
        for axis in ordered({*axes, *self._axes, *self.survival.axes} - set(density.axes)):
            raise ModelError(
                f"push(): the transition involves the axis '{axis.name}', which the density "
                "does not have."
            )
        return stages

    def _weigh(self, monitor: Monitor, mass: Expression) -> Monitor:
        value, mass = monitor.value, monitor.weight(mass) if monitor.weight else mass
        for draw in self._nodes + self._draws:
            if draw.axis in value.axes:
                value = Contract(draw.probabilities, value, [draw.axis])
        return monitor._replace(value=total(value * mass, ordered(value.axes, mass.axes)))


class _Stages(Transition):
    """What `first.then(second)` returns."""

    def __init__(self, first: Transition, second: Transition) -> None:
        self._first, self._second, self._date = first, second, first._date

    @property
    def lag(self) -> Transition:
        return _Stages(self._first.lag, self._second.lag)

    @property
    def survival(self) -> Expression:
        return self._first.expect(self._second.survival)

    def expect(self, value: Value) -> Expression:
        return self._first.expect(self._second.expect(value))

    def push(self, density: Expression) -> Expression:
        return self._second.push(self._first.push(density))


class Choice(Transition):
    """A move that the individual picks."""

    _value: Expression

    @property
    def value(self) -> Expression:
        """What the choice is worth, in each state before it is made."""
        return self._dated(self._value)

    def _dated(self, quantity: Expression) -> Expression:
        for _ in range(-self._date):
            quantity = quantity.lag
        return quantity


class Markov(Transition):
    """A move along a discrete axis. Row i of `matrix` has the chances of each state after i.

    `matrix` is a list of rows of numbers or quantities, or a quantity on `axis` and `axis.prime`.
    """

    def __init__(self, axis: Axis, matrix: Expression | Sequence[Sequence[Value]]) -> None:
        self._begin(axis)
        if axis.continuous:
            raise ModelError(f"Markov needs a discrete axis, and '{axis.name}' is continuous.")
        if not isinstance(matrix, Expression):
            matrix = axis.values(*(axis.prime.values(*row) for row in matrix))
        self.matrix = extend(matrix, [axis.prime])
        self._draws.append(Draw(axis.prime, Chances(self.matrix, axis)))


def _gauss(shock: Distribution, node: Axis, part: int) -> Expression:
    def read(index: Array, *values: Array) -> Array:
        law = shock.law(*(value.reshape(()) for value in values))
        return gauss_rule(law, len(index))[part]

    return Pointwise(read, node, *shock.arguments)


class _OffGrid(Pointwise):
    def __init__(self, axis: Axis, destination: Expression) -> None:
        super().__init__(jnp.abs, destination)
        self.axis = axis

    def bind(self, grid: Any) -> Callable[..., Any]:
        basis = grid.basis(self.axis)
        if basis.periodic:
            return jnp.zeros_like
        low, high = basis.points[0] - 1e-9 * basis.length, basis.points[-1] + 1e-9 * basis.length
        return lambda x: ((x < low) | (x > high)).astype(float)
