"""Convert Dynare model files, solve them, and compare with Dynare's answers.

    python experiments/dynare.py FOLDER [NAME ...]

FOLDER, or else ESTIM_DYNARE_FILES, has NAME.mod and NAME.json. The second holds Dynare's
`steady_state` by variable, its `irf` by shock and variable from period 0, and its
`steady_state_residual`; a `path` there names a model file that lies elsewhere.
The exit status is 1 if a model converts and then fails to solve, or solves to other numbers.
"""

import json
import os
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import estim

estim.prepare_process()

import numpy as np

#: Of each response's peak. A response below a millionth of the shock's largest is rounding.
TOLERANCE, FLOOR = 1e-6, 1e-6


def errors(expected: dict, tree: object) -> tuple[float, float, str]:
    """The largest error of a steady state, and of a response, and where that is."""
    levels = expected["steady_state"].items()
    steady = max(abs(tree["steady_state"][n].item() - x) / max(abs(x), 1) for n, x in levels)
    worst, where = 0.0, ""
    for shock, paths in expected["irf"].items():
        largest = max(np.abs(path).max() for path in paths.values())
        for name, path in paths.items() if largest else ():
            mine = tree["irf"][name].sel(shock=shock).values[: len(path)]
            error = np.abs(mine - path).max() / max(np.abs(path).max(), FLOOR * largest)
            if not error <= worst:
                worst, where = error, f"{name} to {shock}"
    return steady, worst, where


def compare(answers: Path) -> tuple[str, str]:
    expected = json.loads(answers.read_text())
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", estim.EstimWarning)
        try:
            paths = estim.convert(expected.get("path", answers.with_suffix(".mod")), folder)
        except estim.InputError as refusal:
            return "refused", str(refusal)
        tree = estim.solve(paths[1], horizon=19)
    if tree.attrs["status"] != "ok":
        return "unsolved", tree.attrs["message"]
    steady, response, where = errors(expected, tree)
    residual = expected["steady_state_residual"]
    text = f"steady state {steady:.0e}, responses {response:.0e}"
    if max(steady, response) <= TOLERANCE:
        return "matches", text
    text += f" ({where}); Dynare's steady state is off by {residual:.0e}"
    return "near" if max(steady, response) <= 1000 * residual else "differs", text


def main() -> int:
    folder, *names = sys.argv[1:] or [os.environ.get("ESTIM_DYNARE_FILES") or sys.exit(__doc__)]
    verdicts = Counter()
    for answers in sorted(Path(folder).glob("*.json")):
        if answers.stem in names or not names:
            start = time.process_time()
            verdict, text = compare(answers)
            verdicts[verdict] += 1
            seconds = time.process_time() - start
            print(f"{answers.stem:32} {verdict:8} {seconds:6.1f} s  {text}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))
    return int(bool(verdicts["differs"] or verdicts["unsolved"]))


if __name__ == "__main__":
    sys.exit(main())
