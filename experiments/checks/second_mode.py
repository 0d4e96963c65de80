"""The likelihood of `auclert.py`'s third estimation at two modes. Asked of sequence-jacobian.

python experiments/checks/second_mode.py DATA.csv
"""

import sys
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))

import numpy as np
import pandas as pd
import sequence_jacobian as sj
from peer_one_asset import effective, persistent_grids, rates

SHOCKS, SERIES, HORIZON = ("rate", "G", "push"), ("Y", "inflation", "observed_rate"), 500
#: Each shock's sd in percent and its persistence; then phi, phi_y and kappa.
MODES = {
    "published": [0.419, 0.463, 0.569, 0.833, 0.092, 0.913, 1.32, 0.126, 0.14],
    "higher": [0.272, 0.860, 2.758, 0.893, 0.037, 0.852, 0.603, 2.387, 0.0014],
}


@sj.simple
def policy(Y: Any, w: Any, inflation: Any, rate: Any, G: Any, phi: Any, phi_y: Any) -> Any:
    observed_rate = rate + phi * inflation
    r = (1 + rate(-1) + phi * inflation(-1) + phi_y * (Y(-1) - 1)) / (1 + inflation) - 1
    transfer = Y - w * Y - r * 5.6 - G
    return observed_rate, r, transfer


@sj.simple
def balances(A: Any, NE: Any, Y: Any, w: Any, r: Any, inflation: Any, push: Any, kappa: Any) -> Any:
    assets, labor = A - 5.6, NE - Y
    phillips = kappa * (w - 1 / 1.2) + inflation(1) / (1 + r(1)) + push - inflation
    return assets, labor, phillips


def main(path: str) -> None:
    data = pd.read_csv(path)[["y", "pi", "i"]].to_numpy() / 4
    household = sj.hetblocks.hh_labor.hh.add_hetinputs([persistent_grids, rates])
    household = household.add_hetoutputs([effective])
    model = sj.create_model([household, policy, balances])
    known = {"eis": 0.5, "frisch": 0.5, "rho_e": 0.966, "sd_e": 0.5, "top": 150, "points": 200}
    known |= {"Y": 1.0, "w": 1 / 1.2, "inflation": 0.0, "rate": 0.005, "G": 0.0, "push": 0.0}
    known |= {"phi": 1.5, "phi_y": 0.0, "kappa": 0.1, "states": 7}
    start, targets = {"beta": 0.982, "vphi": 0.79}, {"assets": 0, "labor": 0}
    steady = model.solve_steady_state(known, start, targets, solver="hybr")
    Js = {household.name: household.jacobian(steady, ["r", "w", "transfer"], T=HORIZON)}
    for name, (*processes, phi, phi_y, kappa) in MODES.items():
        steady.update({"phi": phi, "phi_y": phi_y, "kappa": kappa})
        unknowns, targets = ["Y", "w", "inflation"], ["assets", "labor", "phillips"]
        G = model.solve_jacobian(steady, unknowns, targets, SHOCKS, SERIES, HORIZON, Js=Js)
        paths = dict(zip(SHOCKS, np.power.outer(processes[1::2], range(HORIZON)), strict=True))
        M = np.array([[G[y][x] @ paths[x] for x in SHOCKS] for y in SERIES]).transpose(2, 0, 1)
        covariances = sj.estimation.all_covariances(M, np.array(processes[::2]))
        value = sj.estimation.log_likelihood(data, covariances) - data.size * np.log(2 * np.pi) / 2
        print(f"{name}: {value:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
