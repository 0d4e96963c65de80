"""A counterfactual as text, as the data that --json prints, and as CSV."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from .._data.spreadsheet import to_csv
from .text import table, wrapped

PATHS = ("history", "counterfactual", "difference")
KINDS = ("observable", "variable")
CSV_HEAD = "kind,name,date,history,counterfactual,difference"
#: A difference below this share of the history's size is rounding error.
NOISE = 1e-9


def each_series(result: xr.DataTree, kind: str) -> Iterator[tuple[str, xr.Dataset]]:
    """Each observable or variable with its `PATHS`, along `statistic` also at a point."""
    paths = xr.Dataset({name: result.children[name].dataset[f"{kind}s"] for name in PATHS})
    if "statistic" not in paths.dims:
        paths = paths.expand_dims(statistic=["mean"])
    for i, name in enumerate(paths[kind].values):
        yield str(name), paths.isel({kind: i})


def differs(paths: xr.Dataset) -> bool:
    """Whether the counterfactual is another path than history."""
    return bool(abs(paths["difference"]).max() > NOISE * abs(paths["history"]).max())


def title(result: xr.DataTree) -> str:
    """What was changed."""
    about = result.attrs
    parts = [f"with {name} = {value:g}" for name, value in about["changes"].items()]
    parts += [f"without {shock}" for shock in about["without"]]
    return f"{', '.join(parts)}, from {about['start']}" if parts else "with no change"


def counterfactual_text(result: xr.DataTree) -> str:
    """How each series moves over the sample, and what was assumed."""
    about, dates = result.attrs, result.children["history"].dataset["date"].values
    where = f"over {about['draws']} posterior draws" if about["draws"] else "at one point"
    if failed := sum(about["failed"].values()):
        where += f" ({failed} more failed)"
    lines = [f"{about['model']}, {dates[0]} to {dates[-1]}, {where}: {title(result)}"]
    for kind in KINDS:
        head = [kind, "sd in history", "counterfactual", "mean difference", "largest", "in"]
        rows = [head + ["90% band"] * bool(about["draws"])]
        for name, paths in each_series(result, kind):
            before, after, gap = (paths[key].sel(statistic="mean").values for key in PATHS)
            row = [name, *(f"{_clean(x.std(), x):.4g}" for x in (before, after))]
            if differs(paths):
                worst = np.abs(gap).argmax()
                row += [f"{gap.mean():.4g}", f"{gap[worst]:.4g}", str(dates[worst])]
                if about["draws"]:
                    low, high = paths["difference"].sel(statistic=["q05", "q95"]).values[:, worst]
                    row.append(f"{low:.4g} to {high:.4g}")
            rows.append([*row, "0", "0", "", ""][: len(rows[0])])
        lines += ["", *table(rows, "")]
    steady = result.children["steady_state"].to_dataset().to_pandas()
    rows = [
        [str(name), f"{row['before']:.6g}", f"{row['after']:.6g}"]
        for name, row in steady.iterrows()
        if name in about["steady_state_moves"]
    ]
    if rows:
        lines += ["", *table([["steady state", "before", "after"], *rows], "")]
    for paragraph in about["assumptions"]:
        lines += ["", *wrapped(paragraph, "")]
    return "\n".join(lines)


def _clean(value: float, path: np.ndarray) -> float:
    return value if value > NOISE * np.abs(path).max() else 0.0


def plain_counterfactual(result: xr.DataTree) -> dict[str, Any]:
    """What `counterfactual --json` prints. The paths are means; a posterior adds `bands`."""

    def of(kind: str) -> dict[str, Any]:
        series = dict(each_series(result, kind))
        found: dict[str, Any] = {k: {n: x[k].values[0] for n, x in series.items()} for k in PATHS}
        if result.attrs["draws"]:
            found["bands"] = {
                key: {
                    n: {s["statistic"].item(): s.values for s in x[key][1:]}
                    for n, x in series.items()
                }
                for key in PATHS
            }
        return found

    steady = result.children["steady_state"].to_dataset().to_pandas().to_dict()
    about = {str(key): value for key, value in result.attrs.items() if key != "source"}
    paths = {"dates": result.children["history"].dataset["date"].values, **of("variable")}
    return {
        "status": "ok",
        **about,
        **paths,
        "observables": of("observable"),
        "steady_state": steady,
    }


def counterfactual_csv(result: xr.DataTree) -> str:
    """A row for each series and date: the means, the data, and then any bands."""
    columns: dict[str, list[Any]] = {name: [] for name in [*CSV_HEAD.split(","), "data"]}
    data = result.children["data"].dataset["observables"]
    for kind in KINDS:
        for name, paths in each_series(result, kind):
            dates = paths["date"].values.tolist()
            seen = data.sel(observable=name).values if kind == "observable" else [None] * len(dates)
            own = {
                "kind": [kind] * len(dates),
                "name": [name] * len(dates),
                "date": dates,
                "data": seen,
            }
            for key in PATHS:
                for statistic, values in zip(
                    paths["statistic"].values, paths[key].values, strict=True
                ):
                    own[key if statistic == "mean" else f"{key}_{statistic}"] = values
            for column, values in own.items():
                columns.setdefault(column, []).extend(values)
    return to_csv(columns.items())
