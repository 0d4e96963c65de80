"""Recover geography's parameters from a simulated panel of eight regions.

python experiments/estimation/geography.py [SAMPLES]
"""

import sys
from pathlib import Path

from simulated import with_sample

# isort: split
import estim

PERIODS = 60
TRUTH = {
    "tau": 0.3,
    "sd_move": 0.06,
    "sd_spread": 0.05,
    "persistence": 0.95,
    "sigma_amenity": 0.015,
}

if __name__ == "__main__":
    run = estim.load(Path(__file__).with_name("geography.toml"))
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 2):
        found = estim.mode(with_sample(run, TRUTH, PERIODS, seed))
        table = found[["mode", "sd"]].to_pandas().assign(truth=TRUTH)
        table["z"] = (table["mode"] - table["truth"]) / table["sd"]
        print(f"sample {seed}, flat: {found.flat_directions}\n{table.round(5)}", flush=True)
