# shellcheck shell=bash
# Source this wherever a scheduler, a worker or estim itself is to join the cluster.

export ESTIM_CLUSTER="${ESTIM_CLUSTER:-$HOME/.estim/cluster}"

# A scheduler runs any client's code, so only holders of the certificate may connect.
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True
export DASK_DISTRIBUTED__COMM__DEFAULT_SCHEME=tls
export DASK_DISTRIBUTED__COMM__TLS__CA_FILE="$ESTIM_CLUSTER/authority.pem"
for estim_role in SCHEDULER WORKER CLIENT; do
    export "DASK_DISTRIBUTED__COMM__TLS__${estim_role}__CERT=$ESTIM_CLUSTER/member.pem"
    export "DASK_DISTRIBUTED__COMM__TLS__${estim_role}__KEY=$ESTIM_CLUSTER/member.key"
done
unset estim_role

# estim finds the point that kills a worker; Dask's own retries would only kill three more.
export DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES=0
# Remember which workers were retired and did not die, however long their successors queue.
export DASK_DISTRIBUTED__SCHEDULER__EVENTS_CLEANUP_DELAY=30d

# One core per process.
export PJRT_NPROC=1 OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1

# With a GPU build of JAX every worker would claim the card.
export JAX_PLATFORMS="${JAX_PLATFORMS-cpu}"

# Dask tells glibc to give freed memory back at once, and every solve then faults it in again.
export MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_MMAP_THRESHOLD_=33554432
