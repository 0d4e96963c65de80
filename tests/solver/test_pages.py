"""The examples in the pages on models."""

import re
import shlex
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", ["tutorial.md", "models.md"])
def test_examples_run(page, tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    for language, file, text in BLOCK.findall((ROOT / "docs" / page).read_text()):
        if file:
            with open(file, "a") as growing:
                growing.write(text)
        elif language == "python":
            exec(text, names)
        else:
            result = cli(*shlex.split(text)[1:])
            assert (result.code, result.err) == (0, "")
    sys.modules.pop("patience", None)
    assert names["solution"].ok
    if page == "tutorial.md":
        assert names["steady"]["patient_share"].round(1) == 0.9


def test_the_readmes_model_is_the_built_in_one():
    source = (ROOT / "solver/models/krusell_smith.py").read_text()
    blocks = BLOCK.findall((ROOT / "README.md").read_text())
    (excerpt,) = (text for language, _, text in blocks if language == "python")
    assert [line for line in excerpt.splitlines() if line.strip() not in source] == []
