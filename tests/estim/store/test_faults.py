"""What happens to a store when its client, its disk or its run file fails it."""

import errno
import itertools
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import pytest
import zarr

import estim
from estim._store import disk
from estim._store.lock import locked


def commit_always(project):
    project.edit("[sampler]", "[sampler]\ncheckpoint_seconds = 0")
    project.edit("[sweep]", "[sweep]\ncheckpoint_seconds = 0")


def test_a_killed_client_is_resumed_by_the_same_command(project, unbroken, command, cli, wait_for):
    commit_always(project)
    arguments = [command, project.run, "--out", project.out, "--workers", "0"]
    calls = {"fit": "250", "sweep": "50"}[command]
    process = subprocess.Popen(
        [sys.executable, "-m", "estim", *arguments], env=os.environ | {"ASSET_CALLS": calls}
    )
    try:
        wait_for(lambda: process.poll() is not None or project.done())
        time.sleep(random.uniform(0, 0.1))
        process.send_signal(signal.SIGSTOP)
        assert project.status().attrs["state"] == "running"
        refused = cli(*arguments)
        assert refused.code == 2 and "in use by another run" in refused.err
    finally:
        process.kill()
        process.wait()
    assert "stopped" in cli("status", project.out).out
    assert project.out.with_suffix(".zarr.lock").exists()
    assert cli(*arguments).code == 0
    project.assert_equals(unbroken[command])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_saves_what_it_has(project, unbroken, command, cli, monkeypatch, number):
    evaluate, calls = estim.Run.evaluate, itertools.count()

    def interrupted(*arguments):
        if next(calls) == 40:
            signal.raise_signal(number)
        return evaluate(*arguments)

    monkeypatch.setattr(estim.Run, "evaluate", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # Off in a background job.
    try:
        result = cli(command, project.run, "--out", project.out, "--workers", 0)
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.code == 130 and "interrupted" in result.err
    assert 0 < project.done() < project.status().attrs["total"]
    project.call(command)
    project.assert_equals(unbroken[command])


def test_a_disk_that_fills_at_any_write_leaves_a_store_that_resumes(
    project, unbroken, command, cli, monkeypatch
):
    """Each attempt gets a few more writes than the last, so every stage is cut short once."""
    commit_always(project)
    replace, room = disk.replace_file, [0]

    def limited(path, content):
        room[0] -= 1
        if room[0] < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        replace(path, content)

    monkeypatch.setattr(disk, "replace_file", limited)
    arguments = (command, project.run, "--out", project.out, "--workers", 0)
    room[0] = 5
    assert cli(*arguments).code == 2
    assert not list(project.folder.glob("*out.zarr*"))

    create = estim._store.root.Claim.create

    def created_with_room(*arguments):
        left, room[0] = room[0], 10**6
        root = create(*arguments)
        room[0] = left
        return root

    monkeypatch.setattr(estim._store.root.Claim, "create", created_with_room)
    for writes in range(1, 17 if command == "fit" else 8, 2 if command == "fit" else 1):
        room[0] = writes
        result = cli(*arguments)
        assert result.code == 2
        assert f"Cannot write {project.out}: No space left on device" in result.err
        assert project.status().attrs["state"] == "stopped"
    assert project.done() and "the same command resumes it" in result.err
    room[0] = 10**6
    (project.out / "zarr.json.0123.partial").write_text("left by a killed writer")
    project.edit("checkpoint_seconds = 0", "")
    project.call(command)
    project.assert_equals(unbroken[command])


def test_an_extension_cut_short_is_completed(project, unbroken, monkeypatch):
    project.edit("steps = 40", "steps = 25")
    project.call("fit")
    project.edit("steps = 25", "steps = 40")
    resize, calls = zarr.Array.resize, itertools.count()

    def failing(array, shape):
        if next(calls) == 8:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        resize(array, shape)

    monkeypatch.setattr(zarr.Array, "resize", failing)
    with pytest.raises(estim.InputError, match="No space"):
        project.call("fit")
    assert [project.status().attrs[key] for key in ("state", "done", "total")] == [
        "stopped",
        25,
        40,
    ]
    project.call("fit")
    project.assert_equals(unbroken["fit"])


def test_a_finished_run_is_left_alone(project, unbroken, command, monkeypatch):
    shutil.copytree(unbroken[command], project.out)
    before = project.files()
    monkeypatch.setattr("estim._workers.placement.Placement.open", None)
    project.call(command, workers=2)
    assert project.files() == before


CHANGES = [
    ("asset.py", "sd=p.sigma", "sd=2 * p.sigma", "model.source changed"),
    ("run.toml", "mean = 1,", "mean = 2,", "priors.sigma.mean was 1.0 and is now 2.0"),
    ("run.toml", "beta = 0.9", "beta = 0.8", "parameters.beta was 0.9 and is now 0.8"),
    ("run.toml", 'variable = "z"', 'variable = "price"', "observables.dividend.variable was"),
    ("run.toml", '"annual"', '"annual"\nsample = ["1991", "2019"]', "data.periods was"),
]
OWN_CHANGES = {
    "fit": [
        ("run.toml", "seed = 3", "seed = 4", "sampler.seed was 3 and is now 4"),
        ("run.toml", "walkers = 8", "walkers = 10", "sampler.walkers was 8"),
        ("run.toml", "warmup = 20", "warmup = 10", "sampler.warmup was 20"),
    ],
    "sweep": [
        ("run.toml", "points = 9", "points = 10", "sweep.grid.rho.points was 9 and is now 10"),
        ("run.toml", '"steady_state", ', "", "sweep.save was"),
    ],
}


def test_a_changed_run_is_refused_by_name(project, unbroken, command, cli):
    shutil.copytree(unbroken[command], project.out)
    before = project.files()
    datum = f"1995,{project.dividends[5]}"
    data_change = ("dividends.csv", datum, f"{datum}1", "data.series.dividend changed")
    for file, old, new, message in [*CHANGES, data_change, *OWN_CHANGES[command]]:
        text = (project.folder / file).read_text()
        project.edit(old, new, file)
        result = cli(command, project.run, "--out", project.out, "--workers", 0)
        assert result.code == 2 and message in result.err
        (project.folder / file).write_text(text)
    assert project.files() == before


def test_a_changed_grid_is_refused_by_name(tmp_path):
    from estim._store.fingerprint import changes, fingerprint

    def of(grid):
        (tmp_path / "run.toml").write_text(f'model = "krusell_smith"\n[grids]\ncash = {grid}')
        return fingerprint(estim.load(tmp_path / "run.toml"), with_data=False)

    assert changes(of("{ size = 40 }"), of("{ size = 50 }")) == [
        "grids.cash.size was 40 and is now 50"
    ]


def test_what_is_not_our_store_is_never_overwritten(project, unbroken, command, cli):
    zarr.create_group(project.folder / "theirs.zarr").create_array("x", shape=(1,), dtype=float)
    other = "sweep" if command == "fit" else "fit"
    shutil.copytree(unbroken[other], project.out)
    before = {path: path.is_file() and path.read_bytes() for path in project.folder.rglob("*")}
    for out, message in [
        (project.run, "is not an estim store"),
        (project.folder, "is not an estim store"),
        (project.folder / "theirs.zarr", "is not an estim store"),
        (project.out, f"holds a {other}, not a {command}"),
        (project.run / "below.zarr", "Cannot write"),
    ]:
        result = cli(command, project.run, "--out", out, "--workers", 0)
        assert result.code == 2 and message in result.err
    assert before == {
        path: path.is_file() and path.read_bytes() for path in project.folder.rglob("*")
    }


def test_a_newer_format_is_refused_by_name(project, unbroken, command, cli):
    shutil.copytree(unbroken[command], project.out)
    header = json.loads((project.out / "zarr.json").read_text())
    header["attributes"] |= {"estim_format": 3, "versions": {"estim": "9.0"}}
    (project.out / "zarr.json").write_text(json.dumps(header))
    for result in (cli("status", project.out), cli(command, project.run, "--out", project.out)):
        assert result.code == 2 and "store format 3, written by estim 9.0" in result.err


def test_a_damaged_store_is_reported(project, unbroken, command, cli):
    shutil.copytree(unbroken[command], project.out)
    chunk = {"fit": "sampler/position/c.0.0.0", "sweep": "sweep/status/c.0.0"}[command]
    (project.out / chunk).write_bytes(b"cut short")
    result = cli("status", project.out)
    assert result.code == 2 and "damaged" in result.err


def test_the_lock_follows_links_and_an_empty_folder_will_do(project, unbroken):
    project.out.mkdir()
    link = project.folder / "link.zarr"
    link.symlink_to(project.out)
    with locked(project.out), pytest.raises(estim.InputError, match="in use"):
        project.call("sweep", link)
    project.call("sweep", link)
    project.assert_equals(unbroken["sweep"])
