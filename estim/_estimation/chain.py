"""The store of a fit: ArviZ's groups, and the sampler's own history."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr
from numpy.typing import NDArray

from .._settings.priors import Prior
from .._store.arrays import add_array, add_values, array_at, attributes_at, read
from .._store.failures import writing
from .._store.flags import concern_attributes, status_attributes
from .coordinates import Coordinates
from .history import Chain

if TYPE_CHECKING:
    import pandas as pd

STEPS_PER_CHUNK = 256
RESERVED = ("chain", "draw")


def lay_out_fit(
    root: zarr.Group,
    priors: Mapping[str, Prior],
    walkers: int,
    warmup: int,
    steps: int,
    observations: "pd.DataFrame",
) -> None:
    """The groups of a fit, with no step done."""
    for prefix, length in (("warmup_", warmup), ("", steps - warmup)):
        draws = root.create_group(f"{prefix}posterior", attributes={"inference_library": "emcee"})
        stats = root.create_group(f"{prefix}sample_stats")
        layout = (RESERVED, (walkers, length), (walkers, STEPS_PER_CHUNK))
        for name in priors:
            add_array(draws, name, *layout)
        add_array(stats, "lp", *layout)
        add_array(stats, "loglik", *layout)
        for group in (draws, stats):
            add_values(group, "chain", np.arange(walkers))
            add_array(group, "draw", ["draw"], [length], [2**16], int)[:] = np.arange(length)

    statuses = status_attributes()
    sampler = root.create_group(
        "sampler",
        attributes={
            "steps": steps,
            "steps_done": 0,
            "warmup": warmup,
            "priors": [[name, _as_text(prior)] for name, prior in priors.items()],
        },
    )
    add_values(sampler, "parameter", list(priors))
    add_values(sampler, "status", statuses["flag_meanings"].split())
    template = Chain.empty(0, walkers, len(priors), len(statuses["flag_values"]))
    for name, array in template.arrays().items():
        names = ["step", "status" if name == "proposals" else "chain", "parameter"][: array.ndim]
        notes = concern_attributes() if name == "concerns" else None
        shape, chunks = (steps, *array.shape[1:]), (STEPS_PER_CHUNK, *array.shape[1:])
        add_array(sampler, name, names, shape, chunks, array.dtype, attributes=notes)

    observed = root.create_group("observed_data")
    dates = "date" if "date" not in observations else "date_of_period"
    add_values(observed, dates, [str(date) for date in observations.index])
    for series in observations:
        add_values(observed, _as_key(str(series)), observations[series].to_numpy(float), [dates])


def _as_text(prior: Prior) -> dict[str, Any]:
    """An infinite sd is no JSON number."""
    entries = prior.model_dump(exclude_none=True)
    return {key: "inf" if value == np.inf else value for key, value in entries.items()}


def _as_key(name: str) -> str:
    """A series may be called anything, but its array is a folder."""
    key = name.replace("/", "%2F").replace("\\", "%5C")
    return f"%{key}" if key.startswith((".", "__")) or key in ("", "zarr.json") else key


class FitStore:
    """Reads and extends a chain. Only the first `done` steps count."""

    def __init__(self, root: zarr.Group, path: Path) -> None:
        self.root, self.path = root, path
        notes = attributes_at(root, "sampler")
        self.done: int = notes["steps_done"]
        self.warmup: int = notes["warmup"]
        self.priors = {name: Prior.model_validate(entry) for name, entry in notes["priors"]}
        self.coordinates = Coordinates(self.priors)
        self._arrays: dict[str, zarr.Array] = {}
        self.steps: int = notes["steps"]
        self.walkers = self.array("sampler/log_density").shape[1]

    def array(self, name: str) -> zarr.Array:
        """One array, opened once."""
        if name not in self._arrays:
            self._arrays[name] = array_at(self.root, name)
        return self._arrays[name]

    def read(self, room: int = 0) -> Chain:
        """The committed steps, with room for at least `room` steps in all."""
        statuses = self.array("sampler/proposals").shape[1]
        chain = Chain.empty(max(room, self.done), self.walkers, len(self.priors), statuses)
        for name, array in chain.arrays().items():
            array[: self.done] = read(self.array(f"sampler/{name}"), slice(self.done))
        chain.done = self.done
        return chain

    def make_room(self, steps: int) -> None:
        """Resize every array for `steps` steps. Doing it again completes an interrupted call."""
        kept = steps - self.warmup
        with writing(self.path):
            if steps != self.steps:
                self.root["sampler"].update_attributes({"steps": steps})
            for name in Chain.empty(0, 0, 0, 0).arrays():
                self._resize(f"sampler/{name}", 0, steps)
            for name in self._chain_names():
                self._resize(name, 1, kept)
            for group in ("posterior", "sample_stats"):
                self._resize(f"{group}/draw", 0, kept)
                draw = self.array(f"{group}/draw")
                if not np.array_equal(draw[:], np.arange(kept)):
                    draw[:] = np.arange(kept)
        self.steps = steps

    def commit(self, chain: Chain) -> None:
        """Write the new steps, and then the counter."""
        first, last = self.done, chain.done
        if last == first:
            return
        with writing(self.path):
            for name, array in chain.arrays().items():
                self.array(f"sampler/{name}")[first:last] = array[first:last]
            phases = (
                ("warmup_", first, min(last, self.warmup), 0),
                ("", max(first, self.warmup), last, self.warmup),
            )
            for prefix, start, stop, offset in phases:
                if start < stop:
                    for name, values in self._for_arviz(chain, slice(start, stop)):
                        self.array(prefix + name)[:, start - offset : stop - offset] = values.T
            self.root["sampler"].update_attributes({"steps_done": last})
        self.done = last

    def _chain_names(self) -> list[str]:
        draws = [f"posterior/{name}" for name in self.priors]
        return [*draws, "sample_stats/lp", "sample_stats/loglik"]

    def _for_arviz(self, chain: Chain, steps: slice) -> Iterator[tuple[str, NDArray[Any]]]:
        values, loglik = self.coordinates.natural(chain.position[steps]), chain.loglik[steps]
        columns = [*np.moveaxis(values, -1, 0), loglik + self.coordinates.log_prior(values), loglik]
        return zip(self._chain_names(), columns, strict=True)

    def _resize(self, name: str, axis: int, length: int) -> None:
        array = self.array(name)
        if array.shape[axis] != length:
            array.resize((*array.shape[:axis], length, *array.shape[axis + 1 :]))
