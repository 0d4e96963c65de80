"""The estimated_params blocks: what is estimated, from where, and under which prior."""

import math
from dataclasses import dataclass, replace
from math import inf, isnan, nan
from typing import Any

from pydantic import ValidationError

from .._settings.priors import Prior
from .declarations import Declarations
from .formulas import Formula, Name
from .grammar import parse
from .matlab_values import Unknown
from .shocks import Define, ordered
from .source import Place, plain, refuse
from .statements import Statement

#: ("parameter", name), ("stderr", name) or ("corr", first, second).
Key = tuple[str, ...]

SHAPES = {
    "beta_pdf": "beta",
    "gamma_pdf": "gamma",
    "normal_pdf": "normal",
    "uniform_pdf": "uniform",
    "inv_gamma_pdf": "inv_gamma",
    "inv_gamma1_pdf": "inv_gamma",
    "inv_gamma2_pdf": "inv_gamma2",
    "weibull_pdf": "weibull",
}


@dataclass(frozen=True)
class Estimated:
    """One line. What it leaves out is NaN, and without a `shape` it is for maximum likelihood."""

    place: Place
    shape: str | None
    initial: float = nan
    low: float = nan
    high: float = nan
    mean: float = nan
    sd: float = nan
    third: float = nan
    fourth: float = nan
    use_calibration: bool = False

    def start(self, calibrated: float | None) -> float:
        """Dynare's initial value."""
        if not isnan(self.initial):
            return self.initial
        ends = self.third + self.fourth
        mean = ends / 2 if self.shape == "uniform" and not isnan(ends) else self.mean
        if calibrated is None or not (self.use_calibration or self.shape is None):
            return mean
        table = self.prior()
        allowed = not table or math.isfinite(Prior(**table).log_density(calibrated))
        return calibrated if allowed or self.shape is None else mean

    def prior(self, least: float = -inf) -> dict[str, Any] | None:
        """Its entry in [priors]. Maximum likelihood has one only between two bounds."""
        low, high = (
            (-inf if isnan(self.low) else self.low),
            (inf if isnan(self.high) else self.high),
        )
        table: dict[str, Any] = {"dist": self.shape, "mean": self.mean, "sd": self.sd}
        if self.shape is None:
            if not math.isfinite(high - low):
                return None
            table, low, high = (
                {"dist": "uniform", "lower": max(low, least), "upper": high},
                -inf,
                inf,
            )
        elif self.shape == "uniform" and not isnan(self.third + self.fourth):
            table = {"dist": "uniform", "lower": self.third, "upper": self.fourth}
        elif self.shape == "normal":  # It has no ends to move, and Dynare rescales nothing.
            low, high = max(low, self.third), min(high, self.fourth)
        elif self.shape != "uniform":
            table["lower"] = self.third or nan
            table["upper"] = self.fourth if self.shape == "beta" and self.fourth != 1 else nan
        table = {key: x for key, x in table.items() if isinstance(x, str) or not isnan(x)}
        try:
            first, last = Prior(**table).support
            if max(low, least) > first or high < last:
                table["bounds"] = [max(low, least) if least > first else low, high]
                Prior(**table)
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            refuse(self.place, f"this prior cannot be: {reason}.")
        return table


def read_estimated(
    block: Statement, estimated: dict[Key, Estimated], declared: Declarations, define: Define
) -> None:
    """Apply one of the blocks to `estimated`."""
    if "overwrite" in block.options():
        estimated.clear()
    if "use_calibration" in block.options():
        for key, entry in estimated.items():
            estimated[key] = replace(entry, use_calibration=True)
    for line in block.body:
        key, fields = _fields(line, declared)
        names = [field.name.lower() if isinstance(field, Name) else "" for field in fields]
        at = next((index for index, name in enumerate(names) if name in SHAPES), None)
        numbers = [_number(x, line, define) for index, x in enumerate(fields) if index != at]
        if block.word == "estimated_params":
            before, after = (numbers, []) if at is None else (numbers[:at], numbers[at:])
            if len(before) not in (0, 1, 3) or len(after) > 5:
                refuse(line.place, f"'{plain(line.text)}' has too few or too many fields.")
            shape = None if at is None else SHAPES[names[at]]
            given: dict[str, Any] = dict(zip(("initial", "low", "high"), before, strict=False))
            given |= zip(("mean", "sd", "third", "fourth"), after, strict=False)
            estimated[key] = Estimated(line.place, shape, **given)
        elif key not in estimated:
            continue  # As Dynare does.
        elif block.word == "estimated_params_remove":
            del estimated[key]
        elif block.word == "estimated_params_init" and len(numbers) == 1:
            estimated[key] = replace(estimated[key], initial=numbers[0])
        elif block.word == "estimated_params_bounds" and len(numbers) == 2:
            estimated[key] = replace(estimated[key], low=numbers[0], high=numbers[1])
        else:
            refuse(line.place, f"'{plain(line.text)}' has too few or too many fields.")


def _fields(line: Statement, declared: Declarations) -> tuple[Key, list[Formula | None]]:
    first, second, *rest = parse(line, "estimated")
    fields = [field for (field,) in rest]
    kind, names = (first.lower(), [str(second)]) if second else ("parameter", [str(first)])
    if kind == "corr" and fields and isinstance(fields[0], Name):
        names.append(fields.pop(0).name)
    kinds = {declared.kind(name) for name in names}
    if (kind, kinds) == ("parameter", {"parameters"}):
        return (kind, *names), fields
    if (kind, len(set(names))) in (("stderr", 1), ("corr", 2)) and kinds in ({"var"}, {"varexo"}):
        return (kind, *(ordered(names, declared) if kind == "corr" else names)), fields
    if names[0].lower() == "dsge_prior_weight":
        refuse(line.place, "dsge_prior_weight is refused: a DSGE-VAR has no counterpart.")
    refuse(line.place, f"'{plain(line.text)}' names no parameter, shock or observed variable.")


def _number(formula: Formula | None, line: Statement, define: Define) -> float:
    if formula is None:
        return nan
    if isinstance(held := define("", formula, line), Unknown):
        raise held
    return held.value
