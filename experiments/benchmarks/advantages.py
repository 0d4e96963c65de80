"""Checks that each advantage of the tuned peer takes effect, by counting its work without it."""

from collections import Counter
from unittest.mock import patch

import numpy as np
from households import counted
from peer import Names, Peer, Values

WARM = "warm rule", "warm distribution"


def work(peer: Peer, points: list[Values], outputs: Names) -> tuple[Counter[str], np.ndarray]:
    """The counts, and the responses as [point, period, output, shock]."""
    with counted(peer.household) as counts:
        paths = [peer.responses(point, outputs)[1][:41] for point in points]
    return counts, np.array(paths)


def check_steady_state(peer: Peer, points: list[Values], outputs: Names) -> None:
    def without(*advantages: str) -> tuple[Counter[str], np.ndarray]:
        with patch.object(peer, "advantages", peer.advantages - set(advantages)):
            counts, paths = work(peer, points, outputs)
        label = "without " + " or ".join(advantages) if advantages else "tuned"
        means = (
            f"{counts[k] / len(points):.1f} {k}" for k in ("evaluations", "backward", "forward")
        )
        print(f"    {label}:", ", ".join(means))
        return counts, paths

    print("  the peer's evaluations of the households and their iterations, per draw:")
    (tuned, loose), (cold, _) = without(), without(*WARM)
    assert tuned["backward"] < cold["backward"], "the peer's rule starts cold"
    assert tuned["forward"] < cold["forward"], "the peer's distribution starts cold"
    sweeps = tuned["price sweeps"] / len(points), tuned["total sweeps"] / len(points)
    assert sweeps == (len(peer.prices), len(peer.choices)), "the peer repeats its Jacobians"
    others = {name: without(name) for name in sorted(peer.advantages.difference(WARM))}
    for advantage, (counts, _) in others.items():
        gain = counts["backward"] + counts["forward"] - tuned["backward"] - tuned["forward"]
        assert gain > 0, f"the peer gains nothing from its {advantage}"
    tight = others["loose tolerances"][1]
    early = (np.abs(loose - tight).max(1) / np.abs(tight).max(1)).max()
    print(f"  stopping early moves the peer's responses by at most {early:.1e} of their peaks")


def check_reuse(peer: Peer, kind: str, points: list[Values], outputs: Names) -> None:
    peer.responses({}, outputs)
    peer.seconds.clear()
    assert not work(peer, points, outputs)[0].total(), f"{kind} make the peer redo its households"
    if kind == "shocks":
        assert "linear solution" not in peer.seconds, "shocks make the peer solve again"
