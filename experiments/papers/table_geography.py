"""Table 1 of Childers (2018): python table_geography.py [SIZE ...]

The errors are the largest, over the grid and 80 periods, between the Coiflet solution and the
closed form. The seconds are those of a second solve, so they leave compilation out.
"""

import sys
import time

from estim import prepare_process

prepare_process()

import closed_forms
import numpy as np

import solver
from solver.models import geography

print("| points | amenity | population | value | seconds | first solve, seconds |")
for size in map(int, sys.argv[1:] or (256, 512, 1024)):
    engine = solver.Engine(geography, grids={"location": {"basis": "coiflet", "size": size}})
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        solution = engine.solve()
        found = solution.impulse_responses(80)["spike"]
        seconds.insert(0, time.perf_counter() - start)
    exact = closed_forms.geography(geography.parameters, solution.grids["location"], 80)
    errors = [np.abs(found[n] - exact[n]).max() for n in ("amenity", "population", "value")]
    cells = [size, *(f"{error:.1e}" for error in errors), *(f"{s:.1f}" for s in seconds)]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
