#!/usr/bin/env bash
# scheduler.sh [HOST [PORT]]
# Run a scheduler with TLS on the address HOST (default: this machine only).
# It writes its address to $ESTIM_SCHEDULER_FILE, by default $ESTIM_CLUSTER/scheduler.json.
set -euo pipefail
here=$(dirname "${BASH_SOURCE[0]}")
source "$here/environment.sh"
"$here/certificates.sh"

# Dask's HTTP pages have neither encryption nor a password, so they stay on loopback.
exec dask scheduler --protocol tls --host "${1:-127.0.0.1}" --port "${2:-8786}" \
    --dashboard-address "127.0.0.1:${ESTIM_DASHBOARD_PORT:-0}" \
    --scheduler-file "${ESTIM_SCHEDULER_FILE:-$ESTIM_CLUSTER/scheduler.json}"
