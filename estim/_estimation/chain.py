"""A fit's chain, in memory and in its store: ArviZ's groups, the sampler's history, `results`."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from .._settings.fit import ResultsSettings
from .._settings.priors import Prior
from .._store.arrays import (
    add_array,
    add_datasets,
    add_group,
    add_values,
    array_at,
    attributes_at,
    concern_attributes,
    member_at,
    read,
    status_attributes,
)
from .._store.disk import drafting
from .._store.files import attributes_in, beside, move, remove, replace_folder, writing
from .._store.names import refuse_merged
from .._types import Floats
from .coordinates import Coordinates
from .densities import Densities
from .draws import Draws
from .mixture import Mixture

if TYPE_CHECKING:
    import pandas as pd

STEPS_PER_CHUNK = 256
RESERVED = ("chain", "draw")
RESULTS, CARRIED = "results", "carried"
MOST_MODES = 6
MODES = {
    "mode_share": ["mode"],
    "mode_position": ["mode", "parameter"],
    "mode_root": ["mode", "parameter", "other_parameter"],
}


@dataclass
class Chain:
    """Arrays by step, then walker; the first `done` steps are filled."""

    position: Floats
    log_density: Floats
    loglik: Floats
    concerns: NDArray[np.uint8]
    accepted: NDArray[np.bool_]
    independent: NDArray[np.bool_]  # By step alone: whether it was an independence step.
    proposals: NDArray[np.int32]  # By step and status: how many proposals ended so.
    done: int = 0

    @staticmethod
    def empty(steps: int, walkers: int, parameters: int, statuses: int) -> "Chain":
        """Room for `steps` steps."""
        shape = (steps, walkers)
        return Chain(
            np.full((*shape, parameters), np.nan),
            np.full(shape, np.nan),
            np.full(shape, np.nan),
            np.zeros(shape, np.uint8),
            np.zeros(shape, bool),
            np.zeros(steps, bool),
            np.zeros((steps, statuses), np.int32),
        )

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The arrays by name."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "done"}

    def last(self) -> tuple[Floats, Densities]:
        """The walkers after the steps done."""
        last = self.done - 1
        ok, concerns = np.zeros(self.loglik.shape[1], int), self.concerns[last].astype(int)
        densities = Densities(self.log_density[last], self.loglik[last], ok, concerns)
        return self.position[last], densities

    def after(self, warmup: int) -> "Chain":
        """The steps that follow the warm-up."""
        kept = {name: array[warmup:] for name, array in self.arrays().items()}
        return Chain(**kept, done=max(self.done - warmup, 0))


def lay_out_fit(
    root: zarr.Group,
    priors: Mapping[str, Prior],
    walkers: int,
    warmup: int,
    steps: int,
    observations: "pd.DataFrame | None",
    method: str,
    earlier: str | None,
) -> None:
    """The groups of a fit, with no step done."""
    library = "emcee" if method == "emcee" else "estim"
    for prefix, length in (("warmup_", warmup), ("", steps - warmup)):
        draws = root.create_group(f"{prefix}posterior", attributes={"inference_library": library})
        stats = root.create_group(f"{prefix}sample_stats")
        for group in (draws, stats):
            add_values(group, "chain", np.arange(walkers))
            add_array(group, "draw", ["draw"], [length], [2**16], int)[:] = np.arange(length)
        layout = (RESERVED, (walkers, length), (walkers, STEPS_PER_CHUNK))
        for name in priors:
            add_array(draws, name, *layout)
        add_array(stats, "lp", *layout)
        add_array(stats, "loglik", *layout)

    statuses = status_attributes()
    sampler = root.create_group(
        "sampler",
        attributes={
            "method": method,
            "earlier": earlier,
            "steps": steps,
            "steps_done": 0,
            "warmup": warmup,
            "priors": [[name, _as_text(prior)] for name, prior in priors.items()],
        },
    )
    add_values(sampler, "parameter", list(priors))
    add_values(sampler, "status", statuses["flag_meanings"].split())
    for name, dimensions in MODES.items() if method == "crank_nicolson" else ():
        sizes = (MOST_MODES, len(priors), len(priors))[: len(dimensions)]
        add_array(sampler, name, dimensions, sizes, sizes)
    template = Chain.empty(0, walkers, len(priors), len(statuses["flag_values"]))
    for name, array in template.arrays().items():
        names = ["step", "status" if name == "proposals" else "chain", "parameter"][: array.ndim]
        notes = concern_attributes() if name == "concerns" else None
        shape, chunks = (steps, *array.shape[1:]), (STEPS_PER_CHUNK, *array.shape[1:])
        add_array(sampler, name, names, shape, chunks, array.dtype, attributes=notes)

    observed = root.create_group("observed_data")
    if observations is None:
        return
    dates = "date" if "date" not in observations else "date_of_period"
    add_values(observed, dates, [str(date) for date in observations.index])
    for series in observations:
        add_values(observed, str(series), observations[series].to_numpy(float), [dates])


def _as_text(prior: Prior) -> dict[str, Any]:
    """An infinite sd or bound is no JSON number."""
    return dict(json.loads(json.dumps(prior.model_dump(exclude_none=True)), parse_constant=str))


def observed_series(observed: xr.Dataset, name: str) -> xr.DataArray:
    """An observable's data. Format 1 changed the few names that Zarr cannot hold."""
    if name not in observed:
        name = name.replace("\\", "%5C")
    return observed[name if name in observed else f"%{name}"]


class FitStore:
    """Reads and extends a chain. Only the first `done` steps count."""

    def __init__(self, root: zarr.Group, path: Path) -> None:
        self.root, self.path = root, path
        notes = attributes_at(root, "sampler")
        self.done: int = notes["steps_done"]
        self.method: str = notes.get("method", "emcee")
        self.earlier: str | None = notes.get("earlier")
        self.warmup: int = notes["warmup"]
        self.priors = {name: Prior.model_validate(entry) for name, entry in notes["priors"]}
        self.coordinates = Coordinates(self.priors)
        self._arrays: dict[str, zarr.Array] = {}
        self.steps: int = notes["steps"]
        self.walkers = self.array("sampler/log_density").shape[1]
        refuse_merged(path, (self.array(name).path for name in self._chain_names()))

    def array(self, name: str) -> zarr.Array:
        """One array, opened once."""
        if name not in self._arrays:
            self._arrays[name] = array_at(self.root, name)
        return self._arrays[name]

    def modes(self) -> Mixture | None:
        """Those that the default sampler begins from, once they have been found."""
        if self.method != "crank_nicolson":
            return None
        shares, positions, roots = (read(self.array(f"sampler/{name}")) for name in MODES)
        found = np.isfinite(shares)
        return Mixture(shares[found], positions[found], roots[found]) if found.any() else None

    def carried(self) -> Draws | None:
        """What the sampler's proposal takes from an earlier fit, if anything."""
        if member_at(self.root, CARRIED) is None:
            return None
        return Draws(*(read(self.array(f"{CARRIED}/{name}")) for name in Draws._fields))

    def save_start(self, modes: Mixture, carried: Draws | None) -> None:
        """The modes' shares last, since they vouch for the rest."""
        discard(self.path, CARRIED)
        with writing(self.path):
            if carried:
                group = add_group(self.root, CARRIED)
                for name, column in carried._asdict().items():
                    add_values(group, name, column, ["place", "parameter"][: column.ndim])
            for name, values in reversed(list(zip(MODES, modes[:3], strict=True))):
                self.array(f"sampler/{name}")[: len(values)] = values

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

    def results_notes(self) -> dict[str, Any]:
        """The attributes of the group `results`; none if it is not there."""
        return attributes_in(self.path / RESULTS)

    def lacks_results(self, settings: ResultsSettings) -> bool:
        """Whether the chain and these settings call for results that are not there."""
        notes = self.results_notes()
        stale = (notes.get("steps"), notes.get("settings")) != (self.done, settings.model_dump())
        return bool(settings.mode or settings.draws) and stale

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


def discard(path: Path, group: str) -> None:
    """Remove a group that no longer fits the chain, and what a killed writer left."""
    draft, old = _workplaces(path)
    with writing(path):
        remove(draft)
        remove(old)
        if (path / group).exists():
            move(path / group, old)
            remove(old)


def write_results(path: Path, groups: Mapping[str, xr.Dataset], notes: Mapping[str, Any]) -> None:
    """Replace the results. They arrive whole, by one rename, or not at all."""
    draft, old = _workplaces(path)
    with writing(path), drafting(draft) as store:
        add_datasets(zarr.create_group(store, attributes=dict(notes)), groups)
        replace_folder(path / RESULTS, draft, old)


def _workplaces(path: Path) -> tuple[Path, Path]:
    return beside(path, "results"), beside(path, "old")
