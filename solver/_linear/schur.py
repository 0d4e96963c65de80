"""The stable solution by an ordered generalised Schur decomposition (Klein 2000), in SciPy.

Eliminating x[t] from B x[t] + A f[t+1] + C s[t-1] + D e[t] = 0, s = K x and f = J x leaves

    ahead z[t+1] = now z[t],     z[t] = (s[t-1], f[t]),     now = Q T Z',     ahead = Q S Z'.

The roots of (T, S) are ordered with the stable ones first. If those are as many as the states, and
Z11 has full rank (Blanchard and Kahn 1980), then f[t] = X s[t-1] with X = Z21 Z11^-1, and

    x[t] = -(B + A X K)^-1 (C s[t-1] + D e[t]).

As in Dynare, a root on the unit circle is stable. A price level's is then matched by a state, while
that of a forward-looking variable is one too many.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._state_space import UNIT_BAND
from .._status import Status
from .system import Rule, System

#: Above this size the decomposition takes minutes, and is never fallen back on.
LIMIT = 1000


class Pencil(NamedTuple):
    ahead: np.ndarray
    now: np.ndarray
    states: int
    regular: bool


class Decomposition(NamedTuple):
    S: np.ndarray
    T: np.ndarray
    Z: np.ndarray
    roots: np.ndarray
    stable: int


def pencil(system: System) -> Pencil:
    """Eliminate x[t] from the equations and the definitions of s and f, by a QR decomposition."""
    B, A, J, C, K, _ = map(np.asarray, system)
    n, states, jumps = len(B), len(K), len(J)
    Q, R = scipy.linalg.qr(np.vstack([B, K, J]))
    equations, of_state, of_jump = np.split(Q[:, n:].T, [n, n + states], axis=1)
    ahead = np.hstack([-of_state, equations @ A])
    now = np.hstack([-equations @ C, of_jump])
    assert len(now) == states + jumps
    return Pencil(ahead, now, states, bool(np.abs(np.diag(R)).min() > 1e-13))


def is_stable(alpha: np.ndarray, beta: np.ndarray | float = 1.0) -> np.ndarray:
    """Whether each root alpha / beta is inside the unit circle, or on it."""
    return np.abs(alpha) < (1 + UNIT_BAND) * np.abs(beta)


def decompose(matrices: Pencil) -> Decomposition:
    """Roots are NaN where the pencil is singular, that is where equations repeat each other."""
    if not len(matrices.now):
        return Decomposition(matrices.now, matrices.now, matrices.now, np.zeros(0), 0)
    T, S, alpha, beta, _, Z = scipy.linalg.ordqz(matrices.now, matrices.ahead, sort=is_stable)
    with np.errstate(all="ignore"):
        roots = np.where(beta == 0, np.inf, alpha / beta)
    roots = np.where(np.hypot(np.abs(alpha), beta) < 1e-12, np.nan, roots)
    return Decomposition(S, T, Z, roots, int(np.sum(is_stable(alpha, beta))))


def roots_only(matrices: Pencil) -> np.ndarray:
    """The roots from a standard eigenproblem, which is many times faster than QZ."""
    shift = -1.137  # Any number that is no root.
    inverted = np.linalg.solve(matrices.now - shift * matrices.ahead, matrices.ahead)
    with np.errstate(all="ignore"):
        values = np.linalg.eigvals(inverted)
        return np.where(values == 0, np.inf, shift + 1 / values)


def classify(roots: np.ndarray, states: int) -> Status:
    """The Blanchard-Kahn count."""
    if np.isnan(roots).any():
        return Status.RANK_FAILURE
    stable = np.sum(is_stable(roots))
    if stable == states:
        return Status.OK
    return Status.INDETERMINATE if stable > states else Status.EXPLOSIVE


def count_roots(system: System) -> Status:
    """The verdict from the roots alone, without the rank condition."""
    matrices = pencil(system)
    if not matrices.regular:
        return Status.RANK_FAILURE
    return classify(roots_only(matrices), matrices.states)


def schur(system: System) -> tuple[Rule | None, Status]:
    """The rule, or None and the reason."""
    B, A, _, C, K, D = map(np.asarray, system)
    matrices = pencil(system)
    if not matrices.regular:
        return None, Status.RANK_FAILURE
    try:
        parts = decompose(matrices)
    except (ValueError, np.linalg.LinAlgError):  # Roots too ill-conditioned to be reordered.
        return None, Status.RANK_FAILURE
    states = matrices.states
    status = classify(parts.roots, states)
    if status != Status.OK:
        return None, status
    Z11, Z21 = parts.Z[:states, :states], parts.Z[states:, :states]
    if states and scipy.linalg.svdvals(Z11)[-1] < 1e-11:
        return None, Status.RANK_FAILURE
    X = np.linalg.solve(Z11.T, Z21.T).T
    try:
        rules = -np.linalg.solve(B + A @ X @ K, np.hstack([C, D]))
    except np.linalg.LinAlgError:
        return None, Status.RANK_FAILURE
    on_state, on_shocks = rules[:, :states], rules[:, states:]
    return Rule(on_state, on_shocks, K @ on_state, K @ on_shocks), Status.OK  # type: ignore[arg-type]
