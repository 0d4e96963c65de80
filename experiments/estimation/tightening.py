"""How much do distributional data tighten beta and gamma in krusell_smith?

python experiments/estimation/tightening.py [SAMPLES]
"""

import sys
from pathlib import Path

from simulated import with_observables, with_sample

# isort: split
import estim

PERIODS = 60
TRUTH = {"beta": 0.945, "gamma": 2.5, "rho": 0.9, "sigma": 0.015}

if __name__ == "__main__":
    levels = estim.load(Path(__file__).with_name("tightening.toml"))
    moves = {
        name: entry.model_copy(update={"measure": "deviation"}) if entry.statistic else entry
        for name, entry in levels.settings.observables.items()
    }
    cases = {
        "output and consumption": (levels, 2),
        "with shares and median, as deviations": (with_observables(levels, moves), 5),
        "with shares, in levels": (levels, 4),
        "with shares and median, in levels": (levels, 5),
    }
    for case, (run, kept) in cases.items():
        for seed in range(int(sys.argv[1]) if sys.argv[1:] else 3):
            found = estim.mode(with_sample(run, TRUTH, PERIODS, seed, kept))
            table = found[["mode", "sd"]].to_pandas().loc[["beta", "gamma"]]
            cells = [f"{name} {mode:.4f} (sd {sd:.5f})" for name, mode, sd in table.itertuples()]
            print(f"{case:38} sample {seed}", *cells, flush=True)
