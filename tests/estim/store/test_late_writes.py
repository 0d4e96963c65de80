"""Zarr reports the first of its concurrent writes that fails, while the others go on."""

import errno
import itertools
import os
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from estim._estimation import chain
from estim._store.arrays import add_array
from estim._store.files import StoreError, writing
from estim._store.root import claim

DELAY = 0.1


def full_disk(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.fixture
def fail_after(monkeypatch, tmp_path):
    """One of Zarr's writes fails at once, and those that follow it are slow."""
    mkdir, caller = Path.mkdir, threading.current_thread()

    def arm(writes):
        calls = itertools.count(-writes)

        def faulty(path, *arguments, **options):
            # A write begins by making its folder, in a thread of its own.
            aside = threading.current_thread() is not caller
            if aside and options.get("parents") and path.is_relative_to(tmp_path):
                if (call := next(calls)) == 0:
                    full_disk()
                time.sleep(DELAY * (call > 0))
            mkdir(path, *arguments, **options)

        monkeypatch.setattr(Path, "mkdir", faulty)

    return arm


def contents(folder):
    found = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path: path.is_file() and path.read_bytes() for path in found}


def contents_later(folder):
    time.sleep(4 * DELAY)
    return contents(folder)


@pytest.mark.parametrize("writes", [4, 5, 6])
@pytest.mark.parametrize("command", ["fit", "sweep", "solve", "simulate"])
def test_a_store_that_cannot_be_made_leaves_nothing(project, cli, fail_after, command, writes):
    options = {"solve": [], "simulate": ["--periods", 10]}.get(command, ["--workers", 0])
    before = contents(project.folder)
    fail_after(writes)
    result = cli(command, project.run, "--out", project.out, *options)
    assert result.code == 2 and "No space left on device" in result.err
    assert contents_later(project.folder) == before


@pytest.mark.parametrize("writes", [1, 2, 3])
def test_results_that_cannot_be_written_leave_nothing(tmp_path, fail_after, writes):
    fail_after(writes)
    with pytest.raises(StoreError, match="No space"):
        chain.write_results(tmp_path / "x.zarr", {"mode": xr.Dataset({"x": ("n", [1.0, 2.0])})}, {})
    assert not contents_later(tmp_path)


def test_no_write_outlives_the_lock(tmp_path, fail_after):
    """A late chunk would replace what the run that resumes the store has put there."""
    out = tmp_path / "x.zarr"
    with pytest.raises(StoreError, match="No space"), claim(out, "fit") as held:
        root = held.create({"text": ""}, {}, lambda root: add_array(root, "x", ["n"], [30], [1]))
        fail_after(0)
        with writing(out):
            root["x"][:] = np.arange(30.0)
    assert contents(tmp_path) == contents_later(tmp_path)


@pytest.mark.parametrize("name", ["data.csv", "picture.png", "report.html"])
def test_a_file_that_cannot_be_replaced_is_kept(project, unbroken, cli, monkeypatch, name):
    arguments = {
        "data.csv": ["simulate", project.run, "--periods", 10, "--out"],
        "picture.png": ["solve", project.run, "--plot"],
        "report.html": ["report", unbroken["sweep"], "--out"],
    }[name]
    assert cli(*arguments, project.folder / name).code == 0
    before = contents(project.folder)
    monkeypatch.setattr(os, "fsync", full_disk)
    result = cli(*arguments, project.folder / name)
    assert result.code == 2 and "No space left on device" in result.err
    assert contents(project.folder) == before
