"""Jacobians, channels and groups beside sequence-jacobian's.

Usage: python experiments/checks/households.py fiscal_hank|two_asset [--save]

Each figure is the largest gap over the peak of the peer's array. With --save, the peer's figures
for fiscal_hank become tests/reference/fiscal_hank.json.
"""

import json
import sys
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))

from estim import prepare_process

prepare_process()

import numpy as np
import sequence_jacobian as sj
from peer_one_asset import earnings, persistent_grids
from peer_two_asset import take_home, two_grids
from scipy.optimize import brentq

import estim
from solver.models import fiscal_hank

POINTS, T, SHOWN, DATES, RANKS = 4000, 300, 41, (0, 5, 10), (0.5, 0.9)
REFERENCE = Path(__file__).parents[2] / "tests" / "reference" / "fiscal_hank.json"
LAG, NOW = np.eye(T, k=-1), np.eye(T)


def gap(ours: Any, theirs: Any) -> str:
    return f"{np.abs(np.asarray(ours) - theirs).max() / np.abs(theirs).max():.1e}"


def equilibrium(p: dict, J: Any, g: np.ndarray, r: np.ndarray) -> dict[str, np.ndarray]:
    """After paths of spending and of the rate agreed. The peer's r is the rate paid."""
    debt = np.linalg.solve(NOW - p["rho_B"] * LAG, p["rho_B"] * g)
    taxes = (1 + p["r"]) * LAG @ debt + p["B"] * LAG @ r + g - debt
    income = np.linalg.solve(J["A"]["w"], debt - J["A"]["r"] @ LAG @ r)
    Y, C = income + taxes, J["C"]["w"] @ income + J["C"]["r"] @ LAG @ r
    Z = 1 - p["G"] - p["r"] * p["B"]
    wedge = (1 / p["frisch"] + 1) * Y + p["gamma"] * C / (1 - p["G"]) - income / Z
    inflation = np.linalg.solve(NOW - p["beta"] * LAG.T, p["kappa"] * wedge)
    return {"Y": Y, "C": C, "T": taxes, "debt": debt, "inflation": inflation, "real_rate": r}


def by_wealth(block: Any, steady: Any, prices: dict[str, np.ndarray]) -> np.ndarray:
    """Consumption of those who start in each range of wealth, by differences of whole paths."""
    start = steady.internals[block.name]["Dbeg"]
    mass = start.sum(axis=0)
    above = [np.clip((mass.cumsum() - rank) / np.maximum(mass, 1e-300), 0, 1) for rank in RANKS]
    parts = []
    for share in -np.diff([np.ones_like(mass), *above, 0 * mass], axis=0):
        initial = steady.copy()
        initial.internals = {block.name: steady.internals[block.name] | {"Dbeg": start * share}}
        up, down = (
            block.impulse_nonlinear(
                steady, {k: size * v for k, v in prices.items()}, ["C"], ss_initial=initial
            )["C"]
            for size in (1e-5, -1e-5)
        )
        parts.append((up - down) / 2e-5)
    return np.array(parts)


def fiscal_peer() -> dict[str, Any]:
    p = {k: v for k, v in fiscal_hank.parameters.items() if not k.startswith("sigma")}
    block = sj.hetblocks.hh_sim.hh.add_hetinputs([persistent_grids, earnings])
    known = p | {"eis": 1 / p["gamma"], "w": 1 - p["G"] - p["r"] * p["B"]}
    known |= {"states": 7, "top": 150, "points": POINTS}
    beta = brentq(lambda b: block.steady_state(known | {"beta": b})["A"] - p["B"], 0.8, 0.9)
    steady = block.steady_state(known | {"beta": beta}, backward_tol=1e-12, forward_tol=1e-14)
    J = block.jacobian(steady, ["w", "r"], ["A", "C"], T, h=1e-6, twosided=True)
    t, none = np.arange(T), np.zeros(T)
    causes = {"spending": (p["rho_G"] ** t, none), "spending_news": (NOW[5], none)}
    causes |= {"rate": (none, p["rho_r"] ** t), "guidance": (none, NOW[8])}
    paths = {shock: equilibrium(p | {"beta": beta}, J, *each) for shock, each in causes.items()}
    after, M, R = paths["guidance"], J["C"]["w"], J["C"]["r"] @ LAG
    channels = {"Y": M @ after["Y"], "T": -M @ after["T"], "real_rate": R @ after["real_rate"]}
    prices = {"w": after["Y"] - after["T"], "r": LAG @ after["real_rate"]}

    def shown(path: np.ndarray) -> list[float]:
        return [float(f"{value:.7g}") for value in path[:SHOWN]]

    return {
        "source": f"sequence-jacobian 1.0.0, {POINTS:,} asset points on [0, 150], horizon {T}; "
        "by experiments/checks/households.py",
        "meaning": "irf: deviations in levels after an innovation of size 1. jacobian: C at each "
        "t, to a scalar at s = 0, 5 and 10. channels and groups: C after guidance, the groups "
        "being fixed, and cut at the ranks 0.5 and 0.9 of assets",
        "parameters": p,
        "steady_state": {"beta": beta},
        "irf": {
            shock: {k: shown(v) for k, v in each.items() if k != "real_rate" and v.any()}
            for shock, each in paths.items()
        },
        "jacobian": {k: [shown(m[:, s]) for s in DATES] for k, m in (("Y", M), ("real_rate", R))},
        "channels": {name: shown(path) for name, path in channels.items()},
        "groups": list(map(shown, by_wealth(block, steady, prices))),
    }


def check_fiscal_hank() -> None:
    peer = fiscal_peer()
    if "--save" in sys.argv:
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in peer.items())
        REFERENCE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    run = estim.load({"model": "fiscal_hank"})
    irf = estim.solve(run)["irf"]
    for shock, paths in peer["irf"].items():
        print(shock, {k: gap(100 * irf[k].sel(shock=shock), v) for k, v in paths.items()})
    ours = estim.jacobian(run, of="C").sel(of="C", s=list(DATES))
    print("Jacobians", {k: gap(ours.sel(to=k).T, v) for k, v in peer["jacobian"].items()})
    ours = 100 * estim.channels(run, of="C", shock="guidance")["parts"][0, 0]
    print("channels", {k: gap(ours.sel(channel=k), v) for k, v in peer["channels"].items()})
    ours = estim.groups(run, of="C", shock="guidance", by="assets", quantiles=RANKS)["parts"][0, 0]
    print("groups", [gap(100 * part, v) for part, v in zip(ours, peer["groups"], strict=False)])


def check_two_asset() -> None:
    """On the peer's grid, and at estim's calibration."""
    grids = {"liquid_assets": {"size": 50, "crowding": 201}}
    grids["illiquid_assets"] = {"size": 70, "bounds": [0, 4000], "crowding": 16001}
    run = estim.load({"model": "two_asset", "grids": grids})
    ours = estim.jacobian(run, of=["C", "liquid", "illiquid"], to=["wage", "r", "r_illiquid"])
    p, at = run.parameters, run.engine.economy.unpack(run.engine.anchor.x)
    known = p | {name: float(at[name]) for name in ("beta", "chi1")}
    known |= {"eis": 1 / p["gamma"], "chi2": 2.0, "liquid": 50, "illiquid": 70, "multipliers": 50}
    known |= {"ra": p["r_ss"], "rb": p["r_ss"] - p["omega"]}
    known["income"] = float(at["wage"]) - p["r_ss"] * p["debt"] - p["G_ss"]
    block = sj.hetblocks.hh_twoasset.hh.add_hetinputs([two_grids, take_home])
    steady = block.steady_state(known)
    J = block.jacobian(steady, ["income", "rb", "ra"], ["C", "B", "A"], SHOWN, h=1e-6)
    for of, theirs in zip(ours, (J["C"], J["B"], J["A"]), strict=True):
        # Taxes on wages pay the interest on debt, so r moves income too.
        expected = theirs["income"], theirs["rb"] - p["debt"] * theirs["income"], theirs["ra"]
        print(
            of["of"].item(), {m["to"].item(): gap(m, v) for m, v in zip(of, expected, strict=True)}
        )


if __name__ == "__main__":
    checks = {"fiscal_hank": check_fiscal_hank, "two_asset": check_two_asset}
    if len(sys.argv) < 2 or sys.argv[1] not in checks:
        sys.exit(__doc__)
    checks[sys.argv[1]]()
