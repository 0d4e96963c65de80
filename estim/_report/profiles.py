"""Functions on any axes, brought down to one axis so that they can be drawn."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

#: Axes are cropped to where all but this share of a density lies, at each end.
TAIL = 2e-4


class Profile(NamedTuple):
    """`steady` has a row for each line; `responses` are [period, point], by shock."""

    title: str
    axis: str
    points: np.ndarray
    steady: np.ndarray
    responses: dict[str, np.ndarray]
    #: What the lines are, and what was done to the other axes in the responses.
    lines: str = ""
    pooled: str = ""


def profiles(result: xr.DataTree) -> Iterator[Profile]:
    """Each function along each of its continuous axes, then the distributions of outputs."""
    steady = result.children["steady_state"].dataset
    functions = [str(name) for name, value in steady.data_vars.items() if value.ndim]
    for name in functions:
        axes = [str(axis) for axis in steady[name].dims]
        for axis in [a for a in axes if a not in result.attrs["discrete"]] or axes[-1:]:
            yield _along(result, name, axis)
    for name in functions:
        density = _density_on(result, name)
        if density and name in result.attrs["outputs"] and _is_spread(steady[name].values):
            yield _distribution(result, name, density)


def _is_spread(values: np.ndarray) -> bool:
    return np.ptp(values) > 1e-6 * np.abs(values).max()


def _density_on(result: xr.DataTree, name: str) -> str | None:
    steady = result.children["steady_state"].dataset
    return next((d for d in result.attrs["densities"] if steady[d].dims == steady[name].dims), None)


def _weights(result: xr.DataTree, axes: tuple) -> np.ndarray:
    return np.asarray(
        math.prod(
            np.ix_(*(result.children["weights"].dataset[f"{a}_weights"].values for a in axes))
        )
    )


def _paths(result: xr.DataTree, name: str) -> dict[str, np.ndarray]:
    if name not in result.children["irf"].dataset:
        return {}
    paths = result.children["irf"].dataset[name]
    return dict(zip(paths[paths.dims[0]].values, paths.values, strict=True))


def _along(result: xr.DataTree, name: str, axis: str) -> Profile:
    value = result.children["steady_state"].dataset[name]
    place = value.dims.index(axis) - value.ndim
    others = " and ".join(str(other) for other in value.dims if other != axis)
    size = value.shape[place]

    def rows(array: np.ndarray) -> np.ndarray:
        """[period, other axes, point]"""
        return np.moveaxis(array, place, -1).reshape(-1, value.size // size, size)

    density = _density_on(result, name)
    weights = masses = rows(_weights(result, value.dims))
    points, keep = result.dataset[axis].values, np.ones(size, bool)
    if density:
        masses = np.abs(weights * rows(result.children["steady_state"].dataset[density].values))
        below = np.cumsum(masses.sum(axis=1)[0])
        keep = (below >= TAIL) & (np.append(0, below[:-1]) <= below[-1] - TAIL)
        keep |= keep.sum() < 3
    steady, paths = rows(value.values), {s: rows(p) for s, p in _paths(result, name).items()}
    if name not in result.attrs["densities"]:
        shares = (masses + 1e-12 * weights) / (masses + 1e-12 * weights).sum(axis=1)
        paths = {shock: (path * shares).sum(axis=1)[:, keep] for shock, path in paths.items()}
        lines = steady[0, np.unique(np.linspace(0, steady.shape[1] - 1, 9).astype(int))]
        pooled = others and f"mean over {others}"
        return Profile(name, axis, points[keep], lines[:, keep], paths, others, pooled)
    own = result.children["weights"].dataset[f"{axis}_weights"].values
    # Mass on a constraint has no density, and would dwarf the rest.
    atom = masses[..., 0].sum() > 0.01 and own[0] < 0.05 * own.mean()

    def marginal(array: np.ndarray) -> np.ndarray:
        mass = (array * weights).sum(axis=1)
        return (np.cumsum(mass, axis=1) if atom else mass / own)[:, keep]

    title = f"{name}, cumulative" if atom else f"{name}, marginal" if others else name
    paths = {shock: marginal(path) for shock, path in paths.items()}
    return Profile(title, axis, points[keep], marginal(steady), paths)


def _distribution(result: xr.DataTree, name: str, density: str) -> Profile:
    """The density of an output in the population. Both the mass and its values respond.

    Each grid point's mass is spread as a normal curve, about as wide as the output's range there.
    """
    value = result.children["steady_state"].dataset[name]
    weights, values = _weights(result, value.dims).ravel(), value.values.ravel()
    masses = weights * result.children["steady_state"].dataset[density].values.ravel()
    order = np.argsort(values)
    low, high = np.interp([5 * TAIL, 1 - 5 * TAIL], np.cumsum(np.abs(masses[order])), values[order])
    span = max(high - low, 1e-3 * np.ptp(values))
    continuous = [i for i, axis in enumerate(value.dims) if axis not in result.attrs["discrete"]]
    squares = sum((np.gradient(value.values, axis=i).ravel() ** 2 for i in continuous), 0 * values)
    width = np.sqrt(0.4 * squares + (span / 80) ** 2)[:, None]
    points = np.linspace(low - span / 20, high + span / 20, 200)
    z = (points - values[:, None]) / width
    curves = np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * width)
    moved = _paths(result, name)
    responses = {
        shock: (path.reshape(len(path), -1) * weights) @ curves
        + (moved[shock].reshape(len(path), -1) * masses) @ (curves * z / width)
        for shock, path in _paths(result, density).items()
    }
    return Profile(f"distribution of {name}", name, points, masses[None] @ curves, responses)
