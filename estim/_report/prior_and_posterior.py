"""The table of each parameter's prior beside its posterior: for the page, a paper and a CSV."""

import math
import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from .._settings.priors import Prior
from .page import Table, number
from .status_text import FORMATS

FAMILIES = {"inv_gamma": "inverse gamma", "inv_gamma2": "inverse gamma (type 2)"}
PRINTED = {
    "mode": "Mode",
    "mean": "Mean",
    "sd": "SD",
    "q05": "5%",
    "median": "Median",
    "q95": "95%",
}


def prior_and_posterior(
    priors: Mapping[str, Prior], summary: xr.Dataset, mode: xr.Dataset | None
) -> Table:
    """`mode` is left out if the store has none."""
    found = summary if mode is None else summary.assign(mode=mode["mode"])
    forms = {"mode": ".5g", **FORMATS} if mode is not None else FORMATS
    printed = {key: title for key, title in PRINTED.items() if key in forms}
    is_cut = any(map(_is_cut, priors.values()))
    page, paper = [], []
    for name, prior in priors.items():
        row = {key: found[key].sel(parameter=name).item() for key in [*forms, "passed"]}
        before = [name, FAMILIES.get(prior.dist, prior.dist), *map(_short, _moments(prior))]
        ends = (re.sub("^-", "\N{MINUS SIGN}", _short(end)) for end in prior.support)
        before += [f"({', '.join(ends)})"] * is_cut
        cells = [number(row[key], form) for key, form in forms.items()]
        page.append([*before, *cells, "" if row["passed"] else "unconverged"])
        paper.append([*before, *(_rounded(row[key], row["sd"]) for key in printed)])

    means, sds = zip(*map(_moments, priors.values()), strict=True)
    # No end is an empty cell, since a spreadsheet takes -inf for a formula.
    supports = np.array([prior.support for prior in priors.values()])
    lows, highs = np.where(np.isfinite(supports), supports, np.nan).T
    numbers = [
        ("parameter", list(priors)),
        ("prior", [prior.dist for prior in priors.values()]),
        *(("prior_mean", means), ("prior_sd", sds), ("prior_lower", lows), ("prior_upper", highs)),
        *((key, found[key].sel(parameter=list(priors)).values) for key in forms),
        ("converged", found["passed"].sel(parameter=list(priors)).values),
    ]
    head = ["Parameter", "Distribution", "Mean", "SD", *["Support"] * is_cut, *printed.values()]
    spans = [("", 1), ("Prior", 3 + is_cut), ("Posterior", len(printed))]
    note = "" if summary.attrs["converged"] else "The chain has not converged."
    return Table(
        ["parameter", "prior", "prior mean", "prior sd", *["support"] * is_cut, *forms, ""],
        page,
        numbers,
        Table(head, paper, spans=spans, note=note),
    )


def _is_cut(prior: Prior) -> bool:
    """Whether its support is not what its family, mean and sd say."""
    return (prior.lower, prior.upper, prior.bounds) != (None, None, None)


def _moments(prior: Prior) -> tuple[float, float]:
    """The mean and sd as the run file states them, that is before any tail is cut off."""
    if prior.mean is not None and prior.sd is not None:
        return prior.mean, prior.sd
    if prior.s is None or prior.nu is None:
        assert prior.lower is not None and prior.upper is not None
        return (prior.lower + prior.upper) / 2, (prior.upper - prior.lower) / math.sqrt(12)
    if prior.nu <= 1:
        return math.inf, math.inf
    mean = Prior.model_validate({"dist": prior.dist, "s": prior.s, "nu": prior.nu}).mean_value
    square = prior.nu * prior.s**2 / (prior.nu - 2) if prior.nu > 2 else math.inf
    return mean + (prior.lower or 0), math.sqrt(square - mean**2)


def _short(value: float) -> str:
    return f"{value:.4g}".replace("inf", "\N{INFINITY}")


def _rounded(value: float, sd: float) -> str:
    """To the place of the sd's second digit."""
    places = max(1 - math.floor(math.log10(sd)), 0) if 0 < sd < math.inf else 8
    return number(value, f"z.{places}f" if places < 8 else ".4g")
