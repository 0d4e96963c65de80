"""Run `fit` or `sweep` from a login node, on workers that each wait in Slurm's queue.

    source cluster/environment.sh && cluster/certificates.sh
    python cluster/jobqueue.py sweep run.toml --out sweep.zarr --host login1 --jobs 10

Needs the extra: pip install ".[slurm]". Further options of Slurm go in Dask's jobqueue.yaml.
"""

import argparse
import os
import sys

from dask_jobqueue import SLURMCluster
from distributed import Security

from estim._cli import main as estim_command


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--host", required=True, help="the address by which nodes reach this one")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cores", type=int, default=16, help="workers in each job")
    parser.add_argument("--gb-per-core", type=float, default=2)
    parser.add_argument("--walltime", default="04:00:00")
    parser.add_argument("--queue")
    options, command = parser.parse_known_args()
    security = Security()
    if not security.require_encryption or not os.path.exists(security.tls_ca_file or ""):
        sys.exit("First run: source cluster/environment.sh && cluster/certificates.sh")

    with SLURMCluster(
        cores=options.cores,
        processes=options.cores,
        memory=f"{options.cores * options.gb_per_core}GiB",
        walltime=options.walltime,
        queue=options.queue,
        protocol="tls://",
        security=security,
        scheduler_options={"host": options.host, "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=[
            "--host $(hostname)",
            "--no-dashboard",
            "--dashboard-address 127.0.0.1:0",
        ],
    ) as cluster:
        cluster.scale(jobs=options.jobs)
        estim_command([*command, "--scheduler", cluster.scheduler_address])


if __name__ == "__main__":
    main()
