"""Whether a model's functions can be swept through time, read from its Jacobian's structure."""

from typing import NamedTuple

from .._jacobian.chain_rule import Circuit
from .._jacobian.economy import Economy, shock_column
from .._jacobian.within_period import Stage, own_blocks, stages


class Role(NamedTuple):
    """A group of functions that the rest of the model meets only through prices and totals.

    An upstream group (decision rules) follows from present and future prices. A downstream group
    (densities) follows from the past.
    """

    names: tuple[str, ...]
    downstream: bool
    date: int  # The other date at which the group reads itself, or 0.
    stages: list[Stage]


class Irreducible(Exception):
    """Says why, to finish the sentence "the method does not apply, because ..."."""


def roles(economy: Economy, circuit: Circuit) -> list[Role]:
    """Each group's role. Only the blocks' structure is read, not their values."""
    wide_shocks = {shock_column(name) for name in economy.model.declared.function_shocks}
    functions = {name for group in economy.groups for name in group}
    downstream: set[str] = set()
    result = []
    for names in economy.groups:
        label = " and ".join(f"'{economy.structure.labels[name]}'" for name in names)
        ports = circuit.reads(names)
        dates = {date for column, date in ports if column in names} - {0}
        if len(dates) > 1:
            raise Irreducible(f"the functions in {label} depend on their own past and future")
        if not (order := stages(own_blocks(circuit, names), names)):
            raise Irreducible(f"the functions in {label} are not given point by point")
        below = any(c in downstream or (c in functions and date < 0) for c, date in ports)
        if below:
            downstream.update(names)
        elif any(column in wide_shocks for column, _ in ports):
            raise Irreducible(f"a function-valued shock enters {label}")
        result.append(Role(names, below, dates.pop() if dates else 0, order))
    for row in circuit.rows.keys() - economy.totals.rows.keys():
        if any(column in downstream and date > 0 for column, date in circuit.reads([row])):
            name = economy.structure.labels.get(row, row)
            raise Irreducible(f"'{name}' looks ahead to a function that depends on a distribution")
    return result
