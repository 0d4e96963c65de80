"""Run `fit` or `sweep` from a login node, on workers that each wait in Slurm's queue.

    source cluster/environment.sh && cluster/certificates.sh
    python cluster/jobqueue.py sweep run.toml --out sweep.zarr --host login1 --jobs 10

A job that nears its walltime, or loses its workers, is replaced until the command ends.
Needs the extra: pip install ".[slurm]". Further options of Slurm go in Dask's jobqueue.yaml.
"""

import argparse
import asyncio
import itertools
import logging
import math
import os
import random
import re
import signal
import sys
import time
from contextlib import suppress

from dask_jobqueue.slurm import SLURMJob
from distributed import Scheduler, Security

#: A job ends between one and two margins before its walltime, counted from its first worker.
MARGIN_SECONDS, MARGIN_SHARE = 300, 0.15
#: Time for a nanny to restart its worker, and for Slurm to get over a refusal.
PATIENCE_SECONDS = 60


def walltime_seconds(walltime: str) -> float:
    """Of M, M:S, H:M:S, D-H, D-H:M or D-H:M:S, as sbatch reads them. Zero is no limit."""
    if walltime.lower() in ("infinite", "unlimited"):
        return math.inf
    if not re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", walltime):
        raise ValueError(f"--walltime {walltime}: expected a time such as 04:00:00 or 2-00:00:00.")
    days, _, clock = walltime.rpartition("-")
    parts = [int(part) for part in clock.split(":")]
    units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
    seconds = sum(part * unit for part, unit in zip(parts, units, strict=False))
    return 86400 * int(days or 0) + seconds or math.inf


def lifetime(walltime: str) -> float:
    """Staggered, so that jobs which started together do not all queue again together."""
    seconds = walltime_seconds(walltime)
    return seconds - min(MARGIN_SECONDS, MARGIN_SHARE * seconds) * random.uniform(1, 2)


def make_job(options: argparse.Namespace, address: str, name: str) -> SLURMJob:
    """Its workers are called `name`, or `name-0`, `name-1` and so on if there are several."""
    return SLURMJob(
        address,
        name=name,
        cores=options.cores,
        processes=options.cores,
        memory=f"{options.cores * options.gb_per_core}GiB",
        walltime=options.walltime,
        queue=options.queue,
        protocol="tls://",
        security=Security(),
        worker_extra_args=[
            "--host $(hostname)",
            "--no-dashboard",
            "--dashboard-address 127.0.0.1:0",
            "--memory-limit 0",  # Dask would pause a worker for good: there is nothing to spill.
        ],
    )


class Jobs:
    """Keeps `options.jobs` jobs queued or running, until `finished` is set.

    Dask's adaptive scaling does not notice the end of a job that has several workers, and a
    worker's own --lifetime starts anew whenever its nanny restarts it. So jobs are timed here.
    """

    def __init__(self, options: argparse.Namespace, scheduler: Scheduler) -> None:
        self._options, self._scheduler, self._numbers = options, scheduler, itertools.count()
        self.finished = asyncio.Event()

    async def submit(self) -> SLURMJob:
        """Raises OSError if there is no sbatch, and RuntimeError if that refuses."""
        return await make_job(self._options, self._scheduler.address, f"job{next(self._numbers)}")

    async def keep(self, job: SLURMJob | None) -> None:
        """One place in the queue: `job`, and then each of its successors."""
        while True:
            if job:
                try:
                    await self._wait_for_end(job)
                    await self._retire(job)
                finally:
                    await job.close()
            if self.finished.is_set():
                return
            try:
                job = await self.submit()
            except (OSError, RuntimeError) as error:
                print(
                    f"warning: a job was refused, and will be tried again. {error}", file=sys.stderr
                )
                job = None
                await self._pause(PATIENCE_SECONDS)

    async def _wait_for_end(self, job: SLURMJob) -> None:
        due = lost = math.inf
        while not self.finished.is_set() and time.monotonic() < min(due, lost):
            if self._workers(job):
                lost = time.monotonic() + PATIENCE_SECONDS
                if due == math.inf:
                    due = time.monotonic() + lifetime(self._options.walltime)
            await self._pause(1)

    async def _retire(self, job: SLURMJob) -> None:
        """Their batches go to others, and count as no death. They hold nothing worth moving."""
        await asyncio.gather(
            *(
                self._scheduler.remove_worker(address, expected=True, stimulus_id=job.name)
                for address in self._workers(job)
            )
        )

    def _workers(self, job: SLURMJob) -> list[str]:
        workers = self._scheduler.workers.values()
        return [each.address for each in workers if str(each.name).split("-")[0] == job.name]

    async def _pause(self, seconds: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self.finished.wait(), seconds)


async def run(options: argparse.Namespace, command: list[str]) -> int:
    """Run estim's command beside a scheduler and its jobs, and give its exit status."""
    scheduler = Scheduler(
        host=options.host, port=0, protocol="tls://", dashboard_address="127.0.0.1:0"
    )
    async with scheduler:
        jobs = Jobs(options, scheduler)
        try:
            first = await jobs.submit()
        except (OSError, RuntimeError) as error:
            print(f"error: cannot submit a job to Slurm. {error}", file=sys.stderr)
            return 2
        places = asyncio.gather(*map(jobs.keep, [first, *[None] * (options.jobs - 1)]))
        try:
            return await run_estim([*command, "--scheduler", scheduler.address])
        finally:
            jobs.finished.set()
            await places


async def run_estim(arguments: list[str]) -> int:
    """Signals are passed on, once, so that estim saves what it has before the jobs are ended."""
    estim = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", "estim", *arguments, start_new_session=True
    )

    def pass_on(number: int) -> None:
        with suppress(ProcessLookupError):
            estim.send_signal(signal.SIGTERM if number == signal.SIGHUP else number)

    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
            asyncio.get_running_loop().add_signal_handler(number, pass_on, number)
    status = await estim.wait()
    return status if status >= 0 else 128 - status


def parse(arguments: list[str]) -> tuple[argparse.Namespace, list[str]]:
    """This script's options, and the rest, which are estim's."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--host", required=True, help="the address by which nodes reach this one")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cores", type=int, default=16, help="workers in each job")
    parser.add_argument("--gb-per-core", type=float, default=2)
    parser.add_argument("--walltime", default="04:00:00")
    parser.add_argument("--queue")
    options, command = parser.parse_known_args(arguments)
    if not all(0 < n < math.inf for n in (options.jobs, options.cores, options.gb_per_core)):
        parser.error("--jobs, --cores and --gb-per-core must be above zero.")
    try:
        walltime_seconds(options.walltime)
    except ValueError as error:
        parser.error(str(error))
    return options, command


def main() -> None:
    options, command = parse(sys.argv[1:])
    security = Security()
    if not security.require_encryption or not os.path.exists(security.tls_ca_file or ""):
        sys.exit("First run: source cluster/environment.sh && cluster/certificates.sh")
    logging.disable(logging.ERROR)  # The scheduler logs errors for workers that merely retire.
    sys.exit(asyncio.run(run(options, command)))


if __name__ == "__main__":
    main()
