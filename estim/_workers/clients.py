"""Workers on this machine, reachable from this machine only."""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec

import dask
from distributed import Client, LocalCluster

from .._environment import ONE_THREAD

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
    environment = dask.config.get("distributed.nanny.pre-spawn-environ") | ONE_THREAD | KEEP_MEMORY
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
