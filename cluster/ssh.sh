#!/usr/bin/env bash
# ssh.sh ADDRESS HOST[=COUNT]...
# Run a scheduler here, on the ADDRESS by which the hosts reach this machine, and workers on each
# HOST, until Ctrl-C. Each host needs estim; $ESTIM_REMOTE_BIN is the folder of its `dask`, by
# default the same as here. $ESTIM_SSH replaces the command `ssh`, and $ESTIM_PORT the port 8786.
set -euo pipefail
if (($# < 2)); then
    echo "usage: ssh.sh ADDRESS HOST[=COUNT]..." >&2
    exit 2
fi
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
source "$here/environment.sh"
"$here/certificates.sh"
address=$1 port=${ESTIM_PORT:-8786}
bin=${ESTIM_REMOTE_BIN:-$(dirname "$(command -v dask)")}
read -ra ssh <<<"${ESTIM_SSH:-ssh}"

started=()
trap 'kill "${started[@]}" 2>/dev/null; wait' EXIT
trap 'exit 130' INT TERM
"$here/scheduler.sh" "$address" "$port" &
started+=($!)

for entry in "${@:2}"; do
    host=${entry%%=*} count=
    [[ $entry == *=* ]] && count=${entry#*=}
    # A private folder of the host's own: nothing is shared, and nothing is left behind.
    # shellcheck disable=SC2016
    folder=$(tar -c -C "$ESTIM_CLUSTER" authority.pem member.pem member.key \
        -C "$here" environment.sh workers.sh |
        "${ssh[@]}" "$host" 'folder=$(mktemp -d) && tar -x -C "$folder" && echo "$folder"' | tail -1)
    # shellcheck disable=SC2016
    script=$(printf 'export ESTIM_CLUSTER=%q PATH=%q:"$PATH"; trap %q EXIT; cd %q && ./workers.sh %q %q' \
        "$folder" "$bin" 'rm -r "$ESTIM_CLUSTER"' "$folder" "tls://$address:$port" "$count")
    # With a terminal, the workers are hung up on when the connection ends.
    "${ssh[@]}" -tt "$host" "bash -c $(printf %q "$script")" </dev/null &
    started+=($!)
done
wait "${started[0]}"
