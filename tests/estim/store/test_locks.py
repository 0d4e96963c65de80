"""The lock on file systems without flock, which refuse it in several ways."""

import errno
import os
import shutil
import subprocess
import sys
from datetime import datetime

import pytest

import estim
from estim._store.lock import in_use, locked

fcntl = pytest.importorskip("fcntl")
HOLDER = """
import fcntl, pathlib, sys
from estim._store.lock import locked

def refuse(*_):
    raise OSError({number}, "no flock")

fcntl.flock = refuse
with locked(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def no_flock(monkeypatch, request):
    number = getattr(request, "param", errno.ENOSYS)

    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)
    return number


@pytest.mark.parametrize("no_flock", [errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP], indirect=True)
def test_the_lock_of_a_run_that_was_killed_here_is_taken_over(tmp_path, no_flock):
    store = tmp_path / "x.zarr"
    command = [sys.executable, "-c", HOLDER.format(number=no_flock), store]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        try:
            assert holder.stdout.readline() and in_use(store)
            with pytest.raises(estim.InputError, match=r"wait|Wait"), locked(store):
                pass
        finally:
            holder.kill()
    assert (tmp_path / "x.zarr.lock").exists()
    with locked(store):
        assert in_use(store)
    assert not in_use(store) and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("content", "flock_here", "who"),
    [
        ("4242\nnode17\n99\n", False, r"process 4242 of \S+ on node17"),
        ("4242\nnode17\n99\n", True, r"process 4242 of \S+ on node17"),
        ("", False, r"an unknown process of \S+"),
    ],
)
def test_a_holder_elsewhere_is_named(project, unbroken, request, content, flock_here, who):
    if not flock_here:
        request.getfixturevalue("no_flock")
    shutil.copytree(unbroken["sweep"], project.out)
    next((project.out / "sweep/status").glob("c.*")).unlink()
    lock, when = project.folder / "out.zarr.lock", datetime(2020, 3, 4, 5, 6).timestamp()
    lock.write_text(content)
    os.utime(lock, (when, when))
    said = rf"locked by {who} since 2020-03-04 05:06.*delete \S+out\.zarr\.lock and run"
    with pytest.raises(estim.InputError, match=said):
        project.call("sweep")
    with pytest.warns(estim.EstimWarning, match=said):
        assert estim.status(project.out).attrs["state"] == "running"
    lock.unlink()
    project.call("sweep")
    project.assert_equals(unbroken["sweep"])
