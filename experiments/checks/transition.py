"""aiyagari's nonlinear response to a 5 percent productivity shock, beside sequence-jacobian's.

Usage: python experiments/checks/transition.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))

import cases

# isort: split
import numpy as np

import solver
from solver.models import aiyagari

PERIODS, SIZE = 300, 0.05

if __name__ == "__main__":
    engine, values = solver.Engine(aiyagari), aiyagari.parameters
    innovation = SIZE / values["sigma"]
    ours = solver.perfect_foresight(engine, {"tfp": innovation}, periods=PERIODS).deviations
    linear = engine.solve().impulse_responses(PERIODS - 1)["tfp"]
    peer = cases.make_peer("aiyagari", 1000, PERIODS, 7, tuned=False)
    shock = {"tfp": np.expm1(SIZE * values["rho"] ** np.arange(PERIODS))}
    theirs = peer.model.solve_impulse_nonlinear(
        peer.anchor, peer.unknowns, peer.targets, shock, verbose=False
    )
    print("The largest gap from the peer's path on 1,000 points, over its peak:")
    for name in "K", "Y", "C", "R", "wage":
        path = theirs[{"wage": "w"}.get(name, name)]
        gaps = [
            np.abs(x - path).max() / np.abs(path).max()
            for x in (ours[name], innovation * linear[name])
        ]
        print(f"{name:5} nonlinear {gaps[0]:.1e}, linear {gaps[1]:.1e}")
