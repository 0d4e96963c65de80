"""What a calibration's formulas come to, by MATLAB's rules.

Arithmetic on numbers stays a formula, so that it can be written out and move with the parameters.
Matrices and texts are only worked out.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from .formulas import (
    COMPARISONS,
    FUNCTIONS,
    QUANTILE,
    SIGNS,
    Apply,
    Definition,
    Formula,
    Known,
    Name,
    Number,
    behind,
    function_name,
    parts,
    value_of,
)
from .grammar import CALL
from .source import Place, Refusal, refuse

#: The most numbers in a matrix, and the most steps that all loops and matrices may take.
LARGEST, STEPS = 10_000, 100_000
CONSTANTS = {"pi": math.pi, "eps": 2.0**-52, "true": 1.0, "false": 0.0}
CONSTANTS |= {"inf": math.inf, "Inf": math.inf, "nan": math.nan, "NaN": math.nan}


class Unknown(Refusal):
    """A value that cannot be worked out. That matters only if the model comes to read it."""


Held = Definition | Known | Unknown
Lookup = Callable[[str], Held | None]


def _array(value: Any) -> np.ndarray:
    if isinstance(value, str):
        raise TypeError
    return np.array(value, dtype=float, ndmin=2)


def _fits(*shape: float) -> tuple[int, ...]:
    if math.prod(shape) > LARGEST or max(shape) > LARGEST:
        raise OverflowError
    return tuple(map(int, shape))


def _filled(make: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    return lambda rows, columns=None: make(_fits(rows, rows if columns is None else columns))


def _along(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x: function(_array(x), axis=None if 1 in _array(x).shape else 0)


def _range(first: float, *rest: float) -> np.ndarray:
    step, last = rest if len(rest) == 2 else (1.0, *rest)
    (size,) = _fits(max(math.floor((last - first) / step + 1e-10) + 1, 0))
    return first + step * np.arange(size)[None]


def _joined(axis: int) -> Callable[..., Any]:
    def join(*items: Any) -> Any:
        if items and all(isinstance(item, str) for item in items) and (axis or len(items) == 1):
            return "".join(items)
        arrays = [array for array in map(_array, items) if array.size]
        return np.concatenate(arrays, axis) if arrays else np.zeros((0, 0))

    return join


def _pointwise(function: Callable[..., Any]) -> Callable[..., Any]:
    def apply(*values: Any) -> Any:
        arrays = list(map(_array, values))
        _fits(*np.broadcast_shapes(*(array.shape for array in arrays)))
        return function(*arrays)

    return apply


def _times(left: Any, step: tuple[str, Any]) -> np.ndarray:
    sign, a, b = step[0], _array(left), _array(step[1])
    if sign == "\\":
        return b / a if a.size == 1 else np.linalg.solve(a, b)
    if sign == "/" and b.size > 1:
        return np.linalg.solve(b.T, a.T).T
    if sign == "*" and a.size > 1 and b.size > 1:
        _fits(len(a), b.shape[1])
        return a @ b
    return _pointwise(SIGNS[{"x": "*", "d": "/"}.get(sign, sign)])(a, b)


def _power(base: np.ndarray, exponent: float) -> np.ndarray:
    if exponent % 1:
        raise ValueError
    return np.linalg.matrix_power(base, int(exponent))


def positions(array: np.ndarray, indices: list[Any]) -> Any:
    """MATLAB's indices, which count from one and down the columns, as NumPy's."""
    sizes = (array.size,) if len(indices) == 1 else array.shape
    picks = []
    for index, size in zip(indices, sizes, strict=True):
        whole = isinstance(index, str) and index == ":"
        numbers = np.arange(1, size + 1) if whole else _array(index).ravel("F")
        if (numbers % 1).any() or (numbers < 1).any():
            raise IndexError
        picks.append(numbers.astype(int) - 1)
    _fits(*map(len, picks))
    return np.ix_(*picks) if len(picks) > 1 else np.unravel_index(picks[0], array.shape, "F")


def _picked(value: Any, *indices: Any) -> np.ndarray:
    array = _array(value)
    found = array[positions(array, list(indices))]
    if found.ndim == 2:
        return found
    like = array if 1 in array.shape or isinstance(indices[0], str) else _array(indices[0])
    return found[None] if len(like) == 1 and not isinstance(indices[0], str) else found[:, None]


_OF_MATRICES: dict[str, Callable[..., Any]] = {
    **{name: _pointwise(entry[0]) for name, entry in FUNCTIONS.items() if entry[1] == (1,)},
    "zeros": _filled(np.zeros),
    "ones": _filled(np.ones),
    "eye": _filled(lambda shape: np.eye(*shape)),
    "inv": lambda x: np.linalg.inv(_array(x)),
    "det": lambda x: np.linalg.det(_array(x)),
    "chol": lambda x: np.linalg.cholesky(_array(x).T).T,
    "diag": lambda x: (
        np.diagflat(x) if 1 in _array(x).shape and _fits(*[np.size(x)] * 2) else np.diag(x)[:, None]
    ),
    "sum": _along(np.sum),
    "prod": _along(np.prod),
    "mean": _along(np.mean),
    "length": lambda x: max(_array(x).shape) if np.size(x) else 0,
    "numel": lambda x: _array(x).size,
    "floor": _pointwise(np.floor),
    "ceil": _pointwise(np.ceil),
    "strcmp": lambda a, b: isinstance(a, str) and isinstance(b, str) and a == b,
    "transpose": lambda x: _array(x).T,
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    ":": _range,
    "row": _joined(1),
    "column": _joined(0),
    "transpose": _OF_MATRICES["transpose"],
    "negative": _pointwise(np.negative),
    "^": _power,
    ".^": _pointwise(np.power),
    "&&": lambda a, b: bool(a) and bool(b),
    "||": lambda a, b: bool(a) or bool(b),
}
#: The functions whose values are known.
WORKED_OUT = frozenset({*_OF_MATRICES, *FUNCTIONS, *QUANTILE, *CONSTANTS})
FAILURES = (ArithmeticError, LookupError, TypeError, ValueError)


def is_number(formula: Formula) -> bool:
    return not isinstance(formula, Known) or isinstance(formula.value, float)


def is_derived(*formulas: Formula) -> bool:
    """Whether any parameter went into them."""
    definitions = behind(formulas)
    nodes = parts(*formulas, *(definition.formula for definition in definitions))
    known = any(isinstance(node, Known) and node.derived for node in nodes)
    return known or any(definition.kind == "parameter" for definition in definitions)


def known(value: Any, derived: bool = False) -> Known:
    """A matrix of one number is that number."""
    if not isinstance(value, str):
        array = _array(value)
        value = float(array.item()) if array.size == 1 else array
    return Known(value, derived)


class Calculator:
    """Binds formulas to the values in force, and counts its steps."""

    def __init__(self) -> None:
        self._left = STEPS

    def spend(self, steps: int, place: Place) -> None:
        self._left -= steps
        if self._left < 0:
            refuse(place, f"MATLAB's loops and matrices take over the limit of {STEPS:,} steps.")

    def bound(self, formula: Formula, lookup: Lookup, place: Place) -> Formula:
        """With definitions in place of names. Raises `Unknown`."""

        def named(name: str) -> Formula:
            held = lookup(name)
            if isinstance(held, Unknown):
                raise held.with_traceback(None)
            if held is None and name not in CONSTANTS:
                raise Unknown(place, f"'{name}' has no value here.")
            return held or Number(CONSTANTS[name])

        def bind(node: Formula) -> Formula:
            if not isinstance(node, Apply):
                return named(node.name) if isinstance(node, Name) else node
            if node.operator == CALL and isinstance(head := node.arguments[0], Name):
                return call(head.name, list(map(bind, node.arguments[1:])))
            arguments = tuple(map(bind, node.arguments))
            operator = "^" if node.operator == ".^" else node.operator
            signs = node.signs.replace("x", "*").replace("d", "/")
            scalar = operator in ("sum", "product", "^", "negative", *COMPARISONS)
            if scalar and "\\" not in signs and all(map(is_number, arguments)):
                return replace(node, operator=operator, arguments=arguments, signs=signs)
            if node.signs:
                return worked(
                    lambda a, *rest: reduce(_times, zip(node.signs, rest, strict=True), a),
                    arguments,
                )
            return worked(_OPERATORS.get(node.operator), arguments)

        def call(name: str, arguments: list[Formula]) -> Formula:
            first = value_of(arguments[0]) if len(arguments) == 1 else None
            if name in ("M_.params", "get_param_by_name") and isinstance(first, float | str):
                return named(f"M_.params({first:g})" if isinstance(first, float) else f"M_:{first}")
            if lookup(name) is not None:
                return worked(_picked, [named(name), *arguments])
            function = function_name(name, len(arguments))
            if name in QUANTILE and len(arguments) in QUANTILE[name][1]:
                function = name
            if function and all(map(is_number, arguments)):
                return Apply(function, tuple(arguments))
            if name not in _OF_MATRICES:
                raise Unknown(place, f"estim does not work out this use of '{name}'.")
            return worked(_OF_MATRICES[name], arguments)

        def worked(function: Any, arguments: Any) -> Known:
            values = list(map(value_of, arguments))
            sizes = (len(x) if isinstance(x, str) else np.size(x) for x in values)
            self.spend(1 + sum(sizes) // 100 + len(behind(arguments)) // 10, place)
            try:
                with np.errstate(all="ignore"):
                    result = known(function(*values), is_derived(*arguments))
                _fits(np.size(result.value))
            except OverflowError:
                raise Unknown(
                    place, f"a matrix has over the limit of {LARGEST:,} numbers."
                ) from None
            except FAILURES:
                raise Unknown(place, "estim does not work out this MATLAB expression.") from None
            return result

        return bind(formula)
