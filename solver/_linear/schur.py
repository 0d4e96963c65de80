"""The reference method: an ordered generalised Schur decomposition (Klein 2000), in SciPy."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._status import Status
from .system import Rule, System

#: A root this close to the unit circle counts as on it.
UNIT_BAND = 1e-6
#: Above this size the decomposition takes minutes, and is never fallen back on.
LIMIT = 1000


class Pencil(NamedTuple):
    """ahead E z[t+1] = now z[t], for z[t] = (s[t-1], f[t])."""

    ahead: np.ndarray
    now: np.ndarray
    states: int
    regular: bool


class Decomposition(NamedTuple):
    """now = Q T Z' and ahead = Q S Z', with the `stable` roots first."""

    S: np.ndarray
    T: np.ndarray
    Z: np.ndarray
    roots: np.ndarray
    stable: int


def pencil(system: System) -> Pencil:
    """Eliminate x[t] from the equations and the definitions of s and f, by a QR decomposition."""
    present, future, jump, past, state, _ = map(np.asarray, system)
    n, states, jumps = len(present), len(state), len(jump)
    Q, R = scipy.linalg.qr(np.vstack([present, state, jump]))
    equations, of_state, of_forward = np.split(Q[:, n:].T, [n, n + states], axis=1)
    ahead = np.hstack([-of_state, equations @ future])
    now = np.hstack([-equations @ past, of_forward])
    assert len(now) == states + jumps
    return Pencil(ahead, now, states, bool(np.abs(np.diag(R)).min() > 1e-13))


def decompose(matrices: Pencil) -> Decomposition:
    """Roots are NaN where the pencil is singular, that is where equations repeat each other."""
    if not len(matrices.now):
        return Decomposition(matrices.now, matrices.now, matrices.now, np.zeros(0), 0)
    T, S, alpha, beta, _, Z = scipy.linalg.ordqz(matrices.now, matrices.ahead, sort="iuc")
    with np.errstate(all="ignore"):
        roots = np.where(beta == 0, np.inf, alpha / beta)
    roots = np.where(np.hypot(np.abs(alpha), beta) < 1e-12, np.nan, roots)
    return Decomposition(S, T, Z, roots, int(np.sum(np.abs(alpha) < np.abs(beta))))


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
    if (np.abs(np.abs(roots) - 1) < UNIT_BAND).any():
        return Status.UNIT_ROOT
    stable = np.sum(np.abs(roots) < 1)
    if stable == states:
        return Status.OK
    return Status.INDETERMINATE if stable > states else Status.EXPLOSIVE


def count_roots(system: System) -> Status:
    """The verdict from the roots alone, without the rank condition."""
    matrices = pencil(system)
    return (
        classify(roots_only(matrices), matrices.states) if matrices.regular else Status.RANK_FAILURE
    )


def schur(system: System) -> tuple[Rule | None, Status]:
    """Solve G Z11 = Z21 for f[t] = G s[t-1], then the equations at t for everything else."""
    present, future, _, past, state, shocks = map(np.asarray, system)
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
    G = np.linalg.solve(Z11.T, Z21.T).T
    try:
        rules = -np.linalg.solve(present + future @ G @ state, np.hstack([past, shocks]))
    except np.linalg.LinAlgError:
        return None, Status.RANK_FAILURE
    on_state, on_shocks = rules[:, :states], rules[:, states:]
    return Rule(on_state, on_shocks, state @ on_state, state @ on_shocks), Status.OK  # type: ignore[arg-type]
