"""Are posteriors calibrated? Draw the truth from the prior, then data, then a chain.

python experiments/estimation/calibration.py [REPLICATIONS]
"""

import sys
from pathlib import Path

from simulated import with_sample

# isort: split
import numpy as np
from scipy.stats import kstest

import estim
from estim._estimation.adaptation import Adaptation
from estim._estimation.chain import Chain
from estim._estimation.coordinates import Coordinates
from estim._estimation.crank_nicolson import CrankNicolson
from estim._estimation.peaks import find_modes, from_prior
from estim._estimation.posterior import Posterior
from estim._estimation.start import from_modes
from estim._workers.pool import InProcess
from solver import Status

PERIODS = 80


def ranks_of_truth(run: estim.Run, seed: int) -> np.ndarray:
    """The share of the posterior below each true value: uniform if all is well."""
    coordinates, sampler = Coordinates(run.settings.priors), run.settings.sampler
    names, random = coordinates.names, np.random.default_rng([seed, 98])
    while True:  # The posterior, too, keeps to where the model has a solution.
        truth = coordinates.quantiles(random.uniform(size=len(names)))
        values = dict(zip(names, truth, strict=True))
        if run.solve(values).ok:
            break
    posterior = Posterior(coordinates, InProcess(with_sample(run, values, PERIODS, seed)), None)
    modes = find_modes(posterior, from_prior(posterior, run.parameters, seed))
    chain = Chain.empty(sampler.steps, sampler.walkers, len(names), len(Status))
    start, warmup = (
        from_modes(posterior, modes, sampler.walkers, seed),
        sampler.steps // 2,
    )
    for _ in CrankNicolson(posterior, chain, start, Adaptation(modes, warmup), seed).steps():
        pass
    return np.mean(coordinates.natural(chain.position[warmup:]) < truth, axis=(0, 1))


if __name__ == "__main__":
    run = estim.load(Path(__file__).with_name("coverage.toml"))
    count = int(sys.argv[1]) if sys.argv[1:] else 60
    ranks = np.array([ranks_of_truth(run, seed) for seed in range(count)])
    print(f"{count} replications: intervals that cover the truth, and a test of uniform ranks")
    for name, column in zip(run.settings.priors, ranks.T, strict=True):
        half, most = (np.sum(np.abs(column - 0.5) < level / 2) for level in (0.5, 0.9))
        print(f"{name:8} 50%: {half:3}  90%: {most:3}  p = {kstest(column, 'uniform').pvalue:.2f}")
