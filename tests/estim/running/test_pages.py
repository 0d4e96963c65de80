"""The examples in the pages on fits, sweeps, stores and clusters."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from estim._inference.settings import SamplerSettings
from estim._sweep.settings import SweepSettings

ROOT = Path(__file__).parents[3]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", ["estimation.md", "sweeps.md", "store.md"])
def test_examples_run(page, tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    for language, file, text in BLOCK.findall((ROOT / "docs" / page).read_text()):
        if file:
            Path(file).write_text(text)
        elif language == "python":
            exec(text, {})
        else:
            assert language == "sh"
            for line in text.splitlines():
                result = cli(*shlex.split(line)[1:])
                assert result.code == 0, result.err


def test_the_cluster_started_by_hand(project, unbroken):
    """The other examples of that page need SSH hosts or Slurm."""
    blocks = BLOCK.findall((ROOT / "cluster/README.md").read_text())
    (script,) = (text for language, _, text in blocks if language == "sh")
    (project.folder / "cluster").symlink_to(ROOT / "cluster")
    environment = os.environ | {
        "ESTIM_CLUSTER": str(project.folder / "certificates"),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    shell = subprocess.Popen(
        ["bash", "-ec", script], cwd=project.folder, env=environment, start_new_session=True
    )
    try:
        assert shell.wait(600) == 0
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    project.assert_equals(unbroken["sweep"], project.folder / "sweep.zarr")


@pytest.mark.parametrize(
    ("page", "settings"), [("estimation.md", SamplerSettings), ("sweeps.md", SweepSettings)]
)
def test_every_setting_is_described(page, settings):
    text = (ROOT / "docs" / page).read_text()
    assert [key for key in settings.model_fields if not re.search(rf"[`.]{key}\b", text)] == []
