"""Jobs that end at their walltime. experiments/checks/walltime.py runs whole commands so."""

import asyncio
import math
import os
import runpy
import shlex
import sys
from pathlib import Path

import pytest
from distributed import Client, Scheduler, Worker
from distributed.cli.dask_worker import main as dask_worker

from estim._workers.pool import Crash
from estim._workers.worker import CrashLog

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Slurm needs a POSIX shell")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture
def script():
    """The script's own globals, so that a change to one takes effect."""
    return runpy.run_path(Path(__file__).parents[3] / "cluster/jobqueue.py")["parse"].__globals__


@pytest.fixture
def options(script):
    return lambda text="": script["parse"](f"sweep --host 127.0.0.1 {text}".split())[0]


def test_a_jobs_workers_have_one_thread_and_no_memory_limit(script, options):
    job = script["make_job"](options("--cores 4 --walltime 1-00"), "tls://127.0.0.1:1", "job0")
    lines = job.job_script().splitlines()
    assert {"#SBATCH -t 1-00", "#SBATCH --mem=8G", "#SBATCH --cpus-per-task=4"} <= set(lines)
    given = dask_worker.make_context("worker", shlex.split(lines[-1])[3:], resilient_parsing=True)
    wanted = {"memory_limit": "0", "nthreads": 1, "n_workers": "4", "nanny": True}
    assert {name: given.params[name] for name in wanted} == wanted


@pytest.mark.parametrize(
    ("walltime", "minutes"),
    {"90": 90, "2:30": 2.5, "4:00:00": 240, "1-2": 1560, "1-2:03": 1563, "0-0:1:30": 1.5}.items(),
)
def test_jobs_end_shortly_before_their_walltime_and_not_together(script, walltime, minutes):
    assert script["walltime_seconds"](walltime) == 60 * minutes
    spare = {60 * minutes - script["lifetime"](walltime) for _ in range(20)}
    assert len(spare) == 20 and min(spare) > 10 and max(spare) <= min(600, 20 * minutes)
    assert script["lifetime"]("0") == script["lifetime"]("UNLIMITED") == math.inf


@pytest.mark.parametrize("bad", ["--walltime 4h", "--jobs 0", "--gb-per-core nan"])
def test_bad_options_are_refused(options, capsys, bad):
    with pytest.raises(SystemExit, match="2"):
        options(bad)
    assert bad.split()[0] in capsys.readouterr().err.splitlines()[-1]


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Stand-ins for sbatch and scancel that only keep a log. The third submission is refused."""
    log = tmp_path / "log"
    log.touch()
    bodies = {
        "sbatch": f'echo sbatch >>"{log}"; n=$(grep -c sbatch "{log}"); echo $n; [ $n != 3 ]',
        "scancel": f'echo "scancel $1" >>"{log}"',
    }
    for name, body in bodies.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return lambda: log.read_text().splitlines()


def test_jobs_are_replaced_when_due_or_lost_and_cancelled_at_the_end(script, options, slurm):
    lifetimes = iter([0, math.inf])
    script.update(PATIENCE_SECONDS=0.5, lifetime=lambda _: next(lifetimes))

    async def until(condition):
        async with asyncio.timeout(120):
            while not condition():
                await asyncio.sleep(0.02)

    async def story():
        async with Scheduler(port=0, **LOOPBACK) as scheduler:
            jobs = script["Jobs"](options("--cores 2"), scheduler)
            worker = await Worker(scheduler.address, name="job0-1", **LOOPBACK)
            place = asyncio.create_task(jobs.keep(None))
            await until(lambda: len(slurm()) == 3)
            events = [event for _, event in scheduler.get_events(worker.address)]
            assert [e["expected"] for e in events if e["action"] == "remove-worker"] == [True]
            async with Worker(scheduler.address, name="job1-0", **LOOPBACK):
                await until(lambda: not lifetimes.__length_hint__())
            await until(lambda: len(slurm()) == 6)
            jobs.finished.set()
            await place
            await worker.close()

    asyncio.run(story())
    refused = ["sbatch"]
    assert slurm() == [
        *["sbatch", "scancel 1"],
        *["sbatch", "scancel 2"],
        *refused,
        *["sbatch", "scancel 4"],
    ]


def test_without_slurm_the_script_says_so(script, options, monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    script["Scheduler"] = lambda **settings: Scheduler(**settings | {"protocol": "tcp://"})
    assert asyncio.run(script["run"](options(), ["sweep"])) == 2
    assert "cannot submit a job to Slurm" in capsys.readouterr().err


def test_a_point_is_blamed_for_deaths_and_not_for_retirements():
    def begin(_):
        return next(CrashLog(["log"]).follow(["point"]))

    async def attempts(ends):
        async with (
            Scheduler(port=0, **LOOPBACK) as scheduler,
            Client(scheduler.address, asynchronous=True, set_as_default=False) as client,
        ):
            found = []
            for number, end in enumerate(ends):
                async with Worker(scheduler.address, **LOOPBACK) as worker:
                    found.append(await client.submit(begin, number))
                    await scheduler.remove_worker(
                        worker.address, expected=end == "retired", stimulus_id="test"
                    )
            return found

    found = asyncio.run(attempts(["retired", "died", "retired", "retired", "died", "retired"]))
    assert found[:5] == ["point"] * 5 and isinstance(found[5], Crash)
