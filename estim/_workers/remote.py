"""Connecting to a scheduler that someone else started."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from distributed import Client

from .job import ClusterError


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
            return str(json.loads(path.read_text())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise ClusterError(f"{scheduler} is not a Dask scheduler file.") from error
    if scheduler.rpartition(":")[2].isdigit() and ":" in scheduler:
        return scheduler
    raise ClusterError(
        f"The scheduler '{scheduler}' is neither an address such as tls://host:8786 "
        "nor a scheduler file that exists."
    )
