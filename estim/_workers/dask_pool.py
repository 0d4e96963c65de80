"""A pool on any Dask client."""

import asyncio
import json
import pickle
import time
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from itertools import count, islice
from typing import Any, NamedTuple
from uuid import uuid4

import cloudpickle
from distributed import Client, Future, KilledWorker

from .._errors import EstimWarning
from .interrupts import stop_if_asked
from .pool import ClusterError, Done, Job, Label, Pool
from .versions import device, versions, worker_environment
from .worker import check_environment, process_name, run_batch

# One batch at work and one waiting, so that a worker never idles for a round trip.
BATCHES_PER_WORKER = 2
RECOUNT_SECONDS = 2.0
PATIENCE_SECONDS = 20.0


class _Flight(NamedTuple):
    label: Any
    payload: bytes
    crash_log: str | None
    future: Future


class DaskPool(Pool):
    """Workers may come and go. A point that kills them is found, and comes back as a `Crash`."""

    def __init__(self, portable: Mapping[str, Any], client: Client) -> None:
        self._client = client
        self._session = f"estim-{uuid4().hex}"
        self._numbers, self._bereaved = count(), False
        self._workers, self._counted_at = 0, -RECOUNT_SECONDS
        self._staffed_at: float | None = time.monotonic()
        environment = {**versions(), "precision": "float64", "device": device()}
        shared = {
            "run": json.dumps(portable),
            "environment": environment,
            "process": process_name(),
        }
        with self._explained():
            self._check_workers(environment)
            client.set_metadata([self._session, "shared"], shared)

    def close(self) -> None:
        """Take the model and the data back from the scheduler."""
        if self._client.status == "running":
            with suppress(OSError):
                self._client.set_metadata([self._session], {})

    @property
    def size(self) -> int:
        now = time.monotonic()
        if now - self._counted_at >= RECOUNT_SECONDS:
            with self._explained():
                self._workers, self._counted_at = len(self._client.nthreads()), now
            if self._workers:
                self._staffed_at = now
            elif self._staffed_at is not None and now - self._staffed_at > PATIENCE_SECONDS:
                self._staffed_at = None
                warnings.warn("The scheduler has no workers; waiting for one.", EstimWarning, 2)
        return max(self._workers, 1)

    def stream(
        self, job: Job, batches: Iterable[tuple[Label, Sequence[Any]]]
    ) -> Generator[tuple[Label, Done]]:
        waiting = iter(batches)
        flying: dict[futures.Future[bytes], _Flight] = {}
        try:
            while True:
                room = max(BATCHES_PER_WORKER * self.size - len(flying), 0)
                fresh = [(label, cloudpickle.dumps((job, p))) for label, p in islice(waiting, room)]
                flying |= self._launch(fresh)
                if not flying:
                    return
                landed, _ = futures.wait(flying, 0.2, futures.FIRST_COMPLETED)
                stop_if_asked()
                for arrival in landed:
                    flight = flying.pop(arrival)
                    try:
                        with self._explained():
                            done = pickle.loads(arrival.result())
                    except KilledWorker as death:
                        self._tell_of(death)
                        crash_log = flight.crash_log or str(flight.future.key)
                        flying |= self._launch([(flight.label, flight.payload)], crash_log)
                    else:
                        yield flight.label, done
                    finally:
                        flight.future.release()
        finally:
            for arrival, flight in flying.items():
                arrival.cancel()
                flight.future.release()

    def _launch(
        self, batches: list[tuple[Any, bytes]], crash_log: str | None = None
    ) -> dict["futures.Future[bytes]", _Flight]:
        if not batches:
            return {}
        with self._explained():
            # One message for all: the client pauses between messages.
            sent = self._client.map(
                run_batch,
                [self._session] * len(batches),
                [payload for _, payload in batches],
                [crash_log] * len(batches),
                key=[f"{self._session}-{next(self._numbers)}" for _ in batches],
            )
        loop = self._client.loop.asyncio_loop  # type: ignore[union-attr]
        return {
            asyncio.run_coroutine_threadsafe(_fetch(future), loop): _Flight(
                *batch, crash_log, future
            )
            for batch, future in zip(batches, sent, strict=True)
        }

    def _tell_of(self, death: KilledWorker) -> None:
        if not self._bereaved:
            self._bereaved = True
            message = f"The worker at {death.last_worker.address} died; its batches run again."
            warnings.warn(message, EstimWarning, 2)

    def _check_workers(self, environment: dict[str, str]) -> None:
        for address, found in self._client.run(worker_environment, on_error="return").items():
            if isinstance(found, OSError):
                continue  # It has just left. Its successor is checked before its first batch.
            if isinstance(found, Exception):
                raise ClusterError(f"The worker at {address} cannot import estim: {found}")
            check_environment(address, found, environment)
        if any(threads > 1 for threads in self._client.nthreads().values()):
            message = (
                "A worker process evaluates one point at a time, so its other threads stay "
                "idle. Start one process per core, each with --nthreads 1."
            )
            warnings.warn(message, EstimWarning, 2)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn the many ways in which Dask reports a lost scheduler into one."""
        lost = "Lost the connection to the Dask scheduler."
        if self._client.status != "running":
            raise ClusterError(lost)
        try:
            yield
        except (KilledWorker, ClusterError):
            raise
        except futures.CancelledError as error:
            raise ClusterError(lost) from error
        except Exception as error:
            stop_if_asked()
            if isinstance(error, OSError) or self._client.status != "running":
                raise ClusterError(f"{lost} ({error})") from error
            if isinstance(error, ImportError) or "deserialization" in str(error):
                raise ClusterError(
                    "The scheduler and every worker need the client's version of estim, and "
                    f"whatever the model imports: {error}"
                ) from error
            raise


async def _fetch(future: Future) -> bytes:
    return await future
