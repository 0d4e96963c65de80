"""Dask clients: of new workers on this machine's loopback, or of someone else's scheduler."""

import json
import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from pathlib import Path

import dask
from distributed import Client, LocalCluster

from .._environment import ONE_THREAD, device_settings
from .pool import ClusterError

# Dask tells glibc to give freed memory back at once, and every solve then faults it in again.
KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
SETTINGS = {
    # Hear of a dead worker at once, instead of after the same batch has killed three more.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.low-level-log-length": 100,
}


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """A client of a new cluster of single-threaded processes."""
    ours = ONE_THREAD | KEEP_MEMORY | device_settings()
    environment = dask.config.get("distributed.nanny.pre-spawn-environ") | ours
    with ExitStack() as stack:
        stack.enter_context(_environment_restored([*environment, "PYTHONHASHSEED"]))
        stack.enter_context(_main_script_hidden())
        stack.enter_context(
            dask.config.set({**SETTINGS, "distributed.nanny.pre-spawn-environ": environment})
        )
        scratch = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="estim-", ignore_cleanup_errors=True)
        )
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # Dask would pause a worker for good: there is nothing to spill.
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False, direct_to_workers=True))


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Keep new workers from running the user's script again, so it needs no `__main__` guard."""
    main = sys.modules["__main__"]
    before = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before


@contextmanager
def _environment_restored(names: list[str]) -> Iterator[None]:
    """Dask sets its workers' variables in this process too."""
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def remote_client(scheduler: str | Path) -> Iterator[Client]:
    """A client of the scheduler at an address, or named in a scheduler file."""
    address = _address(str(scheduler))
    # The client logs a traceback for every retry; our one error says the same.
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        client = _connect(address)
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=5)
    finally:
        logger.setLevel(level)


def _connect(address: str) -> Client:
    try:
        return Client(address, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        hint = (
            " A tls:// scheduler needs its certificates in Dask's configuration: "
            "source cluster/environment.sh first."
            if address.startswith("tls://")
            else ""
        )
        raise ClusterError(
            f"Cannot connect to the scheduler at {address}: {str(error).rstrip('.')}.{hint}"
        ) from error


def _address(scheduler: str) -> str:
    if "://" in scheduler:
        return scheduler
    path = Path(scheduler)
    if path.is_file():
        try:
            return str(json.loads(path.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise ClusterError(f"{scheduler} is not a Dask scheduler file.") from error
    if scheduler.rpartition(":")[2].isdigit() and ":" in scheduler:
        return scheduler
    raise ClusterError(
        f"The scheduler '{scheduler}' is neither an address such as tls://host:8786 "
        "nor a scheduler file that exists."
    )
