"""Data that no parameters can give a density, refused before any are tried."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from .._data.observations import Observations
from .._errors import InputError
from .._settings.observable import Observable

_REMEDY = "Give one of them an error, or leave one out."


def refuse_singular(observables: Mapping[str, Observable], data: Observations, shocks: int) -> None:
    """`shocks` is the number of independent innovations in a period."""
    seen = ~np.isnan(data.values)
    exact = seen & np.array([observable.error == 0 for observable in observables.values()])
    if data.sampling is None:
        _refuse_too_many(data, exact, shocks)
    else:
        _refuse_too_many(data, exact & (np.einsum("tii->ti", data.sampling) == 0), shocks)
    _refuse_whole_shares(observables, data, exact)


def refuse_wandering(data: Observations, wanders: np.ndarray, exact: bool) -> None:
    """Unless the start is diffuse, an observable needs a stationary distribution."""
    if names := [name for name, flag in zip(data.names, wanders, strict=True) if flag]:
        remedy = 'start = "diffuse"' if exact else 'method = "exact" and start = "diffuse"'
        raise InputError(
            f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} not stationary in the "
            f"model, which has a unit root. Set {remedy} under [likelihood], or observe a change "
            "or a rate of growth."
        )


def _refuse_too_many(data: Observations, exact: np.ndarray, shocks: int) -> None:
    # A value that covers several periods draws on the shocks of all of them.
    load = np.zeros(exact.shape)
    for series, span in enumerate(data.spans):
        for lag in range(span):
            load[: len(load) - lag, series] += exact[lag:, series] / span
    for period in np.flatnonzero(load.sum(axis=1) > shocks + 1e-9)[:1]:
        names = [name for name, share in zip(data.names, load[period], strict=True) if share]
        raise InputError(
            f"The likelihood is singular: in {data.dates[period]}, {len(names)} series are "
            f"observed without error ({', '.join(names)}), and the model has {shocks} "
            f"{'shock' if shocks == 1 else 'shocks'}. Give some an error, or leave some out."
        )


def _refuse_whole_shares(
    observables: Mapping[str, Observable], data: Observations, exact: np.ndarray
) -> None:
    """Shares that cover everyone add up to 1, and so do their sampling errors to 0."""
    families = defaultdict(list)
    for series, observable in enumerate(observables.values()):
        if interval := observable.ranks or observable.bin:
            sample = observable.micro and (
                observable.file,
                observable.column,
                str(observable.where),
            )
            family = (observable.variable, observable.statistic, observable.density, sample)
            families[(*family, data.spans[series])].append((*interval, series))
    for (_, statistic, *_), members in families.items():
        start, end = (0, 1) if statistic == "group_share" else (-np.inf, np.inf)
        for period, row in enumerate(exact):
            chains: dict[float, list[str]] = {start: []}
            for low, high, series in sorted(members):
                if row[series] and low in chains:
                    chains[high] = [*chains[low], data.names[series]]
            if end in chains:
                raise InputError(
                    f"The likelihood is singular: in {data.dates[period]}, the shares "
                    f"{', '.join(chains[end])} sum to 1 and have no error. {_REMEDY}"
                )
