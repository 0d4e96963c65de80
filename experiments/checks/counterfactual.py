"""Counterfactuals under the reduced method, against those with every function in full.

    python experiments/checks/counterfactual.py [MODEL ...]

Prints their largest gap, over each variable's largest deviation from its steady state.
"""

import sys
import warnings

import estim

estim.prepare_process()

#: Grid sizes, observables, and changes: of policy first, and then of the households themselves.
CASES = {
    "krusell_smith": ({"cash": 48}, ["Y"], [{"rho": 0.7}, {"gamma": 2}, {"beta": 0.93}]),
    "fiscal_hank": ({"assets": 20}, ["Y", "debt"], [{"rho_B": 0.3}, {"B": 0.9}, {"gamma": 1.8}]),
}


def largest_gap(name: str) -> None:
    sizes, observables, changes = CASES[name]
    run = {
        "model": name,
        "grids": {axis: {"size": size} for axis, size in sizes.items()},
        "data": {"frequency": "annual"},
        "observables": {variable: {"error": 1e-4} for variable in observables},
    }
    run["data"] |= {"file": estim.simulate(run, 30, seed=1).to_dataframe()}
    runs = [estim.load(run | {"solver": {"method": each}}) for each in ("reduced", "doubling")]
    for change in changes:
        gaps = []
        for first in 0, 15:
            reduced, full = (estim.counterfactual(x, change, start=f"{2000 + first}") for x in runs)
            paths = [each["counterfactual/variables"][:, first:] for each in (reduced, full)]
            peak = abs(paths[1] - full["steady_state/after"]).max("date")
            gaps.append((abs(paths[0] - paths[1]).max("date") / peak).where(peak > 1e-9).max())
        print(f"{name:14} {change!s:16} {float(max(gaps)):.1e}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", estim.EstimWarning)
    for name in sys.argv[1:] or CASES:
        largest_gap(name)
