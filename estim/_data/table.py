"""Named columns of cells that remember where in the file they were."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from solver._errors import unknown

from .._errors import InputError
from .cells import Cell, key


@dataclass(eq=False)
class Table:
    """`rows` is there for files laid out by hand, which may hold notes as well as data."""

    name: str
    header: list[str]
    cells: Callable[[int], list[Cell]]
    lines: Sequence[int]
    rows: list[list[Cell]] | None = None
    delimiter: str | None = None
    labels: Callable[[int], list[Cell]] | None = None
    # For a table with its dates across the top: the row of each series.
    turned: list[int] = field(default_factory=list)

    def find(self, name: str) -> list[int]:
        """The columns so named; letter case counts only where it tells them apart."""
        exact = [i for i, known in enumerate(self.header) if known == name]
        return exact or [i for i, known in enumerate(self.header) if key(known) == key(name)]

    def column(self, name: str) -> int:
        """The position of the one column so named."""
        found = self.find(name)
        if not found:
            names = [known for known in self.header if known]
            message = unknown("column", name, names)
            if len(names) > 30:
                message = message.partition(" The choices")[0]
            raise InputError(f"{self.name}: {message}")
        if len(found) > 1:
            kind, first, second = "columns", found[0] + 1, found[1] + 1
            if self.turned:
                kind, first, second = "rows", self.turned[found[0]], self.turned[found[1]]
            raise InputError(f"{self.name}: {kind} {first} and {second} are both named '{name}'.")
        return found[0]

    def place(self, row: int, column: int) -> str:
        """File, row and column, as the user would look for them."""
        if self.turned:
            return f"{self.name}, row {self.turned[column]}, column {self.lines[row]}"
        label = f"'{self.header[column]}'" if self.header[column] else column + 1
        return f"{self.name}, row {self.lines[row]}, column {label}"
