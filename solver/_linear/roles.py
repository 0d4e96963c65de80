"""Whether a model's functions can be reduced, read from the structure of its Jacobian."""

from typing import NamedTuple

from .._jacobian.economy import Economy, Jacobian, shock_column
from .._jacobian.factors import Tensor


class Role(NamedTuple):
    """A group of functions that the rest of the model meets only through a few directions.

    Aggregates move an upstream group (decision rules), so the directions that matter are those
    they reach. A downstream group (densities) matters only where the aggregates read it.
    """

    names: tuple[str, ...]
    downstream: bool
    date: int  # The other date at which the group reads itself, or 0.


class Irreducible(Exception):
    """Says why, to finish the sentence "the method does not apply, because ..."."""


def roles(economy: Economy, jacobian: Jacobian) -> list[Role]:
    """Each group's role. Only the blocks' structure is read, not their values."""
    wide_shocks = {shock_column(name) for name in economy.model.declared.function_shocks}
    downstream: set[str] = set()
    result = []
    for names in economy.groups:
        label = " and ".join(f"'{economy.structure.labels[name]}'" for name in names)
        blocks = {key: block for key, block in jacobian.items() if key[0] in names}
        dates = {date for _, column, date in blocks if column in names} - {0}
        if len(dates) > 1:
            raise Irreducible(f"the functions in {label} depend on their own past and future")
        present = [b for (_, column, date), b in blocks.items() if column in names and not date]
        local = all(
            len(chain) == 1 and isinstance(chain[0], Tensor) and chain[0].pointwise
            for block in present
            for chain in block.chains
        )
        if not local or any((name, name, 0) not in blocks for name in names):
            raise Irreducible(f"the functions in {label} are not given point by point")
        below = dates == {-1} or any(column in downstream for _, column, _ in blocks)
        if below:
            downstream.update(names)
        elif any(column in wide_shocks for _, column, _ in blocks):
            raise Irreducible(f"a function-valued shock enters {label}")
        result.append(Role(names, below, dates.pop() if dates else 0))
    for row, column, date in jacobian:
        if column in downstream and date > 0 and economy.axes(row):
            name = economy.structure.labels.get(row, row)
            raise Irreducible(f"'{name}' looks ahead to a function that depends on a distribution")
    return result
