"""Large sweeps keep many blocks in a file. Zarr reads here what estim appends."""

import math
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import zarr

import estim
from estim._store import shards
from estim._store.arrays import add_array
from estim._store.disk import DurableStore
from estim._sweep import store as sweep_store
from estim._sweep.store import ALWAYS, Blocks, Field, share_files

KILLED = """
import itertools, os, signal, sys
import estim
from estim._store import shards
from estim._sweep import store

store.MOST_POINTS, store.MOST_FILES = 4, 20
write_at, calls = shards._write_at, itertools.count()

def dying(file, offset, content):
    if next(calls) == 40:
        write_at(file, offset, content[: len(content) // 2])
        os.kill(os.getpid(), signal.SIGKILL)
    write_at(file, offset, content)

shards._write_at = dying
estim.sweep(sys.argv[1], sys.argv[2], workers=0, progress=False)
"""


@pytest.fixture
def small_files(monkeypatch):
    monkeypatch.setattr(sweep_store, "MOST_POINTS", 4)
    monkeypatch.setattr(sweep_store, "MOST_FILES", 20)


@pytest.mark.parametrize("shape", [(10**6,), (1000, 1000), (10,) * 6, (2,) * 20, (12_346, 81)])
@pytest.mark.parametrize(("scalars", "functions"), [(0, 0), (12, 4), (200, 0), (5, 60)])
def test_a_million_points_make_under_ten_thousand_files(shape, scalars, functions):
    fields = dict(ALWAYS)
    for i in range(scalars + functions):
        own = (500,) * (i < functions)
        fields[f"steady_state/{i}"] = Field((), own, "<f8")
        fields[f"irf/{i}"] = Field((), (2, 41, *own), "<f8")
    blocks, count = Blocks.choose(shape, sum(field.bytes for field in fields.values())), 0
    for files in share_files(fields).values():
        each = blocks.shards(files) or blocks.chunks
        assert not np.any(np.mod(each, blocks.chunks))
        count += 2 + math.prod(-(-np.array(shape) // each))  # With its folder and zarr.json.
    assert count < 8000


def test_a_sharded_sweep_killed_in_the_middle_of_a_write_resumes_exactly(project, unbroken):
    killed = subprocess.run([sys.executable, "-c", KILLED, project.run, project.out])
    assert killed.returncode == -9 and 0 < project.done() < 63
    project.call("sweep")
    project.assert_equals(unbroken["sweep"])
    assert zarr.open_array(project.out / "sweep/status").shards
    assert len(list(project.out.glob("sweep/**/c.*.*"))) <= 20  # Of 18 blocks and 5 arrays.


def test_a_kill_after_any_write_leaves_only_right_results(
    project, unbroken, small_files, monkeypatch
):
    project.edit("[sweep]", "[sweep]\ncheckpoint_seconds = 0")
    monkeypatch.setattr("estim._sweep.sweeping.Stream._batch_size", lambda *_: 2)
    monkeypatch.setattr(shards, "LEAST_WASTE", 0)
    fsync, moments = os.fsync, []

    def watched(descriptor):
        fsync(descriptor)
        if project.out.exists() and len(moments) < 24:
            moments.append(shutil.copytree(project.out, project.folder / f"{len(moments)}.zarr"))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", watched)
        project.call("sweep")
    project.assert_equals(unbroken["sweep"])
    right, counts = zarr.open_group(unbroken["sweep"] / "sweep"), set()
    for moment in moments:
        left = zarr.open_group(moment / "sweep")
        done = left["status"][:] != 8
        counts.add(done.sum())
        for name in right.attrs["arrays"]:
            np.testing.assert_array_equal(left[name][:][done], right[name][:][done])
    assert len(counts) > 1
    for moment in moments[-4::2]:
        project.call("sweep", moment)
        project.assert_equals(unbroken["sweep"], moment)


@pytest.fixture
def array(tmp_path):
    root = zarr.create_group(DurableStore(tmp_path))
    return add_array(root, "x", ["point", "n"], (95, 500), (10, 500), shards=(100, 500))


def test_checkpoints_neither_rewrite_nor_bloat_a_shard(array, tmp_path, monkeypatch):
    values, sizes = np.random.default_rng(0).normal(size=array.shape), []
    replace = shards.replace_file

    def counted(path, content):
        replace(path, content)
        sizes.append(path.stat().st_size)

    monkeypatch.setattr(shards, "replace_file", counted)
    sent = 0
    for done in range(1, 96):  # A checkpoint after every point.
        first = (done - 1) // 10 * 10
        shards.put_chunk(array, (first, 0), values[first:done])
        sent += values[first:done].nbytes
    np.testing.assert_array_equal(array[:], values)
    np.testing.assert_array_equal(array[37], values[37])
    assert 1 < len(sizes) < 15 and sum(sizes) < sent + values.nbytes
    assert (tmp_path / "x/c.0.0").stat().st_size < 1.2 * values.nbytes


def test_a_shard_that_was_cut_short_is_not_built_upon(array, tmp_path):
    shards.put_chunk(array, (0, 0), np.ones((10, 500)))
    os.truncate(tmp_path / "x/c.0.0", 170)
    with pytest.raises(estim.InputError, match="damaged"):
        shards.put_chunk(array, (10, 0), np.ones((10, 500)))
