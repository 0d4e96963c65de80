"""The true error beside `estim check`'s estimate: python accuracy.py MODEL [SIZE ...]

Both are the largest error in a response over its peak, among the variables of the reference. The
summary is the figure that `check` prints, which covers every aggregate.
"""

import sys

from estim import prepare_process

prepare_process()

from truth import true_errors

import estim
import solver
from solver.models import BUILT_IN

if len(sys.argv) < 2:
    sys.exit(__doc__)
print("| model | points | true error | estimate | summary | gap | dif | U22 |")
for size in [int(size) for size in sys.argv[2:]] or [None]:
    found = estim.check(sys.argv[1], size=size, shock_size=0)
    grids = {axis: {"size": count} for axis, count in found.attrs["sizes"].items()}
    errors = true_errors(sys.argv[1], solver.solve(BUILT_IN[sys.argv[1]], grids=grids))
    points = max(found.attrs["sizes"].values())
    estimate = found["response_errors"].sel(variable=list(errors)).max()
    cells = [f"{float(x):.1e}" for x in (max(errors.values()), estimate, found["response_error"])]
    cells += [f"{float(found[name]):.2g}" for name in ("spectral_gap", "dif", "u22")]
    print(f"| {sys.argv[1]} | {points} |", " | ".join(cells), "|", flush=True)
