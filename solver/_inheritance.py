"""The state that an economy under new parameters inherits from one under the old.

A state has no meaning of its own: s = K x, where the scales in K, and under `reduced` the unknowns
x that stand for functions, depend on the parameters. So the new state is s' = K' x, with x the old
economy's unknowns as deviations from its steady state. Where an entry of s' is one unknown that s
holds too, such as a lagged scalar, it is copied. For the rest, s and s' are made one process:

    s[t] = T s[t-1] + R e[t],     x[t] = G s[t-1] + H e[t],     s'[t] = K' x[t].

Unknowns that the old solution lacks in the same coordinates follow their own new equations, given
the others: the households of the new economy live through the old one's prices and expectations.
If their parameters are the same, that is the very same distribution. Then s' is regressed on s.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ._arrays import on_host
from ._engine import Engine
from ._errors import SolutionError
from ._linear.fake_news import AHEAD, BEHIND
from ._linear.schur import schur
from ._linear.system import Balanced, Rule, System
from ._state_space import StateSpace, long_run
from ._status import Concern, Status

#: The regression looks back over 2^DOUBLINGS periods, and leaves out directions this faint.
DOUBLINGS, FAINT = 12, 1e-7


class Regime(NamedTuple):
    """A model solved at some parameters. `steady` has every unknown of its steady state."""

    space: StateSpace
    steady: dict[str, np.ndarray]
    concerns: Concern
    balanced: Balanced
    rule: Rule


def regime(engine: Engine, values: Mapping[str, float]) -> Regime | Status:
    """The status alone if there is no solution."""
    attempt = engine._attempt(engine._vector(values))
    solved = attempt.solved
    if not (solved and solved.space and solved.balanced and solved.rule):
        return attempt.status
    space, balanced, rule = on_host((solved.space, solved.balanced, solved.rule))
    steady = engine.economy.unpack(np.asarray(attempt.point.x))
    return Regime(space, steady, engine._flags(attempt), balanced, rule)


def inheritance(old: Regime, new: Regime) -> np.ndarray:
    """The matrix that takes a state of `old` to the state of `new` that stands for it."""
    ours, theirs = _shared(old.balanced, new.balanced)
    K, K_new = (np.divide(each.system.state, each.scales) for each in (old.balanced, new.balanced))
    holders = {unknown: row for row, unknown in _single(K).items()}
    counterpart = dict(zip(theirs.tolist(), ours.tolist(), strict=True))
    matrix, rest = np.zeros((len(K_new), len(K))), np.ones(len(K_new), bool)
    for row, unknown in _single(K_new).items():
        if (source := holders.get(counterpart.get(unknown, -1))) is not None:
            matrix[row, source] = K_new[row, unknown] / K[source, counterpart[unknown]]
            rest[row] = False
    if rest.any() and len(K):
        transition, impact = _joint(old, new.balanced, ours, theirs)
        matrix[rest] = _regression(transition, impact, long_run(old.space).trend)[rest]
    return matrix


def _shared(old: Balanced, new: Balanced) -> tuple[np.ndarray, np.ndarray]:
    """The places, in each system, of the unknowns that mean the same in both."""
    names = [name for name in new.places if name in old.places and name not in (AHEAD, BEHIND)]
    ours, theirs = (np.r_[tuple(each.places[name] for name in names)] for each in (old, new))
    return ours, theirs


def _single(K: np.ndarray) -> dict[int, int]:
    """For each entry of a state that is a multiple of one unknown, that unknown."""
    rows = np.flatnonzero(np.count_nonzero(K, axis=1) == 1)
    return {int(row): int(np.flatnonzero(K[row])[0]) for row in rows}


def _joint(
    old: Regime, new: Balanced, ours: np.ndarray, theirs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The transition and impact of (s, s')."""
    B, A, J, C, K, D = new.system
    T, R = old.rule.transition, old.rule.impact
    G, H = (part[ours] / new.scales[theirs, None] for part in old.rule[:2])
    count, states = old.space.impact.shape[1], len(T)
    if len(theirs) == len(B):
        on_state, on_shocks = np.vstack([T, K[:, theirs] @ G]), np.vstack([R, K[:, theirs] @ H])
        return np.pad(on_state, ((0, 0), (0, len(K)))), on_shocks[:, :count]
    # The unknowns are (s, x). The shared ones' equations give way to the old rule.
    B, A, C, D, past = B.copy(), A.copy(), C.copy(), D.copy(), np.zeros((len(B), states))
    B[theirs], A[theirs], C[theirs], D[theirs], past[theirs] = np.eye(len(B))[theirs], 0, 0, -H, -G
    system = System(
        block_diag(np.eye(states), B),
        np.pad(A, ((states, 0), (0, 0))),  # type: ignore[arg-type]
        np.pad(J, ((0, 0), (states, 0))),  # type: ignore[arg-type]
        np.block([[-T, np.zeros((states, len(K)))], [past, C]]),  # type: ignore[arg-type]
        block_diag(np.eye(states), K),
        np.vstack([-R, D]),  # type: ignore[arg-type]
    )
    rule, status = schur(system)
    if rule is None:
        raise SolutionError(f"{status}: at the old prices, the new functions have no one path.")
    return np.asarray(rule.transition), np.asarray(rule.impact)[:, :count]


def _regression(transition: np.ndarray, impact: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """Of s' on s, over what shocks reach and the levels that a trend may start from.

    It works on a root of the covariance, whose square would lose the faint directions.
    """
    root, power, states = impact, transition, len(trend)
    for _ in range(DOUBLINGS):
        root = np.transpose(np.linalg.qr(np.hstack([root, power @ root]).T, mode="r"))
        power = power @ power
    levels = power[:, :states] @ trend
    if levels.any():
        root = np.hstack([root, levels * (np.abs(root).max() or 1) / np.abs(levels).max()])
    sizes = np.linalg.norm(root[:states], axis=1)
    # An entry that nothing moves but rounding error must not be magnified into a regressor.
    sizes = np.maximum(sizes, 1e-6 * sizes.max()) if sizes.any() else np.ones(states)
    slopes = np.linalg.lstsq((root[:states] / sizes[:, None]).T, root[states:].T, rcond=FAINT)[0]
    return slopes.T / sizes
