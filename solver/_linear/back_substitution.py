"""From a rule in a method's coordinates back to every variable on the grid.

With w = (s[t-1], e[t]), a method gives s[t] = h w, and u[t+s] = g_u(s) w for each price. In the
letters of `fake_news`, the rules are then v[t] = g w, where

    g = sum X(s) g_u(s),      and the densities d[t] = -Q^-1 (T d[t-1] + W v[t]).
"""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arrays import namespace
from .._jacobian.block import Block, accumulate
from .._jacobian.chain_rule import Circuit, Jacobian
from .._jacobian.economy import Economy
from .._jacobian.factors import multiplier
from .._jacobian.within_period import Present
from .dynamics import Dynamics, Linearised
from .fake_news import AHEAD, BEHIND, Sweeps
from .operators import Operators
from .system import Balanced, Rule, transforms

#: A rule's steps end once each column has settled or, after PATIENCE, the rule as a whole has.
SETTLED, PATIENCE, STEPS = 1e-8, 5000, 200_000
#: So many terms of the sum are added, and judged, at once.
TERMS = 16


def back_substitute(
    dynamics: Dynamics, method: str, at: Linearised, balanced: Balanced, rule: Rule
) -> Operators:
    """A reduction gives the aggregates alone, so functions are solved again given those."""
    economy, places, states = dynamics.economy, balanced.places, len(rule.transition)
    xp = namespace(rule)
    both = xp.hstack([rule.on_state, rule.on_shocks])
    rules = {name: xp.pad(matrix, ((0, 0), (states, 0))) for name, matrix in at.loadings.items()}
    rules |= {name: both[place] for name, place in places.items() if name not in (AHEAD, BEHIND)}
    if method == "schur":
        rules |= {
            name: jnp.dot(np.linalg.inv(to), rules[name])
            for name, to in transforms(economy).items()
        }

    outputs = [name for name, output in economy.structure.outputs.items() if output.axes]
    blocks, derived = at.circuit.flatten(outputs), []
    if method == "reduced":
        rules |= _solved_backward(dynamics.sweeps, at.circuit, balanced, rule, rules)
        for group in dynamics.recursions:
            if group.density:
                blocks |= _solved_forward(economy, at.circuit, group.names)
                derived += [name for stage in group.stages for name in stage.names]
    return Operators(
        rule.transition,
        rule.impact,
        {name: matrix[:, :states] for name, matrix in rules.items()},
        {name: matrix[:, states:] for name, matrix in rules.items()},
        blocks,
        tuple((name, economy.size(name)) for name in derived + outputs),
    )


def _solved_backward(
    sweeps: Sweeps, circuit: Circuit, balanced: Balanced, rule: Rule, rules: Mapping[str, Array]
) -> dict[str, Array]:
    """The decision rules' g, given the law of the state and the prices' g."""
    h = jnp.hstack([rule.transition, rule.impact])
    states, width = h.shape

    def dated(name: str, date: int) -> Array:
        if date >= 0:
            return rules[name][:, :states] @ h if date else rules[name]
        # A lagged scalar is one entry of the state, up to a factor.
        row = (balanced.system.state / balanced.scales)[:, balanced.places[name]].T
        return jnp.pad(row / jnp.sum(row**2), ((0, 0), (0, width - states)))

    zeros = {name: jnp.zeros((sweeps.economy.size(name), width)) for name in sweeps.rules}
    if not sweeps.prices:
        return zeros
    backward, B = sweeps.backward_step(circuit), sweeps.B(circuit)
    B = {name: jnp.pad(seeds, ((0, 1), (0, 0), (0, 0))) for name, seeds in B.items()}

    def advance(last: tuple, s: Array) -> tuple:
        X, g_u = backward(last[0], {n: seeds[jnp.minimum(s, 3)] for n, seeds in B.items()}), last[1]
        return (X, g_u[:, :states] @ h), ({name: value.T for name, value in X.items()}, g_u)

    def add_terms(carry: tuple) -> tuple:
        g, _, count, last = carry
        paths: tuple[dict[str, Array], Array]
        last, paths = jax.lax.scan(advance, last, count + jnp.arange(TERMS))
        X, g_u = paths
        terms = {name: jnp.tensordot(X[name], g_u, ((0, 1), (0, 1))) for name in g}
        g, moving = {name: g[name] + terms[name] for name in g}, []
        for name, value in g.items():
            sizes = jnp.abs(value).max(axis=0)
            sizes = jnp.where(count < PATIENCE, sizes, sizes.max(initial=0.0))
            moving.append(jnp.abs(terms[name]).max(axis=0) > SETTLED * sizes)
        return g, jnp.array(moving).any(), count + TERMS, last

    first = {n: B[n][3] for n in B}, jnp.vstack([dated(*port) for port in sweeps.prices.items()])
    start = zeros, True, 0, first
    end, moving, *_ = jax.lax.while_loop(lambda c: c[1] & (c[2] < STEPS), add_terms, start)
    # A sum that is cut short must not pass for the rule.
    return {name: jnp.where(moving, jnp.nan, value) for name, value in end.items()}


def _solved_forward(economy: Economy, circuit: Circuit, group: tuple[str, ...]) -> Jacobian:
    """The group's equations, solved for its present values."""
    Q = Present(circuit, group)
    blocks: Jacobian = {}
    for (rows, names), inverse in zip(Q.stages, Q.inverses, strict=True):
        space = economy.grid.space(economy.axes(names[0]))
        for (row, column, date), block in circuit.flatten(rows).items():
            for name, entries in (
                zip(names, inverse, strict=True) if column not in names or date else ()
            ):
                entry = -entries[rows.index(row)].reshape([n for _, n in space])
                factor = Block.of(multiplier(entry, space, space, space))
                accumulate(blocks, (name, column, date), factor.after(block))
    return blocks
