"""How far one reduced system's responses lie from another's."""

import numpy as np
from scipy.linalg import block_diag

from .fake_news import AHEAD, BEHIND
from .schur import schur
from .system import Balanced, System

PERIODS = 200
#: A draw may make any shock this persistent, and the far tails of the sweeps matter then.
LASTING = 0.995
#: Errors after such shocks count for this much, so they may use up the whole tolerance.
LENIENCY = 0.2


class Yardstick:
    """The scalars' responses to each shock, as it is and as a lasting one."""

    def __init__(self, reference: Balanced) -> None:
        places = _scalars(reference)
        self._units = reference.scales[list(places.values()), None]
        # Where a shock is switched off, disturb every scalar equation in its place.
        shocks = reference.system.shocks
        silent = not (shocks.size and np.abs(shocks).max(axis=0).all())
        self._pushes = {n: 1 / reference.rows[place] for n, place in places.items() if silent}
        #: None if the reference has no solution.
        self.responses = self._responses(reference)

    def _responses(self, balanced: Balanced) -> np.ndarray | None:
        """[period, scalar, shock], in units in which the scalars are of like size."""
        if not all(np.isfinite(part).all() for part in balanced.system):
            return None
        present, future, forward, past, state, shocks = map(np.asarray, balanced.system)
        places, each = _scalars(balanced), np.diag(balanced.rows)
        shocks = np.column_stack([shocks, *(s * each[places[n]] for n, s in self._pushes.items())])
        # The lasting shocks join as unknowns: v[t] = LASTING v[t-1] + innovation.
        own, size = np.eye(count := shocks.shape[1]), np.abs(shocks).max(axis=0, initial=1e-300)
        parts = (
            np.block([[present, shocks / size], [np.zeros((count, len(present))), own]]),
            np.pad(future, ((0, count), (0, 0))),
            np.pad(forward, ((0, 0), (0, count))),
            block_diag(past, -LASTING * own),
            block_diag(state, own),
            block_diag(shocks, -own * size),
        )
        if (rule := schur(System(*parts))[0]) is None:  # type: ignore[arg-type]
            return None
        rows, current = list(places.values()), rule.impact
        path, loading = [rule.on_shocks[rows]], rule.on_state[rows]
        for _ in range(1, PERIODS):
            path.append(loading @ current)
            current = rule.transition @ current
        return np.array(path) * balanced.scales[rows, None] / self._units

    def __call__(self, other: Balanced) -> float:
        """The largest error in any response, over that response's peak."""
        assert self.responses is not None
        if (responses := self._responses(other)) is None:
            return np.inf
        peaks = np.abs(self.responses).max(axis=0)
        # A response that is zero but for the grid's error has no peak to speak of.
        peaks = np.maximum(peaks, 1e-2 * peaks.max(axis=0, initial=0.0) + 1e-300)
        errors = np.abs(responses - self.responses).max(axis=0) / peaks
        return float(np.max(errors * np.repeat([1, LENIENCY], peaks.shape[1] // 2), initial=0.0))


def _scalars(balanced: Balanced) -> dict[str, int]:
    return {n: part.start for n, part in balanced.places.items() if n not in (AHEAD, BEHIND)}
