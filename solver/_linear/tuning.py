"""The order of the reduced model, chosen once for a run against a much larger reference.

With r(t) a scalar's response to a shock under a plan, and r*(t) the same under the reference,

    error = the largest, over scalars and shocks, of max |r(t) - r*(t)| / max |r*(t)|.

Each side's horizon, basis and directions are cut in turn, while error <= BUDGETS * tolerance.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._arrays import on_host
from .._language.expression import Shock
from .._status import Status
from .balanced_truncation import Gramians, Plan, Realisation, fitted, realise
from .blanchard_kahn import persistence
from .dynamics import Dynamics, Linearised
from .fake_news import AHEAD, BEHIND, FakeNews
from .iteration import SQUARING_LIMIT
from .lag_basis import Lags, root
from .schur import schur
from .system import Balanced, Matrices, System

#: How far a sweep runs past its irregular periods: at first, and if its tail is in doubt.
LONG, LONGEST = 1024, 8192
#: The most irregular periods.
IRREGULAR = 256
POLES = 36
#: The most directions for each group of functions. Stored solutions have room for so many.
DIRECTIONS = 96
#: An error in a sweep's far tail moves the responses about this many times less than one before.
DOUBT = 30
PERIODS = 200
#: A draw may make any shock this persistent, and the far tails of the sweeps matter then.
LASTING = 0.995
#: Errors after such shocks count for this much, so they may use up the whole tolerance.
LENIENCY = 0.2
#: Room for other parameters to be harder than the anchor's.
MARGIN = 10.0
#: The share of the tolerance that may be spent after each of the six cuts.
BUDGETS = (0.08, 0.09, 0.11, 0.16, 0.18, 0.2)
#: How far a sweep may run past its irregular periods.
HORIZONS = [4, 8, 16, 24, 32, 48, 64, 80, 96, 128, 160, 192, 224, 256, 320, 384, 512, 640, 768]
HORIZONS += [LONG, 1536, 2048, 3072, 4096, LONGEST]
#: Functions with no more points than this cost next to nothing to sweep at full length.
TINY = 30
#: With more, it pays to keep their paths at fewer dates.
HUGE = 3000


class Reference(NamedTuple):
    """The realisation with all the room there is, and what it was made from."""

    plan: Plan
    samples: FakeNews
    gramians: Gramians
    realisation: Realisation
    #: Not ok if the functions' responses, at given prices, never die out.
    status: Status

    def doubtful(self, tolerance: float) -> bool:
        misfit, tail, lost = self.realisation.errors.max(axis=0)
        return self.status != Status.OK or max(misfit, tail / DOUBT, lost) > tolerance


def _reference(dynamics: Dynamics, at: Linearised, tolerance: float, both: Lags) -> Reference:
    """Long sweeps, and as many directions as matter at all."""
    lags = both, both
    samples = on_host(dynamics.sample(lags, at))
    status = persistence(samples, lags[0])
    if status != Status.OK:
        zeros = {key: np.zeros_like(matrix) for key, matrix in samples.matrices.items()}
        samples = FakeNews(zeros, dict.fromkeys(samples.units, np.ones(())))  # type: ignore[arg-type]
    gramians = Gramians(dynamics.sweeps, fitted(samples, lags), lags)
    # Directions that are smaller than the fit's error hold nothing but that error.
    errors = [
        np.clip(gramians.errors(side)[0], 1e-3 * tolerance, 2e-2 * tolerance) for side in (0, 1)
    ]
    most = DIRECTIONS * len(dynamics.economy.groups)
    sizes = min(most, gramians.needed(0, errors[0])), min(most, gramians.needed(1, errors[1]))
    return Reference(Plan(lags, sizes), samples, gramians, realise(gramians, sizes), status)


def first_lags(dynamics: Dynamics) -> Lags:
    """Paths may have kinks for as many periods as an axis has states, since those may be ages."""
    economy = dynamics.economy
    axes = {axis for group in economy.groups for name in group for axis in economy.axes(name)}
    states = [economy.grid.basis(axis).size + 4 for axis in axes if not axis.continuous]
    irregular = min(IRREGULAR, max([16, *states]))
    return Lags(irregular, POLES, irregular + LONG, irregular)


def find_reference(
    dynamics: Dynamics, at: Linearised, tolerance: float, lags: Lags, goal: float
) -> Reference:
    """Take more irregular periods, or a longer horizon, until the fit meets the goal."""
    while True:
        found = _reference(dynamics, at, tolerance, lags)
        misfit, tail, _ = found.realisation.errors.max(axis=0)
        reach = lags.horizon - lags.irregular
        if misfit > goal and lags.irregular < IRREGULAR:
            irregular = min(IRREGULAR, 4 * lags.irregular)
            lags = Lags(irregular, lags.poles, irregular + reach, irregular)
        elif tail > DOUBT * goal and reach < LONGEST:
            lags = replace(lags, poles=POLES + 8, horizon=lags.irregular + LONGEST)
        else:
            return found


class ResponseError:
    """The scalars' responses to each shock, as it is and as a lasting one.

    `queues` has, for each piece of news, the variables in which it waits. They are not measured:
    they hold the innovation unscaled, beside which its effects would pass for rounding.
    """

    def __init__(self, ref: Balanced, queues: Sequence[Sequence[str]]) -> None:
        self._unmeasured = {AHEAD, BEHIND}.union(*queues)
        self._periods = PERIODS + max(map(len, queues), default=0)
        places = self._scalars(ref)
        self._units = ref.scales[list(places.values()), None]
        # Where a shock is switched off, disturb every scalar equation in its place.
        shocks = ref.system.shocks
        silent = not (shocks.size and np.abs(shocks).max(axis=0).all())
        self._pushes = {n: 1 / ref.rows[place] for n, place in places.items() if silent}
        #: None if the reference has no solution.
        self.responses = self._responses(ref)

    def _scalars(self, balanced: Balanced) -> dict[str, int]:
        return {n: part.start for n, part in balanced.places.items() if n not in self._unmeasured}

    def _responses(self, balanced: Balanced) -> np.ndarray | None:
        """[period, scalar, shock], in units in which the scalars are of like size."""
        if not all(np.isfinite(part).all() for part in balanced.system):
            return None
        present, future, jump, past, state, shocks = map(np.asarray, balanced.system)
        places, each = self._scalars(balanced), np.diag(balanced.rows)
        shocks = np.column_stack([shocks, *(s * each[places[n]] for n, s in self._pushes.items())])
        # The lasting shocks join as unknowns: v[t] = LASTING v[t-1] + innovation.
        own, size = np.eye(count := shocks.shape[1]), np.abs(shocks).max(axis=0, initial=1e-300)
        parts = (
            np.block([[present, shocks / size], [np.zeros((count, len(present))), own]]),
            np.pad(future, ((0, count), (0, 0))),
            np.pad(jump, ((0, 0), (0, count))),
            block_diag(past, -LASTING * own),
            block_diag(state, own),
            block_diag(shocks, -own * size),
        )
        if (rule := schur(System(*parts))[0]) is None:  # type: ignore[arg-type]
            return None
        rows, current = list(places.values()), rule.impact
        path, loading = [rule.on_shocks[rows]], rule.on_state[rows]
        for _ in range(1, self._periods):
            path.append(loading @ current)
            current = rule.transition @ current
        return np.array(path) * balanced.scales[rows, None] / self._units

    def __call__(self, other: Balanced) -> float:
        """The largest error in any response, over that response's peak."""
        assert self.responses is not None
        if (responses := self._responses(other)) is None:
            return np.inf
        peaks = np.abs(self.responses).max(axis=0)
        # A response that is zero but for the grid's error has no peak to speak of.
        peaks = np.maximum(peaks, 1e-2 * peaks.max(axis=0, initial=0.0) + 1e-300)
        errors = np.abs(responses - self.responses).max(axis=0) / peaks
        return float(np.max(errors * np.repeat([1, LENIENCY], peaks.shape[1] // 2), initial=0.0))


def _switched_off(scalar: Matrices, queue: Sequence[str]) -> bool:
    """Whether scalar rows read this news, but with no effect."""
    slopes = [s for (row, column, _), s in scalar.items() if column in queue and row not in queue]
    return bool(slopes) and not np.any(slopes)


def _queues(dynamics: Dynamics) -> list[list[str]]:
    """For each shock that is read at earlier dates, the variables that hold it, newest first."""
    queues: dict[str, list[str]] = {}
    for (leaf, _), (holder, _) in dynamics.economy.structure.stand_ins.items():
        if isinstance(leaf, Shock) and not leaf.axes:
            queues.setdefault(leaf.name, []).append(holder.name)
    return list(queues.values())


class Tuned(NamedTuple):
    """A plan, and the largest errors of its realisation at which it can be trusted."""

    plan: Plan
    limits: np.ndarray
    #: The anchor's.
    realisation: Realisation

    @property
    def fits(self) -> bool:
        """Whether the anchor's own errors are within the limits."""
        return bool((self.realisation.errors <= self.limits).all())


def tune(dynamics: Dynamics, at: Linearised, ref: Reference, tolerance: float) -> Tuned:
    """The smallest plan whose responses agree with those of the reference.

    Every plan's dates are among the reference's, so the functions are swept only once.
    """
    if not dynamics.economy.groups:  # Nothing to tune, and each trial would be a whole solve.
        return Tuned(ref.plan, np.full((2, 3), np.inf), ref.realisation)
    scalar, queues = on_host(dynamics.scalar_rows(at.inputs)[0]), _queues(dynamics)

    if ref.status != Status.OK:
        return Tuned(ref.plan, np.full((2, 3), -1.0), ref.realisation)

    @cache
    def gramians(lags: tuple[Lags, Lags]) -> Gramians:
        return Gramians(dynamics.sweeps, fitted(ref.samples, lags), lags)

    def realised(plan: Plan) -> Realisation:
        return realise(gramians(plan.lags), plan.sizes)

    distance = ResponseError(dynamics.join(scalar, ref.realisation), queues)

    @cache
    def error(plan: Plan) -> float:
        if distance.responses is None:  # Then go by the realisation's own errors.
            return float(realised(plan).errors[:, ::2].max())
        return distance(dynamics.join(scalar, realised(plan)))

    plan, budgets = ref.plan, (share * tolerance for share in BUDGETS)
    sides = dynamics.sweeps.rules, dynamics.sweeps.densities
    points = [sum(map(dynamics.economy.size, names)) for names in sides]
    for side in 0, 1:
        plan = _shrunk(plan, side, _paths(ref, side), points[side], error, budgets)
    # A few shocks may miss by luck a direction that other parameters need.
    # News needs more of them than surprises do, and a draw may switch on what is off here.
    spared = tolerance / (300 if any(_switched_off(scalar, queue) for queue in queues) else 3)
    least = [gramians(plan.lags).needed(side, spared) for side in (0, 1)]
    first, second = map(min, map(max, plan.sizes, least), ref.plan.sizes)
    plan = plan._replace(sizes=(first, second))
    roomy = plan._replace(
        lags=(
            _longer(plan.lags[0], ref.plan.lags[0], points[0]),
            _longer(plan.lags[1], ref.plan.lags[1], points[1]),
        )
    )
    roomy = roomy if error(roomy) <= 1.5 * BUDGETS[-1] * tolerance else plan
    errors = np.maximum(realised(plan).errors, realised(roomy).errors)
    return Tuned(roomy, np.maximum(MARGIN / 2 * errors, 1e-2 * tolerance), realised(roomy))


def _longer(lags: Lags, ref: Lags, points: int) -> Lags:
    """A sweep by squaring costs little more for being longer, and then serves more draws."""
    if not (lags.poles and TINY < points <= SQUARING_LIMIT):
        return lags
    return replace(lags, poles=lags.poles + 4, horizon=min(ref.horizon, 3 * lags.horizon // 2))


def _paths(ref: Reference, side: int) -> np.ndarray:
    """One side's samples, [date, anything], with each price or aggregate scaled to one."""
    parts = [
        matrix if side else matrix.transpose(2, 3, 0, 1)
        for (row, column, _), matrix in ref.samples.matrices.items()
        if (row == BEHIND if side else column == AHEAD)
    ]
    parts = [p / (np.abs(p).max(axis=(0, 2, 3), keepdims=True) + 1e-300) for p in parts]
    return np.hstack(
        [np.zeros((len(ref.plan.lags[side].dates), 0)), *(p.reshape(len(p), -1) for p in parts)]
    )


def _shrunk(
    plan: Plan,
    side: int,
    paths: np.ndarray,
    points: int,
    error: Callable[[Plan], float],
    budgets: Iterator[float],
) -> Plan:
    """Cut one side's horizon, basis and directions in turn, each within the next budget."""
    ref = plan.lags[side]

    def changed(lags: Lags | None = None, size: int | None = None) -> Plan:
        both, sizes = list(plan.lags), list(plan.sizes)
        both[side], sizes[side] = lags or both[side], size or sizes[side]
        return Plan((both[0], both[1]), (sizes[0], sizes[1]))

    def least(option: Callable[[int], Plan], most: int) -> Plan:
        limit = next(budgets)
        found = option(_least(lambda n: n >= most or error(option(n)) <= limit, most))
        return found if error(found) <= limit else plan

    def misfit(lags: Lags) -> float:
        fit = lags.sampled(ref.dates) @ lags.fit @ paths[lags.places]
        return float(np.linalg.norm(fit - root(ref.dates) * paths))

    @cache
    def until(index: int) -> Plan:
        reach = HORIZONS[index - 1]
        counts = {min(reach, ref.poles, poles) for poles in (0, 6, 10, 14, 18, 24, 30, 44)}
        delays = {ref.irregular // 2, ref.irregular}
        horizon, thin = ref.irregular + reach, points > HUGE
        options = [
            Lags(*o, horizon, ref.irregular, thin) for o in product(sorted(delays), sorted(counts))
        ]
        # Few poles carry the tail furthest, and many fit the periods before it best.
        best = min(options, key=misfit)
        rich = replace(best, poles=max(best.poles, min(reach // 8, 26)))
        return min(map(changed, dict.fromkeys([best, rich])), key=error)

    @cache
    def basis(size: int) -> Plan:
        lags = plan.lags[side]
        delays = {min(size, lags.delays, max(d, size - lags.poles)) for d in (2, 4, 8, IRREGULAR)}
        return changed(
            min((replace(lags, delays=d, poles=size - d) for d in sorted(delays)), key=misfit)
        )

    if not plan.sizes[side]:
        return changed(Lags(1, 0, 3, 3))
    if points > TINY:
        plan = least(until, HORIZONS.index(ref.horizon - ref.irregular) + 1)
        plan = least(basis, plan.lags[side].size)
    return least(lambda size: changed(size=size), plan.sizes[side])


def _least(enough: Callable[[int], bool], most: int) -> int:
    """By bisection. Errors oscillate, so a size counts only if the next one passes too."""
    low, high = 0, most
    while high - low > 1 + high // 20:
        middle = (low + high + 1) // 2
        low, high = (low, middle) if enough(middle) and enough(middle + 1) else (middle, high)
    return high
