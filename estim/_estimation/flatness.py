"""Directions in which the likelihood is flat at the mode, by name."""

from collections.abc import Sequence

import numpy as np

from .coordinates import Floats

#: In units of the prior's spread: the precision that the data add, and how far they pull.
CURVATURE, SLOPE = 0.25, 0.5


def flat_directions(names: Sequence[str], slope: Floats, curvature: Floats) -> list[str]:
    """From the log likelihood's expansion, with each parameter in units of its prior's spread."""
    alone = np.sum(_flat(slope, curvature) ** 2, axis=0) > 0.9
    found = [name for name, flat in zip(names, alone, strict=True) if flat]
    rest = np.flatnonzero(~alone)
    for direction in _flat(slope[rest], curvature[np.ix_(rest, rest)]):
        *members, last = (names[i] for i in rest[np.abs(direction) > 0.25 * max(abs(direction))])
        found.append(f"a combination of {', '.join(members)} and {last}" if members else last)
    return list(dict.fromkeys(found))


def _flat(slope: Floats, curvature: Floats) -> Floats:
    roots, vectors = np.linalg.eigh(curvature)
    return vectors.T[(roots < CURVATURE) & (np.abs(slope @ vectors) < SLOPE)]
