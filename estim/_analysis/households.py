"""The households' Jacobians, and responses by channel and by group, as labelled arrays."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from solver._errors import unknown
from solver._households.groups import Groups
from solver._households.jacobians import Jacobians
from solver._households.responses import REDUCTION, Split

from .._errors import InputError


def _names(names: Sequence[str]) -> np.ndarray:
    return np.array(list(names), dtype=object)


def labelled_jacobians(found: Jacobians, of: Sequence[str]) -> xr.DataArray:
    """Along `of`, `to`, the period `t` of the response, and the period `s` of the change."""
    dates = np.arange(found.matrices.shape[-1])
    coords = {"of": _names(of), "to": _names(found.prices), "t": dates, "s": dates}
    about = {"given": found.given, "definitions": found.defined, "through": found.carriers}
    about["warnings"] = found.warnings
    return xr.DataArray(found.matrices, coords, list(coords), "jacobian", about)


def labelled_split(split: Split, of: Sequence[str], kind: str) -> xr.Dataset:
    """`parts` along the dimension `kind`, and the `total` that they add up to."""
    return xr.Dataset(
        {
            "parts": (("of", "shock", kind, "period"), split.parts),
            "total": (("of", "shock", "period"), split.whole),
        },
        {
            "of": _names(of),
            "shock": _names(split.shocks),
            kind: _names(split.labels),
            "period": np.arange(split.whole.shape[-1]),
        },
        {"warnings": split.warnings},
    )


def labelled_groups(found: Groups, of: Sequence[str]) -> xr.Dataset:
    """As `labelled_split`, with each group's `mass` and `level` where no shock comes."""
    result = labelled_split(found.split, of, "group")
    members = {"group": result["group"][: len(found.mass)]}  # An error has none.
    result["mass"] = xr.DataArray(found.mass, members, ("group", "period"))
    result["level"] = xr.DataArray(found.levels, members, ("of", "group", "period"))
    return result


def direct_and_indirect(split: Split, direct: Sequence[str]) -> Split:
    """The channels that are named as one, and the rest as another."""
    prices = [label for label in split.labels if label != REDUCTION]
    for name in direct:
        if name not in prices:
            raise InputError("The direct effect: " + unknown("channel", name, prices))
    kinds = ["direct" if p in direct else "indirect" for p in prices] + split.labels[len(prices) :]
    labels = ["direct", "indirect", *split.labels[len(prices) :]]
    parts = [split.parts[:, :, np.array(kinds) == label].sum(axis=2) for label in labels]
    return split._replace(labels=labels, parts=np.stack(parts, axis=2))
