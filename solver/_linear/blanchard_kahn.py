"""Why the conditions of Blanchard and Kahn (1980) fail, in the letters of `schur` and `fake_news`.

The pencil needs as many roots outside the unit circle as there are jump variables. The reduction
also needs the functions to be stable at given prices: P^-1 A and Q^-1 T have all roots inside it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import Array

from .._jacobian.chain_rule import Circuit
from .._jacobian.within_period import Present
from .._state_space import UNIT_BAND, dies_out
from .._status import Status
from .fake_news import AHEAD, BEHIND, FakeNews, Recursion, Sweeps
from .iteration import Step
from .lag_basis import Lags
from .schur import LIMIT, decompose, is_stable, pencil, roots_only
from .system import Balanced, Rule, System

VERDICTS = {
    Status.INDETERMINATE: "The model is indeterminate: it has many stable solutions.",
    Status.EXPLOSIVE: "The model is explosive: it has no stable solution.",
    Status.UNIT_ROOT: "A function has a unit root of its own.",
    Status.RANK_FAILURE: "The rank condition fails: the stable roots do not pin the state down.",
}
ADVICE = {
    Status.INDETERMINATE: (
        "A stock may be dated a period too late (capital in use is K.lag, and K is chosen now), "
        "or a policy rule be too weak."
    ),
    Status.EXPLOSIVE: "A process may have a persistence above one, or a variable the wrong date.",
    Status.RANK_FAILURE: "A variable may have the wrong date.",
}
ON_THE_CIRCLE = "A root on the unit circle counts as stable, so it needs a state of its own. "
NEVER_FADES = (
    "Even at given prices, a change in it never dies out. Look for a persistence or a discount "
    "factor of one, or for states that nobody leaves."
)
COHORTS = (
    " If the oldest turn into the youngest, the cohorts' sizes cycle for ever: let them die and "
    "others be born, with Ageing(age) & Births(...)."
)
REDUNDANT = (
    "The rank condition fails: the linearised equations do not determine every variable. One "
    "may follow from the others, as a goods market does by Walras's law."
)
WALRAS = (
    "But no shock excites the root {root:.6g}. That is the mark of a model closed by its goods "
    "market: by Walras's law any gap in the asset market then grows at the rate of interest, and "
    "nothing rules one out. Clear the asset market instead (households' assets equal the supply), "
    "and leave the goods market out."
)
#: Shocks that stray from the stable paths by less than this share do so by rounding or reduction.
UNEXCITED = 1e-2


def explain_persistence(status: Status, recursions: Sequence[Recursion]) -> str:
    """For functions whose own responses, at given prices, never die out."""
    backward = {Status.INDETERMINATE: [1], Status.EXPLOSIVE: [-1]}.get(status, [-1, 1])
    names = [name for group in recursions if group.date in backward for name in group.names]
    named = " or ".join(f"'{name}'" for name in names if name[0] != "_") or "a function"
    return (
        f"{VERDICTS[status]} Even at given prices, a change in {named} never dies out. Look for a "
        "persistence or a discount factor of one or more, or for states that nobody leaves. If "
        "prices or a policy rule are meant to make it die out, this verdict may be false: the "
        "reduced method cannot tell, so solve with the doubling method, on a coarser grid."
    ) + (COHORTS if status == Status.UNIT_ROOT else "")


def explain(balanced: Balanced, status: Status, names: Mapping[str, str]) -> str:
    """The root count, the roots nearest the unit circle, and the variables that load on them."""
    if status == Status.UNIT_ROOT:
        return f"{VERDICTS[status]} {NEVER_FADES}{COHORTS}"
    system, places = balanced.system, {names.get(n, n): p for n, p in balanced.places.items()}
    matrices = pencil(system)
    if not matrices.regular:
        return REDUNDANT
    if len(matrices.now) > LIMIT:
        roots, vectors = roots_only(matrices), None
    else:
        (alpha, beta), vectors = scipy.linalg.eig(*matrices[1::-1], homogeneous_eigvals=True)
        if (np.hypot(np.abs(alpha), np.abs(beta)) < 1e-12).any():
            return REDUNDANT
        with np.errstate(all="ignore"):
            roots = np.where(beta == 0, np.inf, alpha / beta)
    moduli = np.abs(roots)
    jumps = len(roots) - matrices.states
    nearest = []
    for index in np.argsort(np.abs(moduli - 1))[:4]:
        if 1e-9 < moduli[index] < 1e9 and roots[index].imag >= 0:
            text = f"{moduli[index]:.6g}" + (" twice" if roots[index].imag else "")
            if vectors is not None:
                text += f" ({_loading(system, places, roots[index], vectors[:, index])})"
            nearest.append(text)
    advice = ADVICE[status]
    if status == Status.INDETERMINATE and (np.abs(moduli - 1) < UNIT_BAND).any():
        advice = ON_THE_CIRCLE + advice
    if status == Status.EXPLOSIVE and vectors is not None and (root := _unexcited(system)):
        advice = WALRAS.format(root=root)
    return (
        f"{VERDICTS[status]} By the Blanchard-Kahn conditions it needs as many roots outside the "
        f"unit circle as it has forward-looking dimensions, {jumps}, and has "
        f"{np.sum(~is_stable(roots))}. The moduli nearest one, with the variables they move most: "
        f"{'; '.join(nearest)}. {advice}"
    )


def _unexcited(system: System) -> float | None:
    """The one unstable root too many, if every shock has a stable path in spite of it.

    The stable roots then span all states but for one direction w, and w's[t] = root w's[t-1].
    Under Walras's law shocks move the terms of w's, which cancel. A state that the shocks merely
    miss, or that is in small units, does not count.
    """
    B, A, _, C, K, D = map(np.asarray, system)
    try:
        parts, states = decompose(pencil(system)), len(K)
        if parts.stable != states - 1 or not D.any():
            return None
        Z11, Z21 = parts.Z[:states, : states - 1], parts.Z[states:, : states - 1]
        w = scipy.linalg.null_space(Z11.T)[:, 0]
        given = B + A @ Z21 @ np.linalg.pinv(Z11) @ K
        laws = -K @ np.linalg.solve(given, np.hstack([C, D]))
    except (ValueError, np.linalg.LinAlgError):
        return None
    impacts, root = laws[:, states:], float(w @ laws[:, :states] @ w)
    gross, rounding = np.abs(w) @ np.abs(impacts), 1e-9 * np.linalg.norm(impacts, axis=0)
    cancels = (np.abs(w @ impacts) <= UNEXCITED * gross + rounding).all()
    return root if root > 1 and cancels and (gross > rounding / UNEXCITED).any() else None


def _loading(system: System, places: Mapping[str, slice], root: complex, vector: np.ndarray) -> str:
    B, A, J, C, K, _ = map(np.asarray, system)
    before, jumps = vector[: len(K)], vector[len(K) :]
    targets = np.concatenate([-root * A @ jumps - C @ before, root * before, jumps])
    x = np.linalg.lstsq(np.vstack([B, K, J]), targets)[0]
    loads = {n: np.linalg.norm(x[part]) for n, part in places.items() if n[0] != "_"}
    ranked = sorted(loads, key=lambda name: -loads[name])
    return ", ".join(name for name in ranked[:4] if loads[name] > 0.05 * loads[ranked[0]])


def own_unit_root(balanced: Balanced, rule: Rule | None, functions: Sequence[str]) -> bool:
    """Whether the functions, in full, have a unit root at given prices that prices do not remove.

    Their steady state is then open, and no guess of a scalar can settle it.
    """
    if not functions or (rule is not None and dies_out(np.asarray(rule.transition))):
        return False

    def has_one(system: System) -> bool:
        matrices = pencil(system)
        return matrices.regular and (np.abs(np.abs(roots_only(matrices)) - 1) < UNIT_BAND).any()

    B, A, J, C, K, D = map(np.asarray, balanced.system)
    own = np.concatenate([np.arange(len(B))[balanced.places[name]] for name in functions])
    alone = System(B[np.ix_(own, own)], A[own], J[:, own], C[own], K[:, own], D[own])  # type: ignore[arg-type]
    return bool(has_one(alone) and has_one(balanced.system))


def persistence(samples: FakeNews, lags: Lags) -> Status:
    """A root on or beyond the unit circle shows as a response that does not fade."""
    late = lags.dates > lags.horizon / 2
    middle = (lags.dates > lags.horizon / 4) & ~late
    impacts: dict[str, float] = {}
    for (_, column, _), matrix in samples.matrices.items():
        impacts[column] = max(impacts.get(column, 0.0), np.abs(matrix[0, :, 0]).max(initial=0.0))
    for (row, column, _), matrix in samples.matrices.items():
        if not np.isfinite(matrix[0, :, 0]).all():
            return Status.NONFINITE
        paths = [(Status.EXPLOSIVE, matrix[:, :, 0])] if row == BEHIND else []
        paths += [(Status.INDETERMINATE, matrix[0].swapaxes(0, 1))] if column == AHEAD else []
        for status, path in paths:
            size = np.nan_to_num(np.abs(path), nan=np.inf).reshape(len(path), -1).max(axis=1)
            end, before = size[late].max(), size[middle].max()
            # A path that is rounding from its start does not fade either.
            floor = max(1e-4 * size[~late & ~middle].max(), 1e-12 * impacts[column])
            if end > floor and end > 0.9995 * before:
                return Status.UNIT_ROOT if end < 1.05 * before else status
    finite = all(np.isfinite(matrix).all() for matrix in samples.matrices.values())
    return Status.OK if finite else Status.EXPLOSIVE


def has_unread(sweeps: Sweeps, circuit: Circuit) -> bool:
    """Whether some group with dynamics of its own leads to no aggregate."""
    read = set(sweeps.aggregates)
    for group in sweeps.recursions[::-1]:
        if any(column in group.names for column, _ in circuit.reads(read)):
            read.update(group.names)
    return any(group.date and group.names[0] not in read for group in sweeps.recursions)


def growing(sweeps: Sweeps, circuit: Circuit) -> Array:
    """Whether some change in the rules, and in the densities, grows for ever.

    The sweeps see only the roots that prices move and aggregates read. This iterates from noise.
    """
    groups = [group.names for group in sweeps.recursions if group.density]
    presents = [Present(circuit, group) for group in groups]

    def forward(earlier: dict[str, Array], zeros: dict[str, Array]) -> dict[str, Array]:
        known = {(name, -1): value for name, value in earlier.items()}
        for group, present in zip(groups, presents, strict=True):
            right = {name: zeros[name] for name in group} | circuit.apply(group, known)
            known |= {(name, 0): -value for name, value in present.solve(right).items()}
        return {name: known[name, 0] for name in earlier}

    def grows(step: Step, names: list[str]) -> Array:
        if not names:
            return jnp.array(False)
        random = np.random.default_rng(0)
        start: Any = {name: random.normal(size=(sweeps.economy.size(name), 1)) for name in names}
        zeros = {name: jnp.zeros_like(value) for name, value in start.items()}

        def advance(last: dict[str, Array], _: None) -> tuple[dict[str, Array], Any]:
            return step(last, zeros), sum(jnp.abs(value).sum() for value in last.values())

        sizes = jax.lax.scan(advance, start, None, 2048)[1].reshape(4, -1).max(axis=1)
        return ~jnp.isfinite(sizes[3]) | (sizes[3] > 1.05 * sizes[2])

    backward = grows(sweeps.backward_step(circuit), sweeps.rules)
    return jnp.array([backward, grows(forward, sweeps.densities)])
