import estim

from .console import print_file
from .options import RunFile


def data(run: RunFile) -> None:
    """Print the table that the likelihood sees, as CSV."""
    from .._data.writing import to_csv

    table = estim.data(run)
    columns = {name: table[name].values for name in table.attrs["observables"]}
    print_file(to_csv(table["date"].values.tolist(), columns))
