"""What an economy under new parameters makes of the state that it inherits from the old ones.

A solution's state cannot be handed over: its scales, and under `reduced` its very basis, depend on
the parameters. What is handed over is x[-1], every variable on the grid, as a deviation from its
steady state. A system that holds its functions in full reads its own state from that, s = K x[-1].

A reduced one has no place for a density. So its functions first run on from x[-1] with all scalars
held at the steady state, which leaves errors r[t] in the scalar equations. The scalars' path is
the response to those, known in advance. In the letters of `system`, with the rule x = G s[t-1],

    x[t] = G s[t-1] + h[t],     h[t] = -(B + A J G K)^-1 (A J h[t+1] + r[t]),     s[-1] = 0.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._arrays import on_host
from ._compile import Compiled, self_contained
from ._engine import Engine, LinearParts
from ._jacobian.chain_rule import Circuit, Port
from ._jacobian.within_period import Present
from ._linear.operators import last_values
from ._linear.system import transforms
from ._solution import Solution

#: Deviations from the steady state by name, each as [point, path].
Values = Mapping[str, Array]


class Regime(NamedTuple):
    """A model solved at some parameters. `parts` is None unless the solution is ok."""

    solution: Solution
    parts: LinearParts | None


class Inheritance:
    """For the solutions of one engine."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.economy = engine, engine.economy
        self._last_values = Compiled(last_values, identity=self_contained)
        self._aggregates = Compiled(self._free_aggregates, static=1, hot=True)

    def regime(self, values: Mapping[str, float]) -> Regime:
        point, _, _, solved, _, at = attempt = self.engine._in_detail(self.engine._vector(values))
        solution = self.engine._solution(attempt)
        if not (solution.ok and at and solved and solved.balanced and solved.rule):
            return Regime(solution, None)
        return Regime(solution, LinearParts(point, at, *on_host((solved.balanced, solved.rule))))

    def left_by(self, old: Regime, state: np.ndarray, innovations: np.ndarray) -> Values:
        """Every variable after innovations [period, column, path] that follow `state`."""
        maps = old.solution._operators
        spare = maps.impact.shape[1] - innovations.shape[1]
        found = self._last_values(maps, np.pad(innovations, ((0, 0), (0, spare), (0, 0))), state)
        return {name: found[name] for name in self.economy.structure.variables}

    def path(self, new: Regime, inherited: Values, periods: int) -> np.ndarray:
        """The scalars' deviations without further shocks, as [period, scalar, path].

        Under `reduced` the last periods lack what comes after them, so ask for some to spare.
        """
        assert new.parts
        _, _, balanced, rule = new.parts
        B, A, J, _, K, _ = balanced.system
        scales, places = np.asarray(balanced.scales)[:, None], balanced.places
        G, width = rule.on_state / scales, next(iter(inherited.values())).shape[1]
        x, pushes = np.zeros((len(B), width)), None
        if all(name in places for name in inherited):
            frames = transforms(self.economy) if new.solution.method == "schur" else {}
            for name, value in inherited.items():
                x[places[name]] = frames[name] @ value if name in frames else value
        else:
            inverse = -np.linalg.inv(B + A @ (J @ G @ K))
            pushes, ahead = inverse @ self._errors(new.parts, inherited, periods), inverse @ A @ J
            for t in reversed(range(periods - 1)):
                pushes[t] += ahead @ pushes[t + 1]
        rows = [places[name].start for name in self.engine.model.scalars]
        x, found = x / scales, np.empty((periods, len(rows), width))
        for t in range(periods):
            x = G @ (K @ x) + (0 if pushes is None else pushes[t])
            found[t] = scales[rows] * x[rows]
        return found

    def _errors(self, parts: LinearParts, inherited: Values, periods: int) -> np.ndarray:
        """r, as [period, row of the balanced system, path]."""
        aggregates = on_host(self._aggregates(periods, parts.at.circuit, inherited))
        slopes = on_host(self.engine.dynamics.scalar_rows(parts.at.inputs)[0])
        rows, places = np.asarray(parts.balanced.rows), parts.balanced.places
        errors = np.zeros((periods, len(rows), next(iter(inherited.values())).shape[1]))
        for (row, column, date), slope in slopes.items():
            if column in aggregates:
                errors[:, places[row]] += slope * aggregates[column]
            elif column in inherited and date < 0:
                errors[0, places[row]] += slope * np.asarray(inherited[column])
        return rows[:, None] * errors

    def _free_aggregates(self, periods: int, circuit: Circuit, inherited: Values) -> Values:
        """Each aggregate's path while the scalars are held. Rules then last for a period only."""
        solvers = {group: Present(circuit, group) for group in self.economy.groups}

        def dated(*each: Values) -> dict[Port, Array]:
            return {(n, t): x for t, values in enumerate(each, -1) for n, x in values.items()}

        def following(before: Values) -> Values:
            now: dict[str, Array] = {}
            for group, solver in solvers.items():
                if right := circuit.apply(group, dated(before, now)):
                    now |= {name: -value for name, value in solver.solve(right).items()}
            return {name: now.get(name, jnp.zeros_like(value)) for name, value in before.items()}

        def step(known: tuple[Values, Values], _: None) -> tuple[tuple[Values, Values], Values]:
            after = following(known[1])
            moved = circuit.apply(self.economy.aggregates.rows, dated(*known, after))
            return (known[1], after), moved

        return jax.lax.scan(step, (inherited, following(inherited)), length=periods)[1]
