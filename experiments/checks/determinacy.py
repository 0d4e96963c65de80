"""Is the two-asset economy determinate at a draw of `calibrations.py`? Asked of another solver.

Far from date 0, sequence-jacobian's Jacobian of the targets in the unknowns is block Toeplitz, with
H[k] the response k periods after a change. As z goes round the unit circle, det sum H[k] z^k winds
about zero: not at all if the solution is unique, backwards if there are many, and forwards if there
is none (Onatski's criterion). estim supplies only the first guess of `beta` and `chi1`.
Usage: python experiments/checks/determinacy.py DRAW [DRAW ...] [NAME=VALUE ...]
A name is a parameter of the model, or one of `PEER_GRID`.
"""

import sys
from inspect import signature
from pathlib import Path
from typing import Any
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))

from calibrations import calibrations

# isort: split
import numpy as np
from peer import Tolerances, Values
from peer_two_asset import TwoAsset, both_accounts, take_home
from sequence_jacobian import grids
from sequence_jacobian.hetblocks.hh_twoasset import hh

import solver
from solver.models import two_asset

GRIDS = {"liquid_assets": {"size": 16}, "illiquid_assets": {"size": 30}}
PEER_GRID = {"liquid": 20, "illiquid": 40, "multipliers": 40, "horizon": 600, "memory": 4000}
#: Points on the circle: enough to follow a root within 1e-4 of it.
POINTS = 2**16

Paths = dict[str, dict[str, np.ndarray]]


def wider_grids(rho_e: float, sd_e: float, liquid: int, illiquid: int, multipliers: int) -> Any:
    """With a high gamma, the borrowing limit's multiplier goes far above the usual top of 1."""
    e_grid, _, Pi = grids.markov_rouwenhorst(rho_e, sd_e, 3)
    b_grid, a_grid = grids.agrid(50, int(liquid)), grids.agrid(1000, int(illiquid))
    k_grid = grids.agrid(50, int(multipliers))[::-1].copy()
    return e_grid, Pi, b_grid, a_grid, k_grid


class Started(TwoAsset):
    """The peer, calibrated on its own grid by Newton's method from a given start."""

    tight = Tolerances(1e-8, 1e-10, 1e-3)

    def blocks(self) -> list[Any]:
        household = hh.add_hetinputs([wider_grids, take_home]).add_hetoutputs([both_accounts])
        return [household, *super().blocks()[1:]]

    def cold(self, known: Values) -> Any:
        # From the package's own guess, consumption turns negative if gamma is high.
        e, _, b, a, _ = wider_grids(**{n: known[n] for n in signature(wider_grids).parameters})
        c = np.add.outer(np.add.outer(0.25 + 0.3 * e, 0.05 * b), 0.02 * a)
        self.household.seed = dict.fromkeys(self.household.backward, c ** -known["gamma"])
        x = np.array([known[name] for name in self.solved])
        options = {"hh": {"backward_tol": 1e-6, "forward_tol": 1e-8}}
        steady = self.model.steady_state(known, options=options)
        for _ in range(12):
            steady = self._at(self.defaults, x, steady, self.tight)
            if np.abs(gaps := self.gaps(steady)).max() < self.tight.targets:
                return steady
            steps = np.array([1e-4, 1e-2 * x[1]])
            moved = [self._at(self.defaults, x + s, steady, self.tight) for s in np.diag(steps)]
            slope = np.column_stack([self.gaps(each) - gaps for each in moved]) / steps
            step = np.linalg.solve(slope, -gaps)
            x = x + step / max(1, *np.abs(step / steps) / 30)
        raise RuntimeError("the peer finds no steady state")


def household_responses(peer: TwoAsset) -> Paths:
    """H[k] for k from 1 - horizon on: the last column of a Jacobian with more rows than columns.

    Wealth remembers far longer than households look ahead.
    """
    block = peer.household
    vectors, rows = block.expectation_vectors, peer.horizon + peer.grid["memory"]
    with patch.object(block, "expectation_vectors", lambda y, _, law: vectors(y, rows, law)):
        tall = block.jacobian(
            peer.anchor, peer.prices, ("SAVINGS", "UCE"), peer.horizon, h=peer.step
        )
    return {y: {x: tall[y][x][:, -1] for x in peer.prices} for y in tall.outputs}


def symbol(lags: Any, values: Any) -> np.ndarray:
    """The sum of H[k] z^k, on the half circle from z = 1 clockwise to z = -1."""
    return np.fft.rfft(np.bincount(np.mod(lags, POINTS), values, POINTS))


def determinant(peer: TwoAsset, responses: Paths, share: float = 1.0) -> np.ndarray:
    """With a share of both horizons. Symbols multiply as Jacobians do, so the chain rule holds."""
    lags = np.arange(1 - peer.horizon, peer.grid["memory"] + 2)
    # A sudden end would add ripples, and those can wind.
    reach = np.maximum(-lags / peer.horizon, lags / peer.grid["memory"]) / share
    taper = np.sin(np.pi / 2 * np.clip(2 - 2 * reach, 0, 1)) ** 2
    totals = dict(zip(peer.unknowns, np.eye(len(peer.unknowns))[:, :, None], strict=True))
    for block in peer.model.blocks:
        if block is peer.household:
            for y, row in responses.items():
                totals[y] = sum(symbol(lags, taper * H) * totals[x] for x, H in row.items())
            continue
        inputs = [name for name in block.inputs if name in totals]
        for y, row in block.jacobian(peer.anchor, inputs).nesteddict.items():
            totals[y] = sum(
                symbol([-lead], [H]) * totals[x]
                for x, sparse in row.items()
                for (lead, _), H in sparse.elements.items()
            )
    return np.linalg.det(np.array([totals[name] for name in peer.targets]).transpose(2, 0, 1))


def winding_number(values: np.ndarray) -> int:
    """The other half of the circle is the mirror image."""
    turns = np.angle(values[1:] / values[:-1])
    if np.abs(turns).max() > 1:
        raise RuntimeError("a root is too near the unit circle to tell its side")
    return round(-turns.sum() / np.pi)


def main(chosen: list[int], changes: Values) -> None:
    grid = {name: int(changes.pop(name, size)) for name, size in PEER_GRID.items()}
    for name in changes:
        two_asset.check_name(name)
    engine = solver.Engine(two_asset, grids=GRIDS)
    draws = calibrations("two_asset", max(chosen) + 1)
    print("draw, estim's verdict, and the peer's winding number at half and at full horizons")
    for draw in chosen:
        values = engine.parameters | draws[draw] | changes
        steady = engine.economy.unpack(engine.steady_point(np.array(list(values.values()))).x)
        peer = Started(values | {name: float(steady[name]) for name in Started.solved}, grid, False)
        responses = household_responses(peer)
        found = [winding_number(determinant(peer, responses, share)) for share in (0.5, 1)]
        print(draw, engine.state_space(values).status, *found, flush=True)


if __name__ == "__main__":
    pairs = (text.split("=") for text in sys.argv[1:] if "=" in text)
    main([int(text) for text in sys.argv[1:] if "=" not in text], {k: float(v) for k, v in pairs})
