"""Where a command does its work."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from .pool import InProcess, Pool

if TYPE_CHECKING:
    from distributed import Client

    from .._run.run import Run

WORKER_BYTES = 1e9


def local_capacity() -> int:
    """The workers that this machine has cores and memory for."""
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    return max(1, min(CPU_COUNT, int(MEMORY_LIMIT / WORKER_BYTES) - 1))


@dataclass(frozen=True)
class Placement:
    """At most one of: a number of local workers (0 is this process), a scheduler, a client."""

    workers: int | None = None
    scheduler: str | Path | None = None
    client: "Client | None" = None

    def __post_init__(self) -> None:
        given = [name for name, value in vars(self).items() if value is not None]
        if len(given) > 1:
            raise InputError(f"Give either {given[0]} or {given[1]}, not both.")
        if self.workers is None:
            return
        if self.workers < 0:
            raise InputError(f"workers must be 0 (this process) or more, not {self.workers}.")
        if self.workers > 8 and self.workers > 4 * local_capacity():
            raise InputError(
                f"{self.workers} workers would need about {self.workers * WORKER_BYTES / 1e9:.0f} "
                f"GB, and this machine has cores and memory for {local_capacity()}. "
                "For more, start a cluster and give its scheduler."
            )

    @contextmanager
    def open(
        self, run: "Run", default: Callable[[], int] = local_capacity, with_data: bool = True
    ) -> Iterator[Pool]:
        """The pool. `default` gives the number of local workers if nothing was chosen."""
        workers, client = self.workers, self.client
        if workers is None and client is None and self.scheduler is None:
            workers = default()
        if workers == 0:
            yield InProcess(run)
            return

        from .clients import local_client, remote_client
        from .dask_pool import DaskPool

        with ExitStack() as stack:
            if workers:
                client = stack.enter_context(local_client(workers))
            elif self.scheduler is not None:
                client = stack.enter_context(remote_client(self.scheduler))
            assert client is not None
            pool = DaskPool(run.portable(with_data, for_workers=True), client)
            stack.callback(pool.close)
            yield pool
