"""A solution's errors against the references of the tests, or a closed form."""

import json
from pathlib import Path

import closed_forms
import numpy as np

import solver

REFERENCES = Path(__file__).parents[2] / "tests" / "reference"
#: The references are for innovations of size one, and the models' default is this.
DEFAULT_SD = 0.01


def true_errors(model: str, solution: solver.Solution) -> dict[str, float]:
    """By variable, the largest error in a response over its peak."""
    if model == "geography":
        exact = closed_forms.geography(solution.parameters, solution.grids["location"], 40)
        expected, scale = {"spike": exact}, 1.0
    else:
        expected, scale = json.loads((REFERENCES / f"{model}.json").read_text())["irf"], DEFAULT_SD
    found, errors = solution.impulse_responses(40), {}
    for shock, paths in expected.items():
        for name, path in paths.items():
            error = np.abs(found[shock][name] / scale - path).max() / np.abs(path).max()
            errors[name] = max(error, errors.get(name, 0.0))
    return errors
