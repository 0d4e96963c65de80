"""The nonlinear path after a surprise in period 0 (an MIT shock), with perfect foresight after it.

    F(x[t+1], x[t], x[t-1], e[t]) = 0 for t < periods,     with a steady state at either end.

The stacked gaps times the linear model's inverse have a Jacobian near the identity, so quasi-Newton
steps find their root (compare Auclert, Bardoczy, Rognlie and Straub 2021).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lu_factor, lu_solve
from scipy.optimize import root

from .._engine import Engine, LinearParts, linear_parts
from .._errors import ModelError, SolutionError, require_count, require_memory, unknown
from .._grid_checks import grid_concerns
from .._jacobian.economy import shock_column
from .._language.expression import Expression, Parameter
from .._language.graph import substitute
from .._language.model import Model
from .._linear.system import Balanced, Rule
from .._state_space import StateSpace, long_run
from .._steady.search import Point
from .paths import PathEquations, Setting

Arrays = dict[str, np.ndarray]
#: A scalar that ends further than this share of its peak from the steady state draws a warning.
UNSETTLED = 1e-2

_compiled: WeakKeyDictionary[Engine, PathEquations] = WeakKeyDictionary()
Map = Callable[[np.ndarray], np.ndarray]
#: The last correction, relative to the first.
TOLERANCE = 1e-9


@dataclass(frozen=True, repr=False)
class ForesightPath:
    """What `perfect_foresight` found: a transition path between two steady states.

    Attributes:
        levels: Each variable and output, by period.
        before: The steady state before the surprise.
        after: The steady state that the path tends to.
        warnings: Reasons to doubt the path.
    """

    levels: Arrays
    before: Arrays
    after: Arrays
    warnings: list[str]

    @property
    def deviations(self) -> Arrays:
        """`levels` less the steady state before the surprise."""
        return {name: path - self.before[name] for name, path in self.levels.items()}

    def __repr__(self) -> str:
        lines = [
            f"  {name}: {self.before[name]:.6g}, then {path[0]:.6g}, towards {self.after[name]:.6g}"
            for name, path in self.levels.items()
            if path.ndim == 1
        ]
        warnings = (f"warning: {text}" for text in self.warnings)
        return "\n".join(["A path with perfect foresight", *lines, *warnings])


def perfect_foresight(
    model: Engine | Model,
    shocks: Mapping[str, ArrayLike] | None = None,
    *,
    permanent: bool = False,
    changes: Mapping[str, float] | None = None,
    periods: int = 300,
) -> ForesightPath:
    """The nonlinear path after an MIT shock, at a model's defaults or an engine's values.

    `shocks` gives innovations in standard deviations: one for period 0, or a list for the first
    periods. With `permanent`, the last recurs for ever. `changes` gives parameters new values from
    period 0 on; calibrated parameters keep their old ones.
    """
    require_count("periods", periods, 2)
    engine = model if isinstance(model, Engine) else Engine(model)
    require_memory(8 * periods * engine.economy.length, f"{periods:,} periods", "Ask for fewer")
    innovations = _innovations(engine, shocks or {}, periods, permanent)
    for name, value in (changes or {}).items():
        engine.model.check_name(name)
        engine.model.check_range(name, value, value)
    old = new = linear_parts(engine)
    if permanent or changes:
        spans = engine.dynamics.innovations.columns.spans
        recurring = [n for n in (shocks or {}) if permanent and n in spans]
        if permanent and (wide := (shocks or {}).keys() - _scalar_shocks(engine.model)):
            raise ModelError(f"'{min(wide)}' is a function, and cannot recur; change a parameter.")
        levels = {_level(name): innovations[-1, spans[name][0]] for name in recurring}
        innovations -= permanent * innovations[-1]
        engine = _freed(engine, old.point, recurring)
        old = linear_parts(engine)
        try:
            new = linear_parts(engine, {**(changes or {}), **levels})
        except SolutionError as error:
            raise SolutionError(f"After the permanent change, {error}") from None
    return _solve(engine, old, new, innovations)


def _scalar_shocks(model: Model) -> set[str]:
    return set(model.shocks) - model.declared.function_shocks.keys()


def _innovations(
    engine: Engine, shocks: Mapping[str, ArrayLike], periods: int, permanent: bool
) -> np.ndarray:
    responses = engine.dynamics.innovations.columns.responses
    innovations = np.zeros((periods, engine.dynamics.innovations.width))
    for name, given in shocks.items():
        if name not in responses:
            raise ModelError(unknown("shock", name, responses))
        sizes = np.atleast_1d(given)
        numbers = sizes.ndim == 1 and sizes.dtype.kind in "iuf" and np.isfinite(sizes).all()
        if not numbers or not 0 < len(sizes) <= periods:
            raise ModelError(f"The shock '{name}' needs a number, or a list of up to {periods}.")
        padding = (0, periods - len(sizes))
        padded = np.pad(sizes, padding, "edge" if permanent else "constant")
        innovations[:, responses[name]] = padded
    return innovations


def _level(shock: str) -> str:
    return f"_level of {shock}"


def _freed(engine: Engine, steady: Point, recurring: list[str]) -> Engine:
    """The model without its targets, and with a parameter added to each recurring shock."""
    declared, solved = engine.model.declared, engine.economy.unpack(steady.x)
    levels = {_level(name): Parameter(_level(name)) for name in recurring}
    shifted: dict[Expression, Expression] = {
        declared.shocks[name]: declared.shocks[name] + levels[_level(name)] for name in recurring
    }
    rows = [*declared.equations.values(), *declared.outputs.values()]
    rewritten = iter(substitute(rows, shifted))
    fixed = {name: float(solved[name]) for name in declared.calibrated}
    declared = replace(
        declared,
        parameters=declared.parameters | declared.calibrated | levels,
        defaults=engine.parameters | fixed | dict.fromkeys(levels, 0.0),
        guesses={name: guess for name, guess in declared.guesses.items() if name not in fixed},
        equations={name: next(rewritten) for name in declared.equations},
        outputs={name: next(rewritten) for name in declared.outputs},
        calibrated={},
        targets={},
    )
    model = Model(engine.model.name, engine.model.description, declared)
    freed = Engine(model, None, engine.grids, engine.method, engine.tolerance)
    guessed = engine.economy.unpack(steady.guess)
    x, guess = (np.asarray(freed.economy.pack(values)) for values in (solved, guessed))
    freed.anchor = Point(np.array(list(freed.parameters.values())), x, guess, True)
    return freed


def _solve(
    engine: Engine, old: LinearParts, new: LinearParts, innovations: np.ndarray
) -> ForesightPath:
    economy, dynamics, periods = engine.economy, engine.dynamics, len(innovations)
    if engine not in _compiled:
        recursions = dynamics.recursions if engine.method == "reduced" else []
        _compiled[engine] = PathEquations(economy, recursions)
    equations, (_, _, balanced, rule) = _compiled[engine], new
    if engine.method == "schur" and economy.groups:  # The unknowns are values, not coefficients.
        balanced, mean = dynamics.in_full(False, new.at)
        rule = dynamics.by_schur(balanced, mean).rule or rule
    lasting = _lasting(balanced, rule)
    inverse = LinearInverse(equations.unknowns, balanced, rule)
    shocks = {}
    for name, shock in engine.model.declared.shocks.items():
        values = innovations @ np.asarray(new.at.loadings[shock_column(name)]).T
        shocks[shock_column(name)] = values.reshape(periods, *economy.grid.shape(shock.axes))
    first, last = ((end.point.x, end.point.theta) for end in (old, new))
    setting = Setting(first, last, shocks, np.arange(periods))
    before, after = ({**economy.unpack(end.point.x), **end.at.outputs} for end in (old, new))
    ends = np.cumsum([economy.size(name) for name in equations.unknowns], dtype=int)

    def unknowns(z: np.ndarray) -> dict:
        parts = np.split(z.reshape(periods, len(inverse.units)) * inverse.units, ends, axis=1)
        named = zip(equations.unknowns, parts, strict=False)
        return {name: after[name] + x.reshape(periods, *after[name].shape) for name, x in named}

    def correction(z: np.ndarray) -> np.ndarray:
        gaps = (np.reshape(gap, (periods, -1)) for gap in equations.residuals(unknowns(z), setting))
        return inverse(np.hstack([np.zeros((periods, 0)), *gaps])).ravel()

    found = find_root(correction, periods * len(inverse.units))
    names = (*engine.model.variables, *engine.model.outputs)
    if found is not None:
        paths, readings = equations.results(unknowns(found), setting)
        levels = {name: np.asarray(paths[name]) for name in names}
    if found is None or not all(np.isfinite(path).all() for path in levels.values()):
        raise SolutionError(
            "No path was found. The surprise may be too large for the model to have one: try a "
            "smaller one, or more periods."
        )
    before, after = ({name: np.asarray(end[name]) for name in names} for end in (before, after))
    readings = np.maximum(readings, np.maximum(old.at.monitors, new.at.monitors)[: len(readings)])
    warnings = [text for _, text in grid_concerns(economy, readings)]
    settling = {name: path for name, path in levels.items() if name not in lasting}
    return ForesightPath(levels, before, after, warnings + _unsettled(settling, before, after))


def _lasting(balanced: Balanced, rule: Rule) -> set[str]:
    """What a unit root keeps from the steady state. No equation may look ahead to it."""
    T, on_state = np.asarray(rule.transition), np.asarray(rule.on_state)
    Z = np.vstack([on_state, np.divide(balanced.system.jump, balanced.scales) @ on_state])
    space = StateSpace(T, np.eye(len(T)), Z, Z[:, :0], np.zeros(len(Z)))  # type: ignore[arg-type]
    unknowns, jumps = np.split(long_run(space).wanders, [len(on_state)])
    if jumps.any():
        raise SolutionError(
            "An equation looks ahead to a variable with a unit root, so the path does not end at "
            "a known steady state. Write that equation in stationary variables, such as inflation."
        )
    return {name for name, place in balanced.places.items() if unknowns[place].any()}


def _unsettled(levels: Arrays, before: Arrays, after: Arrays) -> list[str]:
    """The last period is tied to the steady state, so look at the last tenth."""
    shares, sizes = {}, {}
    scalars = [name for name, path in levels.items() if path.ndim == 1]
    for name in scalars or levels:
        gaps = np.abs(levels[name] - after[name])
        peak = max(gaps.max(), np.abs(before[name] - after[name]).max(), 1e-300)
        shares[name] = gaps[len(gaps) * 9 // 10 :].max() / peak
        sizes[name] = peak / (np.abs(after[name]).max() or 1.0)
    moving = [name for name in shares if sizes[name] > max(1e-5 * max(sizes.values()), 1e-12)]
    worst = max(moving, key=shares.__getitem__, default=None)
    if worst is None or shares[worst] <= UNSETTLED:
        return []
    return [
        f"Near the path's end, {worst} is still {shares[worst]:.1%} of its largest move from the "
        "steady state. Use more periods."
    ]


class LinearInverse:
    """The linear model's response to gaps in some equations, known in advance.

    In the letters of `_linear.system`, x[t] = G s[t-1] + u[t] and
    (B + A J G K) u[t] + A J u[t+1] = gap[t]. So u runs backward, and then s forward.
    """

    def __init__(self, names: Sequence[str], balanced: Balanced, rule: Rule) -> None:
        places = balanced.places
        B, A, self._J, _, self._K, _ = map(np.asarray, balanced.system)
        every, scales = np.arange(len(B)), np.asarray(balanced.scales)
        self._chosen = np.concatenate([every[:0], *(every[places[name]] for name in names)])
        #: The results are in these units, in which the unknowns are of like size.
        self.units, self._rows = scales[self._chosen], np.asarray(balanced.rows)[self._chosen]
        self._G = np.asarray(rule.on_state) / scales[:, None]
        self._factors = lu_factor(B + A @ (self._J @ self._G) @ self._K)
        self._ahead = lu_solve(self._factors, A)

    def __call__(self, gaps: np.ndarray) -> np.ndarray:
        right = np.zeros((len(self._G), len(gaps)))
        right[self._chosen] = (gaps * self._rows).T
        x = lu_solve(self._factors, right, check_finite=False).T.copy()
        for t in reversed(range(len(x) - 1)):
            x[t] -= self._ahead @ (self._J @ x[t + 1])
        for t in range(1, len(x)):
            x[t] += self._G @ (self._K @ x[t - 1])
        return x[:, self._chosen]


def find_root(correction: Map, size: int) -> np.ndarray | None:
    """Where a function vanishes whose Jacobian is near the identity, searching from zero.

    If a search fails, only a share of the first correction is removed, and then more.
    """
    x = np.zeros(size)
    first = correction(x)
    if not np.isfinite(first).all():
        return None
    if not (scale := np.abs(first).max(initial=0.0)):
        return x
    tolerance = max(TOLERANCE, 1e-13 / scale)
    done, stride, failures = 0.0, 1.0, 0
    while done < 1 and failures < 5:
        share = min(1.0, done + stride)

        def gap(z: np.ndarray, share: float = share) -> np.ndarray:
            return (correction(scale * z) - (1 - share) * first) / scale

        found = _search(gap, x, tolerance if share == 1 else 1e-4)
        if found is None:
            stride, failures = stride / 4, failures + 1
        else:
            x, done, stride = found, share, 2 * stride
    return scale * x if done == 1 else None


def _search(gap: Map, start: np.ndarray, tolerance: float) -> np.ndarray | None:
    """Broyden's method is cheapest. Newton-Krylov also copes where a constraint starts to bind."""
    krylov = {"method": "gmres", "inner_maxiter": 80}
    for method, steps, options in ("broyden1", 50, {"alpha": -1.0}), ("krylov", 20, krylov):
        settings = {"fatol": tolerance, "maxiter": steps, "jac_options": options}
        try:
            with np.errstate(all="ignore"):
                found = root(gap, start, method=method, options=settings)
        except (ValueError, OverflowError, np.linalg.LinAlgError):  # It left the model's domain.
            continue
        if np.abs(found.fun).max() <= 100 * tolerance:
            return found.x
    return None
