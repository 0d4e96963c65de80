"""The posterior mode in the parameters' own units, and the normal approximation there."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._errors import EstimWarning
from .._run.run import Run
from .._types import Floats
from .climbers import Climber, climb
from .coordinates import Coordinates
from .optimiser import ROUGH, Peak, find_peak
from .peaks import from_prior, other_hills
from .posterior import Posterior
from .start import Start, first_positions

#: A bounded parameter whose logarithm or logit is this uncertain has reached its prior's end.
LOOSE = 2.0
UNCONVERGED = "The search for the mode did not converge"

#: From the parameters to the log likelihood and its gradient.
Derivative = Callable[[Floats], tuple[float, Floats]] | None
#: In units of the prior's spread: the precision that the data add, and how far they pull.
CURVATURE, SLOPE = 0.25, 0.5


class Mode(NamedTuple):
    """`position` and `scale`, a root of the covariance if there is one, are unbounded."""

    position: Floats
    scale: Floats | None
    table: xr.Dataset


def mode_from_parameters(
    posterior: Posterior,
    parameters: Mapping[str, float],
    seed: int,
    gradient: Derivative = None,
    progress: bool = False,
    stated: bool = False,
) -> Mode:
    """The highest mode that climbs from the run's parameters and from all over the prior reach.

    Parameters that the user has `stated`, and that stand on a mode already, choose that one.
    """
    coordinates = posterior.coordinates

    def log_posterior(end: Climber) -> float:
        return float(end.height - coordinates.log_jacobian(end.position))

    first, *starts = from_prior(posterior, parameters, seed)
    own, given = first, [parameters[name] for name in coordinates.names]
    # Parameters that have no density are no start.
    if stated := stated and np.allclose(coordinates.natural(first.position), given):
        (own,) = climb(posterior, [first], False)  # Alone, lest it be merged into a higher climb.
    ends = sorted(climb(posterior, [own, *starts], progress), key=log_posterior, reverse=True)
    # They stand on their hill's top if they are no further below it than a usual draw.
    if stated and own.height - first.height < 1 + len(given) / 2:
        ends = [own, *ends] if other_hills(posterior, [own, ends[0]]) else ends
    mode, others = (
        _mode(posterior, ends[0].position, ends[0].root, gradient),
        other_hills(posterior, ends),
    )
    mode.table.attrs["other_modes"] = list(map(log_posterior, others))
    if others and (gain := log_posterior(others[0]) - mode.table["log_posterior"].item()) > 0:
        values = zip(coordinates.names, coordinates.natural(others[0].position), strict=True)
        mode.table.attrs["cautions"].append(
            f"This is the mode on which [parameters] stand, and another is higher by {gain:.1f}: "
            f"{', '.join(f'{name} = {x:.4g}' for name, x in values)}. Start there to get that one."
        )
    return mode


def is_stated(run: Run) -> bool:
    """Whether [parameters] has a value for all that is estimated."""
    return run.settings.priors.keys() <= run.settings.parameters.keys()


def mode_from_draws(posterior: Posterior, positions: Floats, log_density: Floats) -> Mode:
    """Climb from the best of a chain's draws, which are rows."""
    coordinates = posterior.coordinates
    best = np.argmax(log_density - coordinates.log_jacobian(positions))
    floor = np.diag(1e-6 * coordinates.spread()) ** 2
    root = np.linalg.cholesky(np.cov(positions.T) + floor)
    return _mode(posterior, positions[best], root.astype(float))


def _heights(posterior: Posterior, positions: Floats) -> Floats:
    """Columns of the log posterior, without the Jacobian that sampling adds, and the loglik."""
    densities = posterior(positions)
    natural = densities.log_density - posterior.coordinates.log_jacobian(positions)
    return np.column_stack([natural, densities.loglik])


def _slopes(coordinates: Coordinates, gradient: Callable, position: Floats) -> Floats:
    """The derivatives of `_heights`. The priors are closed forms, which differences serve."""
    loglik = gradient(coordinates.natural(position))[1] * _units(coordinates, position)
    nudges = 1e-5 * np.eye(len(position))
    up, down = (coordinates.log_prior(coordinates.natural(position + h)) for h in (nudges, -nudges))
    return np.column_stack([loglik + (up - down) / 2e-5, loglik])


def _mode(posterior: Posterior, start: Floats, scale: Floats, gradient: Derivative = None) -> Mode:
    coordinates, names = posterior.coordinates, posterior.coordinates.names
    spread = coordinates.spread()
    slopes = partial(_slopes, coordinates, gradient) if gradient else None
    peak = find_peak(partial(_heights, posterior), start, scale, 2 * spread, slopes)
    densities, values = posterior(peak.position[None]), coordinates.natural(peak.position)
    loglik, log_prior = densities.loglik[0], coordinates.log_prior(values)
    at_end = _at_end(coordinates, peak)
    doubt = _doubt(coordinates, peak, at_end, spread)

    hessian, sd, laplace = np.full((len(names),) * 2, np.nan), np.full(len(names), np.nan), np.nan
    flat, root = [], None
    if peak.shape is not None and peak.converged:
        inner = np.flatnonzero(~at_end)
        slope = (peak.shape.slope[:, 1] * spread)[inner]
        curvature = (peak.shape.curvature[..., 1] * np.outer(spread, spread))[np.ix_(inner, inner)]
        flat = flat_directions([names[i] for i in inner], slope, curvature)
    if peak.shape is not None and not doubt:
        # The slope is zero, so the change of units is all that the chain rule leaves.
        units, precision = _units(coordinates, peak.position), peak.shape.curvature[..., 0]
        root = np.linalg.inv(np.linalg.cholesky(precision)).T
        hessian, sd = -precision / np.outer(units, units), np.abs(units) * np.hypot.reduce(root, 1)
        volume = np.linalg.slogdet(np.sqrt(2 * np.pi) * units[:, None] * root)[1]
        laplace = loglik + log_prior + volume

    cautions = [f"{doubt} So it has no Hessian, sd or Laplace value."] if doubt else []
    if concerns := int(densities.concerns[0]):
        from solver import Concern

        cautions.append(f"At the mode, {Concern(concerns).describe()}.")
    table = xr.Dataset(
        {
            "mode": ("parameter", values),
            "sd": ("parameter", np.abs(sd)),
            "hessian": (("parameter", "other_parameter"), hessian),
            "loglik": loglik,
            "log_posterior": loglik + log_prior,
            "laplace": laplace,
        },
        {"parameter": names, "other_parameter": names},
        {"converged": bool(peak.converged), "flat_directions": flat, "cautions": cautions},
    )
    return Mode(peak.position, root, table)


def _units(coordinates: Coordinates, position: Floats) -> Floats:
    """The derivative of each parameter in its coordinate."""
    up, down = coordinates.natural(position + np.array([[1e-4], [-1e-4]]))
    return (up - down) / 2e-4


def _at_end(coordinates: Coordinates, peak: Peak) -> np.ndarray:
    values = coordinates.natural(peak.position)
    ranks = np.array([p.probability(x) for p, x in zip(coordinates.priors, values, strict=True)])
    loose = True if peak.shape is None else np.diag(peak.shape.curvature[..., 0]) < LOOSE**-2
    return coordinates.is_bounded & (np.minimum(ranks, 1 - ranks) < 1e-3) & loose


def _doubt(coordinates: Coordinates, peak: Peak, at_end: np.ndarray, spread: Floats) -> str:
    """Why the posterior is nothing like a normal around this point, if so."""
    names = np.array(coordinates.names)
    if at_end.any():
        return f"The mode lies at an end of the prior of {', '.join(names[at_end])}."
    if peak.shape is None:
        return "The best point found borders on a region where the model has no likelihood."
    if not peak.converged:
        slope = np.abs(peak.shape.slope[:, 0] * spread)
        return (
            f"{UNCONVERGED}: at the best point that it saw, the posterior still rises, most "
            f"steeply in {names[np.argmax(slope)]}. It may be too rough there, or have no top."
        )
    roots, vectors = np.linalg.eigh(peak.shape.curvature[..., 0] * np.outer(spread, spread))
    # Wider than five priors: only the ends of a flat prior hold the posterior in.
    level = np.sum(vectors[:, roots < 0.04] ** 2, axis=1) > 0.05
    if level.any():
        return f"At the mode the posterior does not curve down in {', '.join(names[level])}."
    if peak.shape.roughness > ROUGH:
        return "The posterior has a kink or a jump near its mode; a finer grid may remove it."
    return ""


def flat_directions(names: Sequence[str], slope: Floats, curvature: Floats) -> list[str]:
    """From the log likelihood's expansion, with each parameter in units of its prior's spread."""
    alone = np.sum(_flat(slope, curvature) ** 2, axis=0) > 0.9
    found = [name for name, flat in zip(names, alone, strict=True) if flat]
    rest = np.flatnonzero(~alone)
    for direction in _flat(slope[rest], curvature[np.ix_(rest, rest)]):
        *members, last = (names[i] for i in rest[np.abs(direction) > 0.25 * max(abs(direction))])
        found.append(f"a combination of {', '.join(members)} and {last}" if members else last)
    return list(dict.fromkeys(found))


def _flat(slope: Floats, curvature: Floats) -> Floats:
    roots, vectors = np.linalg.eigh(curvature)
    return vectors.T[(roots < CURVATURE) & (np.abs(slope @ vectors) < SLOPE)]


def near_mode(
    posterior: Posterior,
    walkers: int,
    seed: int,
    parameters: Mapping[str, float],
    stated: bool = False,
) -> Start:
    """Draws from the normal approximation there or, if there is none, from the prior."""
    found = mode_from_parameters(posterior, parameters, seed, stated=stated)
    if found.scale is None:
        reason = found.table.attrs["cautions"][0]
        warnings.warn(f"The walkers start from the prior instead. {reason}", EstimWarning, 2)
        return first_positions(posterior, walkers, seed)
    for caution in found.table.attrs["cautions"]:
        warnings.warn(caution, EstimWarning, 2)
    around = dict(zip(posterior.coordinates.names, found.table["mode"].values, strict=True))
    return first_positions(posterior, walkers, seed, around, found.scale)
