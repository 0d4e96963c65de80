"""Whether changes in the functions die out at given prices, as the reduction needs them to."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._jacobian.chain_rule import Circuit
from .._jacobian.within_period import Present
from .._status import Status
from .fake_news import AHEAD, BEHIND, Couplings, Step, Sweeps
from .lag_basis import Lags


def persistence(samples: Couplings, lags: Lags) -> Status:
    """A root on or beyond the unit circle shows as a response that does not fade."""
    late = lags.dates > lags.horizon / 2
    middle = (lags.dates > lags.horizon / 4) & ~late
    impacts: dict[str, float] = {}
    for (_, column, _), matrix in samples.matrices.items():
        impacts[column] = max(impacts.get(column, 0.0), np.abs(matrix[0, :, 0]).max(initial=0.0))
    for (row, column, _), matrix in samples.matrices.items():
        if not np.isfinite(matrix[0, :, 0]).all():
            return Status.NONFINITE
        paths = [(Status.EXPLOSIVE, matrix[:, :, 0])] if row == BEHIND else []
        paths += [(Status.INDETERMINATE, matrix[0].swapaxes(0, 1))] if column == AHEAD else []
        for status, path in paths:
            size = np.nan_to_num(np.abs(path), nan=np.inf).reshape(len(path), -1).max(axis=1)
            end, before = size[late].max(), size[middle].max()
            # A path that is rounding from its start does not fade either.
            floor = max(1e-4 * size[~late & ~middle].max(), 1e-12 * impacts[column])
            if end > floor and end > 0.9995 * before:
                return Status.UNIT_ROOT if end < 1.05 * before else status
    finite = all(np.isfinite(matrix).all() for matrix in samples.matrices.values())
    return Status.OK if finite else Status.EXPLOSIVE


def has_unread(sweeps: Sweeps, circuit: Circuit) -> bool:
    """Whether some group with dynamics of its own leads to no total."""
    read = set(sweeps.totals)
    for role in sweeps.roles[::-1]:
        if any(column in role.names for column, _ in circuit.reads(read)):
            read.update(role.names)
    return any(role.date and role.names[0] not in read for role in sweeps.roles)


def growing(sweeps: Sweeps, circuit: Circuit) -> Array:
    """Whether some change in the upstream functions, and in the downstream ones, grows for ever.

    The sweeps see only the roots that prices move and totals read. This iterates from noise.
    """
    groups = [role.names for role in sweeps.roles if role.downstream]
    presents = [Present(circuit, group) for group in groups]

    def forward(earlier: dict[str, Array], zeros: dict[str, Array]) -> dict[str, Array]:
        known = {(name, -1): value for name, value in earlier.items()}
        for group, present in zip(groups, presents, strict=True):
            right = {name: zeros[name] for name in group} | circuit.apply(group, known)
            known |= {(name, 0): -value for name, value in present.solve(right).items()}
        return {name: known[name, 0] for name in earlier}

    def grows(step: Step, names: list[str]) -> Array:
        if not names:
            return jnp.array(False)
        random = np.random.default_rng(0)
        start: Any = {name: random.normal(size=(sweeps.economy.size(name), 1)) for name in names}
        zeros = {name: jnp.zeros_like(value) for name, value in start.items()}

        def advance(last: dict[str, Array], _: None) -> tuple[dict[str, Array], Any]:
            return step(last, zeros), sum(jnp.abs(value).sum() for value in last.values())

        sizes = jax.lax.scan(advance, start, None, 2048)[1].reshape(4, -1).max(axis=1)
        return ~jnp.isfinite(sizes[3]) | (sizes[3] > 1.05 * sizes[2])

    backward = grows(sweeps.backward_step(circuit), sweeps.upstream)
    return jnp.array([backward, grows(forward, sweeps.downstream)])
