"""How much liquid wealth can two-asset households be brought to hold? Asked of another solver.

For draws of `calibrations.py`, sequence-jacobian's households face the steady state's prices. At
each cost `chi1`, `beta` is set to clear the market for all assets. There is no steady state if
liquid wealth then stays below its target.
Usage: python experiments/checks/liquid_wealth.py DRAW [DRAW ...]
"""

import sys
from functools import cache

import numpy as np
from calibrations import calibrations
from scipy.optimize import brentq
from sequence_jacobian import grids
from sequence_jacobian.hetblocks.hh_twoasset import hh

from solver.models import two_asset

#: From about 1 / r up, no withdrawal keeps pace with the return on a large account.
COSTS = (10, 20, 25, 30, 40, 50, 60)
TOLERANCES = {"backward_tol": 1e-5, "forward_tol": 1e-7, "forward_maxit": 20_000}


def liquid_wealth(p: dict[str, float], chi1: float) -> float:
    """NaN if no `beta` is found that clears the market."""
    r, K = p["r_ss"], p["K_ss"]
    payroll = 1 - r * (p["wealth"] - p["debt"] - K) - (r + p["delta"]) * K
    e, _, Pi = grids.markov_rouwenhorst(p["rho_e"], p["sd_e"], 3)
    given = {"e_grid": e, "Pi": Pi, "z_grid": (payroll - r * p["debt"] - p["G_ss"]) * e}
    given |= {"b_grid": grids.agrid(50, 25), "a_grid": grids.agrid(4000, 50)}
    given |= {"k_grid": grids.agrid(3, 25)[::-1].copy(), "eis": 1 / p["gamma"]}
    given |= {"ra": r, "rb": r - p["omega"], "chi0": p["chi0"], "chi1": chi1, "chi2": 2}

    @cache
    def held(beta: float) -> tuple[float, float]:
        try:
            steady = hh.steady_state(given | {"beta": beta}, **TOLERANCES)
        except ValueError:  # No convergence, as when wealth grows without bound.
            return 10 * p["wealth"], np.nan
        return steady["A"] + steady["B"], steady["B"]

    def excess(beta: float) -> float:
        return np.tanh(held(beta)[0] / p["wealth"] - 1)

    if not excess(0.9) < 0 < excess(1 / (1 + r)):
        return np.nan
    beta = brentq(excess, 0.9, 1 / (1 + r), xtol=2e-5)
    return held(beta)[1] if abs(excess(beta)) < 0.03 else np.nan


if __name__ == "__main__":
    chosen = [int(draw) for draw in sys.argv[1:]]
    draws = calibrations("two_asset", max(chosen) + 1)
    print("chi1:", *COSTS)
    for draw in chosen:
        values = two_asset.parameters | draws[draw]
        found = np.round([liquid_wealth(values, chi1) for chi1 in COSTS], 2)
        print(f"draw {draw}, with a target of {values['liquid_ss']:.2f}:", *found, flush=True)
