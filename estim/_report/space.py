"""A sweep's points: what varies among them, and cuts through one of them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from . import charts

#: Along a dimension, in a chart. A design's first points are as evenly spread as all of them.
MOST_STEPS, MOST_POINTS = 300, 4000


class Space:
    """`names` are what is swept. Cuts go through `centre`: the best point, or a central one."""

    def __init__(self, sweep: xr.Dataset) -> None:
        # First, so that every result read later is at least as new as its status.
        self.status = sweep["status"].load()
        notes = self.status.attrs
        self.codes = dict(zip(notes["flag_meanings"].split(), notes["flag_values"], strict=True))
        solved = self.status == self.codes["ok"]
        self.loglik = sweep["loglik"].load().where(solved)
        self.has_loglik = bool(np.isfinite(self.loglik.values).any())
        self.drawn: list[str] = list(sweep.attrs["drawn"])
        self.fixed = [str(d) for d in self.status.dims if d in sweep.coords]
        self.names = [name for name in [*self.fixed, *self.drawn] if sweep[name].size > 1]
        if self.has_loglik:
            flat = np.nanargmax(self.loglik.values)
        else:
            away = np.zeros(solved.shape, np.float32)
            for index in np.indices(solved.shape, sparse=True):
                away += (index / index.size - 0.5) ** 2
            flat = np.argmin(np.where(solved.values, away, away + solved.ndim))
        self.centre = dict(zip(solved.dims, np.unravel_index(flat, solved.shape), strict=True))

    def dimensions(self, names: Sequence[str]) -> list[str]:
        """Those along which these vary."""
        return list(dict.fromkeys(str(self.status[name].dims[0]) for name in names))

    def thinned(self, array: xr.DataArray, names: Sequence[str]) -> xr.DataArray:
        """No more points than a chart can show, with grids in ascending order."""
        for dimension in self.dimensions(names):
            if dimension in self.fixed:
                order = np.argsort(array[dimension].values)
                array = array.isel({dimension: order[charts.spaced(len(order), MOST_STEPS)]})
            else:
                array = array.isel({dimension: slice(MOST_POINTS)})
        return array.transpose(*self.dimensions(names), ...)

    def cut(self, array: xr.DataArray, names: Sequence[str]) -> xr.DataArray:
        """The values as only these vary."""
        free = self.dimensions(names)
        held = {d: i for d, i in self.centre.items() if d not in free and d in array.dims}
        return self.thinned(array.isel(held), names).load()

    def results(self, array: xr.DataArray, name: str) -> xr.DataArray:
        """A cut, without whatever a point that is still pending holds."""
        return self.cut(array, [name]).where(self.cut(self.status, [name]) != self.codes["pending"])

    def best(self, names: Sequence[str]) -> xr.DataArray:
        """The highest log likelihood over the other dimensions."""
        others = [d for d in self.loglik.dims if d not in self.dimensions(names)]
        highest = self.loglik.fillna(-np.inf).max(others)
        return self.thinned(highest.where(np.isfinite(highest)), names)

    def at_centre(self, names: Sequence[str]) -> str:
        """The centre's values, in words."""
        point = self.status.isel(self.centre)
        values = {name: point[name].values.tolist() for name in names}
        return ", ".join(
            f"{n} = {v if isinstance(v, str) else f'{v:.6g}'}" for n, v in values.items()
        )


def places(array: xr.DataArray, name: str, axes: Axes, vertical: bool = False) -> xr.DataArray:
    """Where a swept name's values go on an axis, which this labels. Words get a tick each."""
    axis, values = axes.yaxis if vertical else axes.xaxis, array[name]
    axis.set_label_text(name)
    if values.dtype.kind in "fiu":
        return values
    axis.set_ticks(range(values.size), [str(value) for value in values.values])
    return xr.DataArray(np.arange(values.size), dims=values.dims)
