"""Jacobians and split responses as text, as JSON's plain data, and as CSV."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._data.spreadsheet import to_csv
from .text import PERIODS, table, wrapped

CSV_HEADS = ("of,to,t,", "of,shock,period,")


def kind_of(split: xr.Dataset) -> str:
    """'channel' or 'group'."""
    return str(split["parts"].dims[-2])


def _shown(count: int) -> list[int]:
    return [*(period for period in PERIODS if period < count - 1), count - 1]


def _row(name: str, values: np.ndarray) -> list[str]:
    return [name, *(f"{value + 0:.4g}" for value in values)]


def jacobian_text(result: xr.DataArray) -> str:
    """Each matrix at a few dates, and what it holds fixed."""
    about, dates = result.attrs, _shown(result.sizes["t"])
    lines = [f"{about['model']}: sequence-space Jacobians, in levels and in partial equilibrium"]
    lines += wrapped(
        f"They take as given: {', '.join(about['given'])}. One of these changes in period s alone, "
        "as announced in period 0, and the others stay at their steady state."
    )
    for name, price in about["through"].items():
        lines += wrapped(f"{name} reaches them through {price}, which moves with it.")
    for name, label in about["definitions"].items():
        lines += wrapped(f"{name} responds as the total that the equation '{label}' sets it to.")
    for by_price in result:
        for matrix in by_price:
            rows = [_row(f"t = {t}", matrix.values[t, dates]) for t in dates]
            lines += [
                "",
                f"{matrix['of'].item()} in period t, to {matrix['to'].item()} in period s",
            ]
            lines += table([["", *(f"s = {s}" for s in dates)], *rows])
    return "\n".join(lines)


def split_text(result: xr.Dataset) -> str:
    """The parts of each response at a few periods."""
    kind, periods = kind_of(result), _shown(result.sizes["period"])
    lines = [f"{result.attrs['model']}: impulse responses by {kind}, as deviations in levels"]
    lines += wrapped(result.attrs["meaning"])
    if kind == "group":
        members = result.isel(period=0).dropna("group", subset=["mass"])
        values = np.vstack([members["mass"], members["level"]]).T
        rows = map(_row, members["group"].values, values)
        lines += [
            "",
            "In period 0, with no shock",
            *table([["", "mass", *result["of"].values], *rows]),
        ]
    for of in result["of"].values:
        for shock in result["shock"].values:
            one = result.sel(of=of, shock=shock).isel(period=periods)
            rows = map(_row, one[kind].values, one["parts"].values)
            head, total = ["period", *map(str, periods)], _row("total", one["total"].values)
            lines += ["", f"{of} after {shock}", *table([head, *rows, total])]
    return "\n".join(lines)


def _nested(array: xr.DataArray) -> Any:
    """Names become keys, and dates the places in lists."""
    if array[array.dims[0]].dtype.kind == "i":
        return array.values
    return {part[array.dims[0]].item(): _nested(part) for part in array}


def plain_jacobian(result: xr.DataArray) -> dict[str, Any]:
    """What `jacobian --json` prints."""
    return {"jacobian": _nested(result), "status": "ok"} | result.attrs


def plain_split(result: xr.Dataset) -> dict[str, Any]:
    """What `channels --json` and `groups --json` print."""
    arrays = {str(k): _nested(x.dropna(x.dims[-2])) for k, x in result.data_vars.items()}
    return arrays | {"status": "ok"} | result.attrs


def _csv(head: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    return to_csv(zip(head, zip(*rows, strict=True), strict=True))


def jacobian_csv(result: xr.DataArray) -> str:
    """A row for each total, price and t, and a column for each s."""
    keys = result.stack(row=("of", "to", "t"))["row"].values
    values = result.values.reshape(len(keys), -1).tolist()
    head = ["of", "to", "t", *(f"s={s}" for s in result["s"].values)]
    return _csv(head, ([*key, *row] for key, row in zip(keys, values, strict=True)))


def split_csv(result: xr.Dataset) -> str:
    """A row for each total, shock and period, and a column for each part and for their total."""
    rows = result[["parts", "total"]].stack(row=("of", "shock", "period"))
    values = np.vstack([rows["parts"], rows["total"]]).T.tolist()
    head = ["of", "shock", "period", *result[kind_of(result)].values, "total"]
    return _csv(head, ([*key, *row] for key, row in zip(rows["row"].values, values, strict=True)))
