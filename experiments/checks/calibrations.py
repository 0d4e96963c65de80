"""Do other calibrations solve from the models' own rough guesses?

Draws parameters from wide priors, and solves each draw from cold and from the default anchor.
Usage: python experiments/checks/calibrations.py MODEL [DRAWS] [AXIS=SIZE ...] [--anchor-only]
"""

import sys
from collections import Counter

from estim._environment import prepare_process

prepare_process()

import numpy as np

import solver
from solver.models import BUILT_IN

INCOME = {"rho_e": (0.9, 0.985), "sd_e": (0.3, 0.8)}
RANGES = {
    "krusell_smith": {
        "beta": (0.9, 0.97),
        "gamma": (1, 6),
        "alpha": (0.25, 0.4),
        "delta": (0.08, 0.25),
    },
    "aiyagari": {
        "beta": (0.96, 0.99),
        "gamma": (1, 4),
        "alpha": (0.08, 0.36),
        "delta": (0.015, 0.04),
        **INCOME,
    },
    "hank": {
        "gamma": (1, 4),
        "frisch": (0.25, 1.5),
        "B": (2, 10),
        "mu": (1.1, 1.4),
        "kappa": (0.02, 0.3),
        "phi": (1.2, 2.5),
        **INCOME,
    },
    "two_asset": {
        "gamma": (1, 4),
        "frisch": (0.5, 2),
        "chi0": (0.1, 1),
        "omega": (0.002, 0.01),
        "r_ss": (0.008, 0.015),
        "wealth": (13, 16),
        "liquid_ss": (0.6, 2),
        "kappa_p": (0.02, 0.3),
        "kappa_w": (0.02, 0.3),
        "phi": (1.2, 2.5),
        "rho_e": (0.93, 0.98),
        "sd_e": (0.6, 1.1),
    },
    "life_cycle": {
        "beta": (0.94, 1.0),
        "gamma": (1, 5),
        "alpha": (0.25, 0.42),
        "delta": (0.04, 0.12),
        "tau": (0.02, 0.25),
        **INCOME,
    },
    "khan_thomas": {
        "beta": (0.94, 0.98),
        "theta": (0.2, 0.28),
        "nu": (0.55, 0.66),
        "delta": (0.05, 0.12),
        "xi": (0.001, 0.05),
        "a": (0.002, 0.03),
        "rho_e": (0.6, 0.92),
        "sd_e": (0.02, 0.07),
    },
    "participation": {
        "beta": (0.92, 0.97),
        "gamma": (1, 4),
        "alpha": (0.28, 0.42),
        "delta": (0.05, 0.12),
        "disutility": (0.5, 1.6),
        "entry": (0.2, 2.4),
        "taste": (0.015, 0.2),
        "home": (0.05, 0.3),
        "rho_e": (0.8, 0.96),
        "sd_e": (0.15, 0.5),
    },
}
#: Wide enough for the most patient economies above. Other models keep their default grids.
GRIDS = {
    "krusell_smith": {"cash": {"bounds": (0.2, 100), "size": 400}},
    "aiyagari": {"assets": {"bounds": (0, 1500), "crowding": 5000}},
    "hank": {"assets": {"bounds": (0, 300)}},
}


def calibrations(name: str, draws: int) -> list[dict[str, float]]:
    random = np.random.default_rng(0)
    ranges = RANGES[name].items()
    return [{key: random.uniform(*ends) for key, ends in ranges} for _ in range(draws)]


def main(name: str, draws: int, options: list[str]) -> None:
    sizes = [text for text in options if text != "--anchor-only"]
    grids = {axis: {"size": int(size)} for axis, size in (text.split("=") for text in sizes)}
    engine = solver.Engine(BUILT_IN[name], grids=grids or GRIDS.get(name))
    counts: Counter[str] = Counter()
    for draw, values in enumerate(calibrations(name, draws)):
        theta = np.array(list((engine.parameters | values).values()))
        is_cold = "--anchor-only" not in options
        is_lost = is_cold and not engine.search.from_guess(theta).found
        _, status, concerns = engine.state_space(values)
        outcomes = [f"from the guess: {'not found' if is_lost else 'found'}"] * is_cold
        outcomes.append(f"from the anchor: {status}")
        counts.update([*outcomes, *(f"warned: {concern.describe()}" for concern in concerns)])
        if is_lost or status != solver.Status.OK:
            rounded = {key: round(value, 4) for key, value in values.items()}
            print(f"draw {draw}", *outcomes, rounded, sep="; ", flush=True)
    print(*(f"{count:4d} {what}" for what, count in sorted(counts.items())), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 100, sys.argv[3:])
