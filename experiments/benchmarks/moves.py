"""Effective draws per thousand evaluations, for estim's samplers, emcee's moves and DIME.

    python experiments/benchmarks/moves.py                  densities in closed form
    python experiments/benchmarks/moves.py RUN.toml ...     the posteriors of run files

Evaluations are counted, warm-up included, and not timed. The default sampler pays for its
climbs, and the rest start from the same draws of the prior. The figure is that of the worst
parameter, and the median over seeds; a star marks samplers that failed estim's convergence tests
on most seeds.
"""

import argparse
from collections.abc import Generator, Iterable
from pathlib import Path
from typing import Any

from estim._environment import prepare_process

prepare_process()

import emcee
import numpy as np
from dime_sampler import DIMEMove

import estim
from estim._estimation import convergence
from estim._estimation.adaptation import Adaptation
from estim._estimation.chain import Chain
from estim._estimation.coordinates import Coordinates
from estim._estimation.crank_nicolson import CrankNicolson
from estim._estimation.ensemble import Ensemble
from estim._estimation.peaks import find_modes, from_prior
from estim._estimation.plan import LONGEST_WARMUP, MOST_WALKERS
from estim._estimation.posterior import Posterior
from estim._estimation.start import first_positions, from_modes
from estim._settings.priors import Prior
from estim._types import Floats
from estim._workers.pool import Done, InProcess, Job
from solver import Status

OURS = ("crank_nicolson", "independence", "differential_evolution", "stretch")
THEIRS = {"walk": emcee.moves.WalkMove, "kde": emcee.moves.KDEMove, "dime": DIMEMove}


class Counted(InProcess):
    """Counts its evaluations."""

    count = 0

    def stream(self, job: Job, batches: Iterable[Any]) -> Generator[Any]:
        for label, done in self.results(job, batches):
            self.count += len(done.results)
            yield label, done

    def results(self, job: Job, batches: Iterable[Any]) -> Iterable[Any]:
        return super().stream(job, batches)


class Closed(Counted):
    """Has a likelihood in closed form."""

    def __init__(self, kind: str, size: int) -> None:
        rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
        self.kind, self.whiten = kind, rotation * np.geomspace(0.5, 50, size)

    def results(self, job: Job, batches: Iterable[Any]) -> Iterable[Any]:
        for label, points in batches:
            yield label, Done([(x, Status.OK, 0) for x in self.loglik(np.array(points))], 0.0)

    def loglik(self, x: Floats) -> Floats:
        if self.kind == "normal":
            return -0.5 * (((x - 3) @ self.whiten) ** 2).sum(1)
        if self.kind == "banana":
            return -0.5 * (x[:, ::2] ** 2 + 4 * (x[:, 1::2] - 0.5 * x[:, ::2] ** 2) ** 2).sum(1)
        return np.logaddexp(-0.5 * ((x - 2) ** 2).sum(1), -0.5 * ((x + 2) ** 2).sum(1) - 1)


def under_wide_priors(kind: str, size: int) -> Posterior:
    priors = {f"x{i}": Prior(dist="normal", mean=0, sd=10) for i in range(size)}
    return Posterior(Coordinates(priors), Closed(kind, size), None)


def sample(posterior: Posterior, move: str, walkers: int, steps: int, seed: int) -> Floats:
    """Positions after warm-up, by step, walker and parameter."""
    if move == "crank_nicolson":
        names, walkers = posterior.coordinates.names, min(walkers, MOST_WALKERS)
        modes = find_modes(posterior, from_prior(posterior, dict.fromkeys(names, np.nan), seed))
        chain = Chain.empty(steps, walkers, len(names), len(Status))
        start, warmup = from_modes(posterior, modes, walkers, seed), min(steps // 2, LONGEST_WARMUP)
        for _ in CrankNicolson(posterior, chain, start, Adaptation(modes, warmup), seed).steps():
            pass
        return chain.position[warmup:]
    positions, densities = first_positions(posterior, walkers, seed)
    if move in OURS:
        chain = Chain.empty(steps, walkers, positions.shape[1], len(Status))
        start = positions, densities
        for _ in Ensemble(posterior, chain, start, move, seed, steps // 2).steps():
            pass
        return chain.position[steps // 2 :]
    sampler = emcee.EnsembleSampler(
        *positions.shape, lambda x: posterior(x).log_density, moves=THEIRS[move](), vectorize=True
    )
    random_state = np.random.RandomState(seed).get_state()
    sampler.run_mcmc(emcee.State(positions, densities.log_density, None, random_state), steps)
    return sampler.get_chain(discard=steps // 2)


def efficiency(posterior: Posterior, move: str, steps: int, seeds: int) -> str:
    walkers = max(32, 4 * len(posterior.coordinates.names))
    rates, passes = [], 0
    for seed in range(seeds):
        posterior.pool.count = 0
        draws = sample(posterior, move, walkers, steps, seed).T
        effective = min(map(convergence.effective_size, draws))
        worst = max(map(convergence.r_hat, draws))
        rates.append(1000 * effective / posterior.pool.count)
        passes += worst <= convergence.MAX_R_HAT and effective >= convergence.MIN_EFFECTIVE
    return f"{np.median(rates):.1f}{'' if 2 * passes > seeds else '*'}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", type=Path)
    parser.add_argument("--steps", type=int, default=2000)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--moves", nargs="+", default=[*OURS, *THEIRS])
    options = parser.parse_args()
    posteriors: dict[str, Posterior] = {}
    for path in options.runs:
        run = estim.load(path)
        posteriors[str(path)] = Posterior(Coordinates(run.settings.priors), Counted(run), None)
    if not posteriors:
        cases = [("normal", 6), ("normal", 30), ("banana", 6), ("two modes", 6)]
        posteriors = {f"{kind}, {n} parameters": under_wide_priors(kind, n) for kind, n in cases}
    print(f"| posterior | {' | '.join(options.moves)} |\n|{' --- |' * (len(options.moves) + 1)}")
    for name, posterior in posteriors.items():
        cells = [
            efficiency(posterior, move, options.steps, options.seeds) for move in options.moves
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
