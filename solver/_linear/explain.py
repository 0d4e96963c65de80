"""Why a linear system has no unique stable solution."""

from collections.abc import Mapping

import numpy as np
import scipy.linalg

from .._jacobian.stacked import offsets
from .._status import Status
from .schur import LIMIT, pencil, roots_only
from .system import System

VERDICTS = {
    Status.INDETERMINATE: "The model is indeterminate: it has many stable solutions.",
    Status.EXPLOSIVE: "The model is explosive: it has no stable solution.",
    Status.UNIT_ROOT: "The model has a unit root, so it has no stationary solution.",
    Status.RANK_FAILURE: "The rank condition fails: the stable roots do not pin the state down.",
}
ADVICE = {
    Status.INDETERMINATE: (
        "A stock may be dated a period too late (capital in use is K.lag, and K is chosen now), "
        "or a policy rule be too weak."
    ),
    Status.EXPLOSIVE: "A process may have a persistence above one, or a variable the wrong date.",
    Status.UNIT_ROOT: "Write the model in stationary variables, such as growth rates.",
    Status.RANK_FAILURE: "A variable may have the wrong date.",
}
REDUNDANT = (
    "The rank condition fails: the linearised equations do not determine every variable. One "
    "may follow from the others, as a goods market does by Walras's law."
)


def explain(system: System, status: Status, sizes: Mapping[str, int]) -> str:
    """The root count, the roots nearest the unit circle, and the variables that load on them."""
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
                text += f" ({_loading(system, sizes, roots[index], vectors[:, index])})"
            nearest.append(text)
    return (
        f"{VERDICTS[status]} It needs as many roots outside the unit circle as it has "
        f"forward-looking dimensions, {jumps}, and has {np.sum(moduli > 1)}. The moduli nearest "
        f"one, with the variables they move most: {'; '.join(nearest)}. {ADVICE[status]}"
    )


def _loading(system: System, sizes: Mapping[str, int], root: complex, vector: np.ndarray) -> str:
    present, future, forward, past, state, _ = map(np.asarray, system)
    before, jumps = vector[: len(state)], vector[len(state) :]
    targets = np.concatenate([-root * future @ jumps - past @ before, root * before, jumps])
    x = np.linalg.lstsq(np.vstack([present, state, forward]), targets)[0]
    loads = {n: np.linalg.norm(x[part]) for n, part in offsets(sizes).items() if n[0] != "_"}
    ranked = sorted(loads, key=lambda name: -loads[name])
    return ", ".join(name for name in ranked[:4] if loads[name] > 0.05 * loads[ranked[0]])
