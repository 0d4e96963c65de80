"""The default fit on posteriors with a narrow and a wide mode, whose masses are known.

    python experiments/estimation/two_modes.py [SEEDS]

The first parameter's sign chooses the mode. Each series is a function of the parameters plus
noise, so the likelihood is normal on each side, and its mass under normal priors a closed form.
Once the model's likelihood has been checked against its formula, the fits use that, for speed.
"""

import sys
import tempfile
import warnings
from functools import partial
from unittest.mock import patch

import estim

estim.prepare_process()

import numpy as np
import pandas as pd

from solver import Builder, Status, model, where

COUNT = 6
CONSTANT = -(COUNT + 1) * np.log(2 * np.pi) / 2
#: The sds of the two modes, and the fall in log likelihood that the wide one suffers.
CASES = [(0.1, 0.2, 4.2), (0.03, 0.2, 12.0), (0.15, 0.15, 1.0)]


@model
def two_modes(m: Builder) -> None:
    p = m.parameters(narrow=0.1, wide=0.2, fall=4.0, **{f"t{i}": 0.1 for i in range(COUNT)})
    is_narrow = p.t0 > 0
    sd = where(is_narrow, p.narrow, p.wide)
    gaps = [(p.t0 - where(is_narrow, 1, -1)) / sd, where(is_narrow, 0, (2 * p.fall) ** 0.5)]
    for i, gap in enumerate([*gaps, *(getattr(p, f"t{i}") / sd for i in range(1, COUNT))]):
        m.equation(f"y{i}", m.scalar(f"y{i}"), gap + m.shock(f"e{i}"))


def evaluate(narrow: float, wide: float, fall: float, values: dict[str, float]) -> tuple:
    first, *others = (values[f"t{i}"] for i in range(COUNT))
    centre, sd, fall = (1, narrow, 0) if first > 0 else (-1, wide, fall)
    squares = ((first - centre) ** 2 + sum(x**2 for x in others)) / sd**2
    return CONSTANT - squares / 2 - fall, Status.OK, 0


def load(narrow: float, wide: float, fall: float, seed: int) -> estim.Run:
    data = pd.DataFrame({f"y{i}": [0.0] for i in range(COUNT + 1)}, [2000])
    run = {
        "model": two_modes,
        "parameters": {"narrow": narrow, "wide": wide, "fall": fall},
        "data": {"file": data, "frequency": "annual"},
        "observables": {name: {"measure": "level"} for name in data},
        "priors": {f"t{i}": {"dist": "normal", "mean": 0, "sd": 1} for i in range(COUNT)},
        "sampler": {"seed": seed},
        "results": {"draws": 0},
    }
    return estim.load(run)


def main(seeds: int) -> None:
    warnings.simplefilter("ignore", estim.EstimWarning)
    print("narrow wide seed  share (true)  error of log Z (its se)  converged")
    for narrow, wide, fall in CASES:
        sd, formula = np.array([narrow, wide]), partial(evaluate, narrow, wide, fall)
        masses = (sd / np.hypot(1, sd)) ** COUNT * np.exp(-0.5 / (1 + sd**2) - [0, fall])
        evidence, run = np.log(masses.sum()) + CONSTANT, load(narrow, wide, fall, 0)
        for row in np.random.default_rng(0).normal(size=(20, COUNT)):
            values = dict(zip(run.settings.priors, row, strict=True))
            assert np.isclose(run.log_likelihood(values), formula(values)[0], rtol=1e-10)
        for seed in range(seeds):
            with (
                tempfile.TemporaryDirectory() as folder,
                patch.object(estim.Run, "evaluate", staticmethod(formula)),
            ):
                run = load(narrow, wide, fall, seed)
                fit = estim.fit(run, f"{folder}/fit.zarr", workers=0, progress=False)
            found, share = fit["results/evidence"], (fit["posterior/t0"] > 0).mean().item()
            print(
                f"{narrow:6} {wide:4} {seed:4}  {share:.3f} ({masses[0] / masses.sum():.3f})"
                f"  {found.log_marginal_likelihood.item() - evidence:+.4f}"
                f" ({found.standard_error.item():.4f})  {fit['summary'].converged}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
