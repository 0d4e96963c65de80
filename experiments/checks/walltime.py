"""cluster/jobqueue.py, with jobs so short that every worker is replaced on the way.

Usage: python experiments/checks/walltime.py [WALLTIME_SECONDS]

Stand-ins for sbatch and scancel run each job as local processes on loopback, after a wait in the
queue, and kill it at its walltime. A sweep and a fit must equal those made in one process.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xarray as xr

CLUSTER = Path(__file__).resolve().parents[2] / "cluster"
QUEUE_SECONDS = 3
SBATCH = """#!/usr/bin/env bash
job=$(mktemp "$JOBS/XXXXXX.sh") && cp "$1" "$job"
limited='sleep $QUEUE; (sleep $WALLTIME; touch "$0.killed"; kill -9 0) & bash "$0"; kill 0'
setsid bash -c "$limited" "$job" >"$job.log" 2>&1 &
echo $! | tee "$job.pid"
"""
STAND_INS = {
    "sbatch": SBATCH,
    "scancel": "#!/usr/bin/env bash\nkill -9 -- -$1\n",
    "hostname": "#!/usr/bin/env bash\necho 127.0.0.1\n",
}
MODEL = """
import os, time
from estim import Run
from solver import model

@model
def asset(m):
    p = m.parameters(rho=0.5)
    z = m.ar1("z", shock="news", persistence=p.rho, sd=1.0)
    price = m.scalar("price")
    m.equation("pricing", price, 1 + z + 0.9 * price.lead)

if "WALLTIME" in os.environ:  # So that the work outlasts a job, and costs no processor.
    evaluate, pause = Run.evaluate, float(os.environ["WALLTIME"]) / 240
    Run.evaluate = lambda *given, **named: time.sleep(pause) or evaluate(*given, **named)
"""
RUN = """
model = "asset.py"
data = { file = "z.csv", frequency = "annual" }
observables = { z = {} }
priors = { rho = { dist = "uniform", lower = 0, upper = 1 } }
sampler = { walkers = 8, steps = 50 }
results = { mode = false, draws = 0 }
sweep = { save = ["loglik"], grid = { rho = { start = 0, stop = 0.9, points = 400 } } }
"""


def check(command: str, folder: Path, walltime: int) -> None:
    jobs = folder / f"{command}-jobs"
    jobs.mkdir()
    environment = os.environ | {
        "PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "ESTIM_CLUSTER": str(folder / "certificates"),
        **{"JOBS": str(jobs), "QUEUE": str(QUEUE_SECONDS), "WALLTIME": str(walltime)},
    }
    arguments = [command, "run.toml", "--quiet", "--out"]
    alone = [sys.executable, "-m", "estim", *arguments, f"{command}-alone.zarr", "--workers", "0"]
    subprocess.run(alone, cwd=folder, check=True, stdout=subprocess.DEVNULL)

    shell = ["bash", "-ec", 'source "$0/environment.sh"; "$0/certificates.sh"; exec "$@"', CLUSTER]
    queued = [sys.executable, CLUSTER / "jobqueue.py", *arguments, f"{command}.zarr"]
    queued += ["--host", "127.0.0.1", "--cores", "2", "--walltime", f"0:{walltime}"]
    try:
        subprocess.run([*shell, *queued], cwd=folder, env=environment, check=True)
    finally:
        time.sleep(3)
        left = sum(end_job(int(file.read_bytes())) for file in jobs.glob("*.pid"))
    stores = (folder / f"{command}{end}.zarr" for end in ("", "-alone"))
    xr.testing.assert_equal(
        *(xr.open_datatree(s, engine="zarr", consolidated=False) for s in stores)
    )
    count, killed = (len(list(jobs.glob(pattern))) for pattern in ("*.pid", "*.killed"))
    print(
        f"{command}: equal, on {count} jobs in turn; {killed} killed at walltime, {left} left over"
    )
    assert count > 1 and not killed and not left


def end_job(group: int) -> bool:
    """Whether anything was left of it."""
    try:
        os.killpg(group, signal.SIGKILL)
    except ProcessLookupError:
        return False
    return True


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "bin").mkdir()
        data = "year,z\n2000,0.3\n2001,0.9\n2002,0.2\n2003,-0.6\n2004,-1.1\n2005,0.1\n"
        for file, text in {"asset.py": MODEL, "run.toml": RUN, "z.csv": data}.items():
            (folder / file).write_text(text, encoding="utf-8")
        for program, text in STAND_INS.items():
            (folder / "bin" / program).write_text(text, encoding="utf-8")
            (folder / "bin" / program).chmod(0o755)
        for command in "sweep", "fit":
            check(command, folder, int(sys.argv[1]) if sys.argv[1:] else 90)
