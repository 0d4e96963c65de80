import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from solver import _kept

PAPERS = Path(__file__).parents[2] / "experiments" / "papers"


@pytest.fixture(scope="session")
def reference():
    """Figures from other programs, by model; each file names its source."""
    folder = Path(__file__).parents[1] / "reference"
    return lambda name: json.loads((folder / f"{name}.json").read_text())


@pytest.fixture(scope="session")
def worst_error():
    """The largest gap between two sets of responses, over the expected response's peak."""

    def measure(found, expected, scale=1.0):
        return max(
            np.abs(scale * found[shock][name] - path).max() / np.abs(path).max()
            for shock, paths in expected.items()
            for name, path in paths.items()
        )

    return measure


@pytest.fixture(scope="session")
def closed_forms():
    return SimpleNamespace(**runpy.run_path(PAPERS / "closed_forms.py"))


@pytest.fixture(scope="session")
def linear_quadratic():
    return runpy.run_path(PAPERS / "linear_quadratic.py")


@pytest.fixture(scope="session")
def steady_state():
    """An engine's unknowns and outputs, which spares compiling its dynamics."""

    def find(engine):
        economy, anchor, outputs = engine.economy, engine.anchor, engine.model.structure.outputs
        assert anchor.found and engine.method == "reduced"
        evaluate = jax.jit(lambda *point: list(map(economy.evaluation(*point), outputs.values())))
        values = map(np.asarray, evaluate(anchor.x, anchor.theta))
        return economy.unpack(anchor.x) | dict(zip(outputs, values, strict=True))

    return find


@pytest.fixture(autouse=True)
def traced_afresh(request):
    """Kept programs and anchors know the solver by its source, and so not what a test patches."""
    if "monkeypatch" in request.fixturenames:
        request.getfixturevalue("monkeypatch").setattr(_kept, "name_for", lambda *_: None)
