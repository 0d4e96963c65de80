"""The posterior mode in the parameters' own units, and the normal approximation there."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtr

from .coordinates import Coordinates, Floats
from .flatness import flat_directions
from .optimiser import Peak, find_peak
from .posterior import Target
from .start import first_positions

#: A bounded parameter whose logarithm or logit is this uncertain has reached its prior's end.
LOOSE = 2.0
#: Differences across a kink give a curvature that halves when the step doubles.
ROUGH = 0.1

#: From the parameters to the log likelihood and its gradient.
Derivative = Callable[[Floats], tuple[float, Floats]] | None


class Mode(NamedTuple):
    """`position` and `scale`, a root of the covariance if there is one, are unbounded."""

    position: Floats
    scale: Floats | None
    table: xr.Dataset


def mode_from_parameters(
    target: Target, parameters: Mapping[str, float], seed: int, gradient: Derivative = None
) -> Mode:
    """Climb from the best of the run's parameters, the priors' medians and some prior draws."""
    coordinates, count = target.coordinates, len(target.coordinates.names)
    given = [[parameters[name] for name in coordinates.names]]
    starts = coordinates.unbounded(np.vstack([given, coordinates.quantiles(np.full(count, 0.5))]))
    cube = np.random.default_rng([seed, 4]).uniform(0.01, 0.99, (2 * count, count))
    starts = np.vstack([starts, coordinates.unbounded(coordinates.quantiles(cube))])
    starts = starts[np.isfinite(starts).all(axis=1)]
    heights = _heights(target, starts)[:, 0]
    if np.isfinite(heights).any():
        start = starts[np.argmax(heights)]
    else:
        start = first_positions(target, 1, seed)[0][0]
    return _mode(target, start, np.diag(_prior_spread(coordinates)) / 3, gradient)


def mode_from_draws(target: Target, positions: Floats, log_density: Floats) -> Mode:
    """Climb from the best of a chain's draws, which are rows."""
    coordinates = target.coordinates
    best = np.argmax(log_density - coordinates.log_jacobian(positions))
    floor = np.diag(1e-6 * _prior_spread(coordinates)) ** 2
    root = np.linalg.cholesky(np.cov(positions.T) + floor)
    return _mode(target, positions[best], root.astype(float))


def _heights(target: Target, positions: Floats) -> Floats:
    """Columns of the log posterior, without the Jacobian that sampling adds, and the loglik."""
    scores = target(positions)
    posterior = scores.log_density - target.coordinates.log_jacobian(positions)
    return np.column_stack([posterior, scores.loglik])


def _slopes(coordinates: Coordinates, gradient: Callable, position: Floats) -> Floats:
    """The derivatives of `_heights`. The priors are closed forms, which differences serve."""
    loglik = gradient(coordinates.natural(position))[1] * _units(coordinates, position)
    nudges = 1e-5 * np.eye(len(position))
    up, down = (coordinates.log_prior(coordinates.natural(position + h)) for h in (nudges, -nudges))
    return np.column_stack([loglik + (up - down) / 2e-5, loglik])


def _prior_spread(coordinates: Coordinates) -> Floats:
    """Like a standard deviation in unbounded coordinates, for priors that have none too."""
    cube = np.outer(ndtr([-1, 1]), np.ones(len(coordinates.names)))
    return np.diff(coordinates.unbounded(coordinates.quantiles(cube)), axis=0)[0] / 2


def _mode(target: Target, start: Floats, scale: Floats, gradient: Derivative = None) -> Mode:
    coordinates, names = target.coordinates, target.coordinates.names
    spread = _prior_spread(coordinates)
    slopes = partial(_slopes, coordinates, gradient) if gradient else None
    peak = find_peak(partial(_heights, target), start, scale, 2 * spread, slopes)
    scores, values = target(peak.position[None]), coordinates.natural(peak.position)
    loglik, log_prior = scores.loglik[0], coordinates.log_prior(values)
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
    if concerns := int(scores.concerns[0]):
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


def _bounded(coordinates: Coordinates) -> np.ndarray:
    return np.array([np.isfinite(prior.support).any() for prior in coordinates.priors])


def _at_end(coordinates: Coordinates, peak: Peak) -> np.ndarray:
    values = coordinates.natural(peak.position)
    ranks = np.array([p.probability(x) for p, x in zip(coordinates.priors, values, strict=True)])
    loose = True if peak.shape is None else np.diag(peak.shape.curvature[..., 0]) < LOOSE**-2
    return _bounded(coordinates) & (np.minimum(ranks, 1 - ranks) < 1e-3) & loose


def _doubt(coordinates: Coordinates, peak: Peak, at_end: np.ndarray, spread: Floats) -> str:
    """Why the posterior is nothing like a normal around this point, if so."""
    names = np.array(coordinates.names)
    if at_end.any():
        return f"The mode lies at an end of the prior of {', '.join(names[at_end])}."
    if peak.shape is None:
        return "The best point found borders on a region where the model has no likelihood."
    if not peak.converged:
        return "The search for the mode did not converge, and gives the best point that it saw."
    roots, vectors = np.linalg.eigh(peak.shape.curvature[..., 0] * np.outer(spread, spread))
    # Wider than five priors: only the ends of a flat prior hold the posterior in.
    level = np.sum(vectors[:, roots < 0.04] ** 2, axis=1) > 0.05
    if level.any():
        return f"At the mode the posterior does not curve down in {', '.join(names[level])}."
    if peak.shape.roughness > ROUGH:
        return "The posterior has a kink or a jump near its mode; a finer grid may remove it."
    return ""
