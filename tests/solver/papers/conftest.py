import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

PAPERS = Path(__file__).parents[3] / "experiments" / "papers"


@pytest.fixture(scope="session")
def closed_forms():
    return SimpleNamespace(**runpy.run_path(PAPERS / "closed_forms.py"))


@pytest.fixture(scope="session")
def linear_quadratic():
    return runpy.run_path(PAPERS / "linear_quadratic.py")
