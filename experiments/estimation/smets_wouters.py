"""Smets and Wouters (2007), estimated with the default sampler from the priors alone.

    python experiments/estimation/smets_wouters.py DATA.csv OUT.zarr [SEED] [WORKERS]

DATA.csv has their seven series by quarter, under the names of the model's outputs.
"""

import sys

import estim

estim.prepare_process()

from solver.models import smets_wouters

BY_FAMILY = {
    "inv_gamma": {f"sig_{shock}": (0.1, 2) for shock in "abgirpw"},
    "gamma": {"pi_bar": (0.625, 0.1), "beta_bar": (0.25, 0.1)},
    "beta": {
        **{f"rho_{shock}": (0.5, 0.2) for shock in "abgirpw"},
        **dict.fromkeys(["mu_p", "mu_w"], (0.5, 0.2)),
        **dict.fromkeys(["xi_p", "xi_w"], (0.5, 0.1)),
        **dict.fromkeys(["iota_p", "iota_w", "psi"], (0.5, 0.15)),
        "habit": (0.7, 0.1),
        "rho": (0.75, 0.1),
    },
    "normal": {
        "varphi": (4, 1.5, 2, 15),
        "sigma_c": (1.5, 0.375, 0.25, 3),
        "sigma_l": (2, 0.75, 0.25, 10),
        "Phi": (1.25, 0.125, 1, 3),
        "r_pi": (1.5, 0.25, 1, 3),
        "r_y": (0.125, 0.05, 0.001, 0.5),
        "r_dy": (0.125, 0.05, 0.001, 0.5),
        "l_bar": (0, 2, -10, 10),
        "gamma_bar": (0.4, 0.1, 0.1, 0.8),
        "rho_ga": (0.5, 0.25, 0.01, 2),
        "alpha": (0.3, 0.05, 0.01, 1),
    },
}
PRIORS = {
    name: {"dist": family, "mean": mean, "sd": sd, "bounds": bounds or None}
    for family, entries in BY_FAMILY.items()
    for name, (mean, sd, *bounds) in entries.items()
}


def main(data: str, out: str, seed: str = "0", workers: str = "2") -> None:
    run = {
        "model": "smets_wouters",
        "parameters": {name: prior["mean"] for name, prior in PRIORS.items()},
        "data": {"file": data, "frequency": "quarterly", "sample": ["1965Q1", "2004Q4"]},
        "observables": {name: {"measure": "level"} for name in smets_wouters.outputs},
        "likelihood": {"presample": 4},
        "priors": PRIORS,
        "sampler": {"seed": int(seed)},
    }
    fit = estim.fit(run, out, workers=int(workers))
    table = fit["summary"].to_dataset()
    print(table[["mean", "q05", "q95", "ess", "r_hat"]].to_pandas().round(3).to_string())
    print(f"converged: {table.converged}, after {table.done} steps of {table.walkers} walkers")
    print(fit["results/evidence"].to_dataset().to_array().to_pandas().round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
