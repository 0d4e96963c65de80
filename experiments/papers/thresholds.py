"""The cheap readings of a grid beside its true error: python thresholds.py MODEL GRID ...

A GRID is a size, or SIZE:UPPER to move the upper bound too.
"""

import sys

from estim import prepare_process

prepare_process()

import numpy as np
from truth import true_errors

import solver
from solver._grid_checks import grid_readings
from solver.models import BUILT_IN

if len(sys.argv) < 3:
    sys.exit(__doc__)
model = BUILT_IN[sys.argv[1]]
axis = next(axis for axis in model.axes.values() if axis.continuous)
for grid in sys.argv[2:]:
    size, _, upper = grid.partition(":")
    low, high = axis.resolution.bounds
    settings = {"size": int(size), "bounds": (low, float(upper or high))}
    engine = solver.Engine(model, grids={axis.name: settings}, method="doubling")
    solution = engine.solve()
    if not solution.ok:
        print(grid, solution.status)
        continue
    monitors = engine.dynamics.linearise(engine.anchor.x, engine.anchor.theta).monitors
    worst: dict[str, float] = {}
    for reading in grid_readings(engine.economy, np.asarray(monitors)):
        worst[reading.kind] = max(reading.value, worst.get(reading.kind, 0.0))
    error = max(true_errors(model.name, solution).values())
    readings = ", ".join(f"{kind} {value:.1e}" for kind, value in worst.items())
    print(f"{grid}: error {error:.1e}; {readings}; {len(solution.warnings)} warnings", flush=True)
