"""Why no steady state was found, or why the one found cannot be right."""

from collections.abc import Mapping

import jax
import numpy as np
from jax import Array

from .._jacobian.chain_rule import Jacobian
from .._jacobian.economy import Economy
from .._language.expression import Density, Parameter, Variable
from .._language.graph import walk
from .._language.nodes import Held
from .._status import Concern
from .search import Point, Search

#: Chances and masses may be this far from one.
ROUNDING = 1e-7
ADVICE = (
    "There may be none with these parameters; else try better guesses, above all of prices, or "
    "wider bounds."
)
NO_OPTION = (
    " With a choice, every state on the grid needs an option of finite worth, even if nobody is in "
    "it: look for one with nothing to consume, or with no option available. `taste` must be above "
    "zero."
)
NOT_CONCAVE = (
    " If the value is not concave, as with a discrete choice, use ContinuousChoice in place of the "
    "Euler equation."
)


def place(economy: Economy, name: str, index: int | np.integer) -> str:
    """' at cash = 1.2' for a flat index into a function; nothing for a scalar."""
    axes = economy.axes(name)
    indices = np.unravel_index(index, economy.grid.shape(axes))
    points = (economy.grid.basis(axis).points[i] for axis, i in zip(axes, indices, strict=True))
    parts = [f"{axis.name} = {point:.4g}" for axis, point in zip(axes, points, strict=True)]
    return " at " + ", ".join(parts) if parts else ""


def explain_failure(search: Search, point: Point) -> str:
    """Name the equation, its residual, and where on the grid it is worst."""
    economy, labels = search.economy, search.economy.structure.labels
    for name in economy.structure.guesses:
        for index in np.flatnonzero(~np.isfinite(point.guess[economy.slices[name]])):
            return (
                f"No steady state: the guess for '{name}' is not a number"
                f"{place(economy, name, index)} with these parameters."
            )
    if trend := _trend(search, point):
        return trend
    if short := point.shortfall:
        values, best = short.values, short.nearest
        return (
            f"No steady state was found: '{short.equation}' seems out of reach. To meet it the "
            f"search tried {short.unknown} from {values.min():.4g} to {values.max():.4g}, and it "
            f"was at best off by {short.gaps[best]:.3g}, at {short.unknown} = {values[best]:.4g}. "
            + ADVICE
        )
    residual = np.asarray(search.residual(point.x, point.theta))
    for name, part in economy.slices.items():
        for index in np.flatnonzero(~np.isfinite(residual[part])):
            kernels = (
                " A grid too coarse for a transition's kernel also does this."
                if economy.axes(name) and economy.structure.monitors
                else ""
            )
            if any(isinstance(node, Held) for node in walk([economy.conditions[name]])):
                kernels = NO_OPTION
            return (
                f"No steady state: the equation '{labels[name]}' is {residual[part][index]}"
                f"{place(economy, name, index)}. Look for a log, power or division that the "
                f"guesses put out of range; a guess left out is zero.{kernels}"
            )
    name = max(economy.order, key=lambda name: np.abs(residual[economy.slices[name]]).max())
    worst = residual[economy.slices[name]]
    index = np.abs(worst).argmax()
    euler = any(m.concern is Concern.LOCAL for m in economy.structure.monitors)
    return (
        f"No steady state was found. The search stopped with the equation '{labels[name]}' off "
        f"by {worst[index]:.3g}{place(economy, name, index)}. {ADVICE}"
    ) + NOT_CONCAVE * bool(euler and economy.axes(name))


def _trend(search: Search, point: Point) -> str | None:
    """A message if a scalar follows only its own past and shocks, and grows or drifts."""
    economy = search.economy
    equations, labels = economy.structure.equations, economy.structure.labels
    read = {
        name: {(leaf.name, date) for leaf, date in equation.leaves if isinstance(leaf, Variable)}
        for name, equation in equations.items()
        if not economy.axes(name)
    }
    alone = {name for name, dated in read.items() if {other for other, _ in dated} == {name}}
    for name, dated in read.items():
        if sum(other == name for other, _ in dated) < 2 or {o for o, _ in dated} - alone - {name}:
            continue
        index, x = economy.slices[name].start, np.array(point.guess)
        level, misses = x[index], []
        for multiple in (1, 2, 3):
            x[index] = multiple * (level or 1)
            misses.append(float(search.residual(x, point.theta)[index]))
        ratios = np.array(misses) / (misses[0] if abs(misses[0]) > 1e-12 else np.nan)
        # With a guess of zero, a miss in proportion to the level is an ordinary autoregression.
        if np.allclose(ratios, 1) or (level and np.allclose(ratios, [1, 2, 3])):
            return (
                f"No steady state was found: by the equation '{labels[name]}', '{name}' has a "
                "trend, and stays at no level away from zero. Write the model in detrended "
                "variables, with the growth rate in place of the trend."
            )
    return None


def explain_improper(search: Search, point: Point) -> str | None:
    """A message if a Markov matrix is not one, or a density's equation changes its mass."""
    economy, x = search.economy, point.x
    chains = economy.structure.chains
    faults = np.asarray(search.chain_faults(x, point.theta)) if chains else ()
    for chain, (missed, negative) in zip(chains, faults, strict=True):
        known = point.found or all(isinstance(leaf, Parameter) for leaf, _ in chain.leaves)
        what = f"No steady state: the Markov matrix on '{chain.axis.name}' has"
        if known and missed > ROUNDING:
            return (
                f"{what} a row whose sum is {missed:.3g} away from one. Row i holds the chances "
                "of each state after i. For exit, multiply the density by the chance of staying."
            )
        if known and negative > ROUNDING:
            return f"{what} a negative chance, {-negative:.3g}."
    for name, variable in economy.structure.variables.items():
        if (
            point.found
            and isinstance(variable, Density)
            and name not in economy.structure.free_mass
        ):
            mass = x[economy.slices[name]] @ economy.grid.weights(variable.axes).ravel()
            if abs(mass - 1) > ROUNDING:
                return (
                    f"No steady state: the equation '{economy.structure.labels[name]}' turns a "
                    f"unit mass of '{name}' into {mass:.8g}. Check that kernels and "
                    "shares sum to one; if the mass is meant to vary, declare a function."
                )
    return None


def explain_nonfinite(economy: Economy, jacobian: Jacobian, outputs: Mapping[str, Array]) -> str:
    """Name the output or the derivative that is not a number at the steady state."""
    for name, value in outputs.items():
        for index in np.flatnonzero(~np.isfinite(np.asarray(value))):
            return f"The output '{name}' is not finite{place(economy, name, index)}."
    for (row, column, date), block in jacobian.items():
        if not all(np.isfinite(np.asarray(part)).all() for part in jax.tree.leaves(block)):
            label = economy.structure.labels.get(row, row)
            dated = column + {-1: ".lag", 0: "", 1: ".lead"}[date]
            return f"At the steady state, '{label}' has no finite derivative in {dated}."
    return "The linearised model has entries that are not finite."
