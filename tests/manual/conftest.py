import shlex
import sys
from pathlib import Path

import pytest

import estim


@pytest.fixture
def command(cli, tmp_path, monkeypatch):
    """Run a line of a page, such as `estim init study`, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def run(line):
        program, *arguments = shlex.split(line, comments=True)
        result = cli(*arguments)
        assert (program, result.code) == ("estim", 0), result.err

    return run


@pytest.fixture
def follow(examples, command, monkeypatch):
    """Do what a page shows, and return its Python names. Blocks of `text` need tools like make."""

    def run(page):
        names = {}
        for language, title, append, body in examples(page):
            if title:
                with open(title, "a" if append else "w", encoding="utf-8") as file:
                    file.write(body)
                monkeypatch.delitem(sys.modules, Path(title).stem, raising=False)
                if language == "toml":
                    estim.load(title)
            elif language == "python":
                exec(body, names)
            elif language != "text":
                assert language == "sh"
                for line in body.splitlines():
                    command(line)
        return names

    return run
