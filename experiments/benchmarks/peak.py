"""estim's peak memory over a case's likelihoods, in a process of its own.

Usage: python experiments/benchmarks/peak.py CASE
"""

import re
import subprocess
import sys
from pathlib import Path


def so_far() -> float:
    """In GB. Not from getrusage, whose peak a process inherits from its parent."""
    return 1024e-9 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def of_likelihood(name: str) -> float:
    return float(subprocess.check_output([sys.executable, __file__, name]))


def main(name: str) -> None:
    import cases

    run = cases.make_run(name, cases.CASES[name].sizes)
    for kind in cases.CASES[name].spreads:
        cases.interleaved({"estim": run.log_likelihood}, cases.draws(name, kind, 3))
    print(so_far())


if __name__ == "__main__":
    main(sys.argv[1])
