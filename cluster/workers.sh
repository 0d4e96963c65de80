#!/usr/bin/env bash
# workers.sh ADDRESS|SCHEDULER_FILE [COUNT [options of dask worker]]
# Run COUNT workers (default: one per core). They listen on the address that faces the scheduler.
set -euo pipefail
scheduler=${1:?usage: workers.sh ADDRESS|SCHEDULER_FILE [COUNT [options of dask worker]]}
count=${2:-$(env -u OMP_NUM_THREADS nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)}
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"

if [[ $scheduler != *://* ]]; then
    for _ in {1..120}; do [[ -s $scheduler ]] || sleep 1; done
    [[ -s $scheduler ]] || { echo "No scheduler has written $scheduler." >&2; exit 2; }
    scheduler=$(python3 -c 'import json, sys; print(json.load(sys.stdin)["address"])' <"$scheduler")
fi
if [[ ! -r $ESTIM_CLUSTER/member.key ]]; then
    echo "No certificates in $ESTIM_CLUSTER: copy that folder from the scheduler's machine." >&2
    exit 2
fi
# Left to itself a worker listens on every interface. This asks for the route and sends nothing.
host=$(python3 -c '
import socket, sys, urllib.parse
probe = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
probe.connect((urllib.parse.urlsplit(sys.argv[1]).hostname, 9))
print(probe.getsockname()[0])' "$scheduler")

# The nanny replaces a worker that a point has killed. Without a memory limit Dask never
# pauses one; estim leaves it nothing to spill.
exec dask worker "$scheduler" --protocol tls --host "$host" --nworkers "$count" --nthreads 1 \
    --nanny --memory-limit 0 --no-dashboard --dashboard-address 127.0.0.1:0 \
    --death-timeout 120 "${@:3}"
