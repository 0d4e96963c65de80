"""estim models"""

from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

import solver
import solver.models


def models() -> xr.Dataset:
    """The built-in models along `model`: what each is, its defaults, and its names."""
    described = {name: _describe(model) for name, model in solver.models.BUILT_IN.items()}
    columns = {
        key: ("model", np.fromiter((about[key] for about in described.values()), object))
        for key in next(iter(described.values()))
    }
    return xr.Dataset(columns, {"model": list(described)})


def _describe(model: solver.Model) -> dict[str, Any]:
    def with_axes(name: str) -> str:
        axes = ", ".join(axis.name for axis in model.quantity(name).axes)
        return f"{name}({axes})" if axes else name

    wide = model.declared.function_shocks.values()
    return {
        "description": " ".join(model.description.split()),
        "parameters": model.parameters,
        "calibrated": list(model.calibrated),
        "axes": {name: asdict(axis.resolution) for name, axis in model.axes.items()},
        "variables": list(map(with_axes, model.variables)),
        "outputs": list(map(with_axes, model.outputs)),
        "shocks": list(model.shocks),
        "impulses": [impulse for shock in wide for impulse in shock.impulses],
    }
