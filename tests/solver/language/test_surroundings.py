"""A notebook's constants and helpers, changed after the cell that defines the model."""

import warnings

import pytest

import estim
from solver import Engine

CELL = """
from types import SimpleNamespace
import numpy as np
from solver import model
LEVEL, SHARES, known, OTHER = 1.0, np.ones(2), SimpleNamespace(slope=0.5), 3
def push():
    return LEVEL * SHARES.sum()
@model
def economy(m):
    x = m.scalar("x")
    m.equation("law", x, known.slope * x.lag + push() + m.shock("e"))
"""


@pytest.fixture
def notebook():
    exec(CELL, space := {"__name__": "__main__"})
    return space


@pytest.mark.parametrize(
    ("edit", "name"),
    [
        ("LEVEL = 2.0", "LEVEL"),
        ("SHARES[0] = 3", "SHARES"),
        ("known.slope = 0.1", "known"),
        ("def push(): return 2 * LEVEL * SHARES.sum()", "push"),
    ],
)
def test_a_change_that_the_model_has_not_seen_is_named(notebook, edit, name):
    exec(edit, notebook)
    for use in Engine, lambda economy: estim.load({"model": economy}):
        with pytest.warns(UserWarning, match=f"^{name} changed after the model 'economy'"):
            use(notebook["economy"])


def test_running_a_cell_again_or_changing_another_name_is_no_change(notebook):
    economy = notebook["economy"]
    exec(f"\n\n{CELL}\nOTHER = 4", notebook)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert Engine(economy).model is economy
