"""Checks that each advantage of the tuned peer takes effect, by counting its work without it."""

from collections import Counter
from unittest.mock import patch

import numpy as np
from households import counted
from peer import ADVANTAGES, Peer, Values


def work(peer: Peer, points: list[Values], outputs: tuple[str, ...]) -> Counter[str]:
    with counted(peer.household) as counts:
        for point in points:
            peer.responses(point, outputs)
    return counts


def check_steady_state(peer: Peer, points: list[Values], outputs: tuple[str, ...]) -> None:
    def without(*advantages: str) -> Counter[str]:
        with patch.object(peer, "advantages", ADVANTAGES - set(advantages)):
            counts = work(peer, points, outputs)
        label = "without " + " or ".join(advantages) if advantages else "tuned"
        means = (
            f"{counts[k] / len(points):.1f} {k}" for k in ("evaluations", "backward", "forward")
        )
        print(f"    {label}:", ", ".join(means))
        return counts

    print("  the peer's evaluations of the households and their iterations, per draw:")
    tuned, cold = without(), without("warm rule", "warm distribution")
    assert tuned["backward"] < cold["backward"], "the peer's rule starts cold"
    assert tuned["forward"] < cold["forward"], "the peer's distribution starts cold"
    for advantage in "prediction", "Broyden", "loose tolerances":
        counts = without(advantage)
        gain = counts["backward"] + counts["forward"] - tuned["backward"] - tuned["forward"]
        assert gain > 0, f"the peer gains nothing from its {advantage}"
    sweeps = tuned["price sweeps"] / len(points), tuned["total sweeps"] / len(points)
    assert sweeps == (len(peer.prices), len(peer.choices)), "the peer repeats its Jacobians"


def check_reuse(peer: Peer, kind: str, points: list[Values], outputs: tuple[str, ...]) -> None:
    peer.responses({}, outputs)
    peer.seconds.clear()
    assert not work(peer, points, outputs).total(), f"{kind} make the peer redo its households"
    if kind == "shocks":
        assert "linear solution" not in peer.seconds, "shocks make the peer solve again"


def tuning_error(peer: Peer, points: list[Values], outputs: tuple[str, ...]) -> float:
    """The most that stopping early moves a response, over its peak."""
    gaps = []
    for point in points:
        loose = peer.responses(point, outputs)[1][:41]
        with patch.object(peer, "advantages", ADVANTAGES - {"loose tolerances"}):
            tight = peer.responses(point, outputs)[1][:41]
        gaps.append((np.abs(loose - tight).max(0) / np.abs(tight).max(0)).max())
    return max(gaps)
