"""Where the walkers begin."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from solver import Status

from .._errors import InputError, NoSolutionError
from .._types import Floats
from .approximation import at_modes
from .coordinates import Coordinates
from .densities import Densities
from .draws import Draws
from .mixture import Mixture
from .posterior import Posterior

ROUNDS = 100
BALL = 0.05  # The spread around a given point, as a share of the prior's.

Start = tuple[Floats, Densities]


def first_positions(
    posterior: Posterior,
    walkers: int,
    seed: int,
    around: Mapping[str, float] | None = None,
    scale: Floats | None = None,
    fewest: int | None = None,
) -> Start:
    """Positions with a likelihood, drawn from the prior or close `around` some parameters.

    `scale`, a root of a covariance in unbounded coordinates, says how close. If such positions are
    rare, the `fewest` will do.
    """
    coordinates = posterior.coordinates
    random = np.random.default_rng([seed, 0])
    centre = None if around is None else centre_of(coordinates, around)
    kept: list[Start] = []
    causes: Counter[str] = Counter()
    found = 0
    for _ in range(ROUNDS):
        cube = random.uniform(1e-6, 1 - 1e-6, (walkers, len(coordinates.names)))
        positions = coordinates.unbounded(coordinates.quantiles(cube))
        if centre is not None and scale is not None:
            positions = centre + ndtri(cube) @ scale.T
        elif centre is not None:
            positions = centre + BALL * (positions - np.median(positions, axis=0))
        densities = posterior(positions)
        ok = densities.status == Status.OK
        kept.append((positions[ok], densities.take(ok)))
        causes.update(str(Status(code)) for code in densities.status[~ok])
        found += int(ok.sum())
        if found >= walkers or (not found and causes.total() >= 10 * max(walkers, 50)):
            break
    if found >= (walkers if fewest is None else fewest):
        return _joined(kept, walkers)
    listed = ", ".join(f"{count} {cause}" for cause, count in causes.most_common())
    listed += "".join(f"; {reason}" for reason, _ in posterior.crashes.most_common(1))
    move, start = "move [parameters] to where there is one", 'set start = "parameters" in [sampler]'
    place, remedy = (
        ("from the prior", "Tighten [priors], or " + (move if fewest else start))
        if around is None
        else ("near [parameters]", "Move [parameters] to where `estim loglik` succeeds")
    )
    raise NoSolutionError(
        f"Only {found} of {found + causes.total()} draws {place} have a likelihood ({listed}), "
        f"and the search needs {fewest or walkers}. {remedy}."
    )


def from_modes(
    posterior: Posterior, modes: Mixture, walkers: int, seed: int, carried: Draws | None = None
) -> Start:
    """Draws that have a likelihood: `carried` ones, or from ever nearer the modes."""
    random, mixture = np.random.default_rng([seed, 7]), at_modes(modes).mixture
    kept: list[Start] = []
    for shrinking in [*0.7 ** np.arange(ROUNDS // 4), 0]:
        positions = mixture._replace(roots=shrinking * mixture.roots).sample(random, walkers)
        if carried and not kept:
            chances = carried.weight / carried.weight.sum()
            positions = random.choice(carried.position, walkers, p=chances)
        densities = posterior(positions)
        ok = densities.status == Status.OK
        kept.append((positions[ok], densities.take(ok)))
        if sum(len(rows) for rows, _ in kept) >= walkers:
            break
    return _joined(kept, walkers)


def _joined(kept: list[Start], walkers: int) -> Start:
    columns = map(np.concatenate, zip(*(densities for _, densities in kept), strict=True))
    first = slice(walkers)
    return np.concatenate([rows for rows, _ in kept])[first], Densities(*columns).take(first)


def centre_of(coordinates: Coordinates, values: Mapping[str, float]) -> Floats:
    """The position of parameters that must lie inside their priors."""
    centre = coordinates.unbounded(np.array([values[name] for name in coordinates.names]))
    for name, prior, entry in zip(coordinates.names, coordinates.priors, centre, strict=True):
        if not np.isfinite(entry):
            low, high = prior.support
            raise InputError(
                f"The walkers cannot start at {name} = {values[name]:g}: "
                f"its prior lies between {low:g} and {high:g}."
            )
    return centre
