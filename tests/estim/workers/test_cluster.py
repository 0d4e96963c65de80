"""Real worker processes on loopback: the local cluster, and the scripts in cluster/."""

import faulthandler
import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client

import estim
from estim._workers import dask_pool
from estim._workers.placement import Placement
from estim._workers.pool import ClusterError, Job
from estim._workers.worker import limited
from solver import Status

SCRIPTS = Path(__file__).parents[3] / "cluster"


def listening(processes):
    return {
        connection.laddr.ip
        for process in processes
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }


class Cluster:
    """A scheduler and workers started by hand, in a folder that has none of the client's files."""

    def __init__(self, folder, wait_for):
        self.folder, self.file, self.processes = folder, folder / "scheduler.json", []
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.environment = os.environ | {"ESTIM_CLUSTER": str(folder), "PATH": path}
        self.scheduler = self.start("scheduler.sh", "127.0.0.1", "0")
        wait_for(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]
        shown = subprocess.check_output(
            ["bash", "-c", 'source "$0"; env', SCRIPTS / "environment.sh"],
            env=self.environment,
            text=True,
        )
        self.settings = {
            name.removeprefix("DASK_").lower().replace("__", "."): value == "True" or value
            for name, _, value in (line.partition("=") for line in shown.splitlines())
            if name.startswith("DASK_DISTRIBUTED__COMM")
        }

    def start(self, script, *arguments):
        command = [SCRIPTS / script, *arguments]
        self.processes.append(
            subprocess.Popen(command, cwd=self.folder, env=self.environment, start_new_session=True)
        )
        return self.processes[-1]

    def stop(self):
        for process in self.processes:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, wait_for):
    if sys.platform == "win32":
        pytest.skip("the scripts need a POSIX shell")
    cluster = Cluster(tmp_path_factory.mktemp("cluster"), wait_for)
    try:
        cluster.start("workers.sh", cluster.file, "1")
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture
def client(cluster):
    with dask.config.set(cluster.settings), Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(1)
        yield client


def test_local_workers_are_on_loopback_with_one_cpu_and_float64(project, unbroken, monkeypatch):
    def inspect(run, point):
        import jax
        import jax.numpy as jnp

        threads = {os.environ[name] for name in ("PJRT_NPROC", "OPENBLAS_NUM_THREADS")}
        return os.getpid(), threads, str(jnp.ones(1).dtype), jax.config.jax_platforms, run.text

    run = estim.load(project.run)
    monkeypatch.delenv("PJRT_NPROC")
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    monkeypatch.delenv("JAX_PLATFORMS")
    with Placement(workers=2).open(run) as pool:
        found = pool.map(Job(inspect), range(2))
        for pid, *settings in found:
            assert pid != os.getpid() and settings == [{"1"}, "float64", "cpu", run.text]
        workers = [psutil.Process(pid) for pid in pool._client.run(os.getpid).values()]
        assert listening([psutil.Process(), *workers]) == {"127.0.0.1"}
        for command, store in unbroken.items():
            project.call(command, project.folder / command, client=pool._client)
            project.assert_equals(store, project.folder / command)
    assert not {"PJRT_NPROC", "JAX_PLATFORMS"} & set(os.environ)


def test_a_remote_run_equals_one_in_process(project, unbroken, command, cluster, client, cli):
    result = cli(command, project.run, "--out", project.out, "--scheduler", cluster.file)
    assert result.code == 0
    project.assert_equals(unbroken[command])
    started = [psutil.Process(process.pid) for process in cluster.processes]
    children = [child for process in started for child in process.children(recursive=True)]
    assert listening(started + children) == {"127.0.0.1"}


def test_a_client_without_certificates_is_told_so(project, cluster, cli):
    result = cli("sweep", project.run, "--out", project.out, "--scheduler", cluster.address)
    assert result.code == 2 and "environment.sh" in result.err
    assert not project.out.exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--scheduler", "missing.json"], "nor a scheduler file that exists"),
        (["--scheduler", __file__], "not a Dask scheduler file"),
        (["--scheduler", __file__, "--workers", 1], "not both"),
        (["--workers", -1], "0 (this process) or more"),
        (["--workers", 100_000], "would need about 100000 GB"),
    ],
)
def test_bad_placements_are_refused(project, cli, options, message):
    result = cli("sweep", project.run, "--out", project.out, *options)
    assert result.code == 2 and message in result.err


def test_other_versions_are_refused_before_any_work(project, client, monkeypatch):
    ours = dask_pool.versions() | {"jax": "0.0.1"}
    monkeypatch.setattr(dask_pool, "versions", lambda: ours)
    for late in (False, True):
        if late:  # As for a worker that joins after the start.
            monkeypatch.setattr(dask_pool.DaskPool, "_check_workers", lambda *_: None)
        with pytest.raises(ClusterError, match=r"worker at tls://.* has jax .* instead of 0\.0\.1"):
            project.call("sweep", client=client)
        assert not project.out.exists()


def test_a_worker_on_another_device_is_refused(project, client, monkeypatch):
    monkeypatch.setattr(dask_pool, "device", lambda: "gpu")
    with pytest.raises(ClusterError, match="device cpu instead of gpu"):
        project.call("sweep", client=client)


def test_a_worker_in_float32_is_refused(project, client):
    def precise(on):
        import jax

        import solver  # noqa: F401

        jax.config.update("jax_enable_x64", on)

    client.run(precise, False)
    try:
        with pytest.raises(ClusterError, match="float32 instead of float64"):
            project.call("fit", client=client)
    finally:
        client.run(precise, True)


def test_the_model_travels_once_and_few_batches_are_out(project, client, monkeypatch):
    sizes, launch = [], dask_pool.DaskPool._launch

    def measured(pool, batches, crash_log=None):
        sizes.extend(len(payload) for _, payload in batches)
        return launch(pool, batches, crash_log)

    monkeypatch.setattr(dask_pool.DaskPool, "_launch", measured)
    project.edit("[priors]", f"# {'long ' * 20_000}\n[priors]")
    with Placement(client=client).open(estim.load(project.run)) as pool:
        batches = ((number, [number]) for number in range(30))
        builds = set()
        for received, (_, done) in enumerate(pool.stream(Job(lambda run, _: id(run)), batches)):
            assert len(sizes) - received <= dask_pool.BATCHES_PER_WORKER * pool.size
            builds.update(done.results)
    assert len(builds) == 1 and max(sizes) < 2000


def test_the_time_limit_leaves_out_compilation(monkeypatch):
    import jax

    running, seen = [], []
    monkeypatch.setattr(faulthandler, "dump_traceback_later", lambda *_, **__: running.append(1))
    monkeypatch.setattr(faulthandler, "cancel_dump_traceback_later", running.clear)
    for point in limited([1.0], 60):
        jax.jit(lambda x: seen.append(bool(running)) or x + 1)(point)
        seen.append(bool(running))
    assert seen == [False, True] and not running


def both_at_once(project, **options):
    """Run a fit and a sweep side by side, so that one fault tries both."""
    threads = ThreadPoolExecutor(2)
    return {
        command: threads.submit(
            getattr(estim, command),
            project.run,
            project.folder / command,
            progress=False,
            **options,
        )
        for command in ("fit", "sweep")
    }


@pytest.fixture
def midway(project, monkeypatch):
    """A barrier at which a fit and a sweep each wait twice, with work done and more to do."""
    barrier, launch = threading.Barrier(3, timeout=600), dask_pool.DaskPool._launch
    project.edit("[sampler]", "[sampler]\ncheckpoint_seconds = 0")
    project.edit("[sweep]", "[sweep]\ncheckpoint_seconds = 0")

    def paused(pool, batches, crash_log=None):
        launched = launch(pool, batches, crash_log)
        is_fit = any(b"likelihood_at" in payload for _, payload in batches)
        if is_fit and not (project.folder / "fit" / "search").exists():
            return launched  # It tries its first points before it has a store.
        pool.sent = getattr(pool, "sent", 0) + len(batches)
        if pool.sent >= 5 and not hasattr(pool, "paused"):
            pool.paused = True
            barrier.wait()
            barrier.wait()
        return launched

    monkeypatch.setattr(dask_pool.DaskPool, "_launch", paused)
    return barrier


@pytest.mark.filterwarnings("ignore::estim.EstimWarning")
def test_a_worker_is_killed_and_another_joins(project, unbroken, cluster, client, midway):
    running = both_at_once(project, client=client)
    midway.wait()
    os.killpg(cluster.processes.pop().pid, signal.SIGKILL)
    cluster.start("workers.sh", cluster.address, "1")
    midway.wait()
    for command, future in running.items():
        future.result()
        project.assert_equals(unbroken[command], project.folder / command)


def two_proposals_of_one_step(store):
    """Values of rho proposed together, so that losing one does not do away with the other."""
    sampler = xr.open_zarr(store, group="sampler", consolidated=False).load()
    step = np.flatnonzero(sampler.independent & (sampler.accepted.sum("chain") >= 2))[-1]
    rho = xr.open_zarr(store, group="posterior", consolidated=False).rho.values
    return rho[sampler.accepted.values[step], step - 20][:2].tolist()


def assert_marked_alone(harms, project, unbroken, command, client):
    if command == "fit":
        harmful = two_proposals_of_one_step(unbroken["fit"])
        project.edit("steps = 40", "steps = 40\ntime_limit = 2")
    else:
        project.set_sweep("[sweep]\ntime_limit = 2\ngrid.rho = [0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8]")
        harmful = [0.3, 0.6]
    harm = dict(zip(harms, harmful, strict=False))
    tree = project.call(command, client=client, parameters=harm)
    if command == "fit":
        assert tree["summary"].proposals.sel(status="crashed") == len(harms)
    else:
        crashed = tree["sweep"].status == Status.CRASHED
        assert tree["sweep"].rho[crashed].values.tolist() == list(harm.values())
    # In process the points raise instead, which must come to the same.
    project.call(command, project.folder / "raised", parameters=harm)
    project.assert_equals(project.folder / "raised")


@pytest.mark.parametrize(("command", "harm"), [("fit", "deadly"), ("sweep", "endless")])
def test_a_point_that_kills_or_hangs_its_worker_is_marked_alone(
    project, unbroken, command, harm, client
):
    assert_marked_alone([harm], project, unbroken, command, client)


@pytest.mark.filterwarnings("ignore::estim.EstimWarning")
def test_the_scheduler_goes_away(project, unbroken, cluster, client, midway):
    running = both_at_once(project, scheduler=cluster.file)
    midway.wait()
    cluster.scheduler.kill()
    cluster.scheduler.wait()
    midway.wait()
    for future in running.values():
        with pytest.raises(ClusterError, match=r"Lost the connection .* resumes it"):
            future.result()
    for command in running:
        store = project.folder / command
        # The fit is still in its search for modes, whose evaluations are saved instead.
        assert project.done(store) if command == "sweep" else (store / "search").exists()
        project.call(command, project.folder / command)
        project.assert_equals(unbroken[command], project.folder / command)
