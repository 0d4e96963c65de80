"""Every example on the pages about run files and data, run in order."""

import re
import shlex
from pathlib import Path

import pytest

import estim

DOCS = Path(__file__).parents[3] / "docs"
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?( append)?\n(.*?)^```', re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", ["run-file.md", "data.md"])
def test_examples(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (DOCS / page).read_text(encoding="utf-8")
    blocks = BLOCK.findall(text)
    assert 2 * len(blocks) == text.count("```")
    for language, title, append, body in blocks:
        if title:
            with open(title, "a" if append else "w") as file:
                file.write(body)
            if language == "toml":
                estim.load(title)
        elif language == "python":
            exec(body, {})
        else:
            assert language == "sh"
            for line in body.splitlines():
                result = cli(*shlex.split(line)[1:])
                assert result.code == 0, result.err
