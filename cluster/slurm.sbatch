#!/usr/bin/env bash
#SBATCH --job-name=estim
#SBATCH --ntasks=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@60
#
# sbatch [options] cluster/slurm.sbatch fit|sweep RUN --out X.zarr
# One job: a scheduler and estim on its first node, and a worker in each task. Submit it with
# estim's environment active. Submitting it again resumes the store.
set -euo pipefail

# Slurm runs a copy of this file, so its neighbours have to be found another way.
scripts=${ESTIM_SCRIPTS:-$SLURM_SUBMIT_DIR/cluster}
if [[ ! -x $scripts/workers.sh ]]; then
    echo "Set ESTIM_SCRIPTS to the folder that holds workers.sh; $scripts does not." >&2
    exit 2
fi
# Certificates for this job alone, in a folder that all its nodes see.
ESTIM_CLUSTER=$(mktemp -d "$PWD/.estim-cluster.XXXXXX")
source "$scripts/environment.sh"
export ESTIM_SCHEDULER_FILE=$ESTIM_CLUSTER/scheduler.json

started=()
finish() {
    # The workers go first: without their scheduler they would fill the log with errors.
    for ((i = ${#started[@]} - 1; i >= 0; i--)); do
        kill "${started[i]}" 2>/dev/null && wait "${started[i]}" || true
    done
    rm -r "$ESTIM_CLUSTER"
}
trap finish EXIT
"$scripts/scheduler.sh" "${ESTIM_HOST:-$(hostname)}" 0 &
started+=($!)
until [[ -s $ESTIM_SCHEDULER_FILE ]]; do
    kill -0 "${started[0]}"
    sleep 1
done
srun --kill-on-bad-exit=0 --wait=0 "$scripts/workers.sh" "$ESTIM_SCHEDULER_FILE" 1 &
started+=($!)

# A minute before the time limit, estim is told to save what it has and stop.
estim "$@" --scheduler "$ESTIM_SCHEDULER_FILE" &
client=$!
trap 'kill "$client"; wait "$client"' TERM
wait "$client"
