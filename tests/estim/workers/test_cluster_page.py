"""The example in the page on clusters."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.mark.skipif(sys.platform == "win32", reason="the scripts need a POSIX shell")
def test_the_cluster_started_by_hand(project, unbroken, examples):
    """The other examples of that page need SSH hosts or Slurm."""
    (script,) = (text for kind, _, _, text in examples("cluster/README.md") if kind == "sh")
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
