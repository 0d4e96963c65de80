"""The three estimations of Auclert, Bardóczy, Rognlie and Straub (2021), from the priors alone.

    python experiments/estimation/auclert.py DATA.csv FOLDER [WORKERS]

DATA.csv is the authors' file, with the columns y, pi and i by quarter. The published modes are
those of tables F.2 and F.3 in the version of March 2021.
"""

import math
import sys
from pathlib import Path

import estim

estim.prepare_process()

import pandas as pd

MODELS = Path(__file__).with_name("auclert_models.py")
SHOCKS = [f"{kind}_{name}" for name in ("rate", "g", "markup") for kind in ("sigma", "rho")]
PUBLISHED = {
    "krusell_smith": {"sigma": 0.179, "rho": 0.908, "theta": 0.032},
    "hank_shocks": dict(zip(SHOCKS, [0.429, 0.529, 0.580, 0.872, 0.099, 0.881], strict=True)),
    "hank_policy": dict(zip(SHOCKS, [0.419, 0.463, 0.569, 0.833, 0.092, 0.913], strict=True))
    | {"phi": 1.32, "phi_y": 0.126, "kappa": 0.14},
}
# The third is a local mode. The highest has kappa near zero, so one more fit excludes that.
PUBLISHED["hank_policy_bounded"] = PUBLISHED["hank_policy"]
POLICY = {"phi": (1.5, 0.25), "phi_y": (0.5, 0.25), "kappa": (0.1, 0.1)}


def prior(name: str) -> dict[str, str | float]:
    if name in POLICY:
        return {"dist": "gamma", "mean": POLICY[name][0], "sd": POLICY[name][1]}
    if name.startswith("sigma"):  # The paper's inverse gamma is of the sd itself.
        return {"dist": "inv_gamma2", "mean": 0.4, "sd": 4}
    return {"dist": "beta", "mean": 0.5, "sd": 0.2}


def main(data: str, folder: str, workers: str = "2") -> None:
    for name, published in PUBLISHED.items():
        model, series = ("capital", ["y"]) if "theta" in published else ("bonds", ["y", "pi", "i"])
        run = {
            "model": f"{MODELS}:{model}",
            "data": {"file": data, "frequency": "quarterly"},
            "observables": {column: {"transform": [{"scale": 0.25}]} for column in series},
            "priors": {parameter: prior(parameter) for parameter in published},
            "sampler": {"steps": 600},
            "results": {"draws": 0},
        }
        if name.endswith("bounded"):
            run["priors"]["kappa"]["bounds"] = [0.03, math.inf]
        fit = estim.fit(run, Path(folder, f"{name}.zarr"), workers=int(workers))
        summary, evidence = fit["summary"].to_dataset(), fit["results/evidence"]
        table = summary[["mean", "sd", "ess", "r_hat"]].to_pandas()
        table.insert(0, "mode", fit["results/mode"]["mode"].to_pandas())
        table.insert(0, "published mode", pd.Series(published))
        print(f"{name}; converged: {summary.converged}", table.round(3).to_string(), sep="\n")
        value, error = evidence.log_marginal_likelihood.item(), evidence.standard_error.item()
        print(f"log marginal likelihood {value:.3f} (standard error {error:.3f})\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
