"""Renames and deletes that Windows refuses for a while, and results that replace earlier ones."""

import errno
import os
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import estim
from estim._estimation import chain
from estim._store import files, whole


def result(value):
    return xr.Dataset({"x": ("n", [value, 2.0])}, attrs={"source": "estim test"})


@pytest.fixture
def scanner(monkeypatch, tmp_path):
    """Every rename and delete is refused at the first try, and there are no hard links."""
    refused, held = Counter(), set()

    def reluctant(name):
        action = getattr(os, name)

        def refuse_once(path, *arguments, **options):
            ours = "dir_fd" in options or Path(path).is_relative_to(tmp_path)
            key = (name, os.fspath(path))
            if ours and key not in held and not key[1].endswith(".lock"):
                held.add(key)
                refused[name] += 1
                raise PermissionError(errno.EACCES, "used by another process")
            return action(path, *arguments, **options)

        return refuse_once

    for name in "replace", "rename", "unlink", "rmdir":
        monkeypatch.setattr(os, name, reluctant(name))
    monkeypatch.setattr(os, "link", None)
    monkeypatch.setattr(files.time, "sleep", lambda _: None)
    monkeypatch.setattr("estim._store.lock._has_flock", lambda _: True)
    return refused


def test_a_run_waits_for_files_that_are_held_open(project, unbroken, command, scanner):
    project.out.mkdir()
    project.call(command)
    (project.out / "0123.partial").write_text("left by a killed writer")
    project.call(command)
    project.assert_equals(unbroken[command])
    assert scanner["replace"] > 10 and scanner["rmdir"] and scanner["unlink"]


def test_saved_results_wait_too(tmp_path, scanner):
    out = tmp_path / "x.zarr"
    for value in 0.0, 1.0:
        whole.write(result(value), out)
        xr.testing.assert_equal(estim.open_store(out).to_dataset(), result(value))
    for value in 0.0, 1.0:
        chain.write_results(out, {"mode": result(value)}, {})
        xr.testing.assert_equal(estim.open_store(out)["results/mode"].to_dataset(), result(value))
    chain.discard(out, "results")
    assert list(tmp_path.iterdir()) == [out] and not (out / "results").exists()


@pytest.mark.parametrize("held", ["x.zarr", ".x.zarr.estim-draft"])
def test_a_result_that_cannot_be_replaced_is_kept(tmp_path, monkeypatch, held):
    out, replace = tmp_path / "x.zarr", os.replace
    whole.write(result(0.0), out)

    def refusing(path, target):
        if path.name == held:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(path, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(files, "PATIENCE_SECONDS", 0.02)
    with pytest.raises(estim.InputError, match=r"Cannot write .*x\.zarr: Access is denied"):
        whole.write(result(1.0), out)
    xr.testing.assert_equal(estim.open_store(out).to_dataset(), result(0.0))
    assert list(tmp_path.iterdir()) == [out]


def test_a_kill_at_any_rename_leaves_the_old_result_or_the_new(tmp_path, monkeypatch):
    folder, replace, moments = tmp_path / "live", os.replace, []
    whole.write(result(0.0), folder / "x.zarr")

    def watched(path, target):
        replace(path, target)
        if target.parent == folder:
            moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))

    monkeypatch.setattr(os, "replace", watched)
    whole.write(result(1.0), folder / "x.zarr")
    between, after = moments
    assert estim.open_store(between / ".x.zarr.estim-old")["x"][0] == 0
    assert estim.open_store(after / "x.zarr")["x"][0] == 1
    for left in between, after:
        whole.write(result(3.0), left / "x.zarr")
        assert [path.name for path in left.iterdir()] == ["x.zarr"]


@pytest.mark.parametrize("suffix", [".zarr", ".csv"])
def test_a_simulation_is_written_through_a_link(project, cli, suffix):
    real, link = project.folder / f"scratch/real{suffix}", project.folder / f"link{suffix}"
    link.symlink_to(real)
    for periods in 5, 7:
        assert cli("simulate", project.run, "--periods", periods, "--out", link).code == 0
        assert link.is_symlink() and list(real.parent.iterdir()) == [real]
    if suffix == ".csv":
        drawn = np.loadtxt(real, delimiter=",", skiprows=1, usecols=1)
    else:
        drawn = xr.open_zarr(real)["dividend"]
    np.testing.assert_allclose(drawn, estim.simulate(project.run, 7)["dividend"])


def test_a_simulation_replaces_an_earlier_release_s_but_not_a_user_s_file(project, cli):
    estim.simulate(project.run, 5).to_zarr(project.out, consolidated=False)
    for _ in range(2):
        (project.out / "notes.txt").write_text("mine")
        assert cli("simulate", project.run, "--periods", 7, "--out", project.out).code == 2
        (project.out / "notes.txt").rename(project.out / "desktop.ini")
        assert cli("simulate", project.run, "--periods", 7, "--out", project.out).code == 0
