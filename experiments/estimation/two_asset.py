"""Fit two_asset.toml on two workers, write its report, and check its coarse grid.

Usage: python experiments/estimation/two_asset.py FOLDER

FOLDER holds data/auclert_2021.csv, and gets fit.zarr and fit.html. Running it again resumes.
"""

import shutil
import sys
from pathlib import Path

from estim import prepare_process

FINE = {"liquid_assets": {"size": 32}, "illiquid_assets": {"size": 60, "basis": "cubic"}}

if __name__ == "__main__":
    prepare_process()
    import numpy as np

    import estim

    folder = Path(sys.argv[1])
    path = shutil.copy(Path(__file__).with_name("two_asset.toml"), folder)
    tree = estim.fit(path, folder / "fit.zarr", workers=2)
    estim.report(folder / "fit.zarr", folder / "fit.html")
    print(tree["summary"].to_dataset()[["mean", "sd", "ess", "r_hat"]].to_pandas(), flush=True)

    # Only how the gap varies over the posterior can move it.
    last = tree["posterior"].to_dataset().isel(draw=-1, chain=slice(20))
    draws = [{name: float(last[name][i]) for name in last} for i in range(last.sizes["chain"])]
    coarse = estim.load(path)
    fine = coarse.with_grids(FINE)
    gaps = [fine.log_likelihood(draw) - coarse.log_likelihood(draw) for draw in draws]
    print(f"fine less coarse log likelihood: mean {np.mean(gaps):.2f}, sd {np.std(gaps):.2f}")
