#!/usr/bin/env bash
# Make the certificates of a cluster in $ESTIM_CLUSTER, unless they are there already.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"

umask 077
mkdir -p "$ESTIM_CLUSTER"
cd "$ESTIM_CLUSTER"
if [[ -e member.key ]]; then
    openssl x509 -checkend 0 -noout -in member.pem >/dev/null && exit 0
    echo "The certificates in $ESTIM_CLUSTER have expired; delete them and run this again." >&2
    exit 1
fi

draft=$(mktemp -d ./draft.XXXXXX)
trap 'rm -r "$draft"' EXIT
cat >"$draft/openssl.cnf" <<END
[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:TRUE
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[member]
basicConstraints = critical, CA:FALSE
keyUsage = critical, digitalSignature
extendedKeyUsage = serverAuth, clientAuth
authorityKeyIdentifier = keyid
END
(
    cd "$draft"
    for name in authority member; do
        openssl ecparam -name prime256v1 -genkey -noout -out "$name.key"
    done
    openssl req -x509 -config openssl.cnf -extensions authority -subj "/CN=estim authority" \
        -key authority.key -days 365 -out authority.pem
    openssl req -new -config openssl.cnf -subj "/CN=estim member" -key member.key -out member.csr
    openssl x509 -req -extfile openssl.cnf -extensions member -in member.csr -set_serial 1 \
        -CA authority.pem -CAkey authority.key -days 365 -out member.pem
)
# The authority's key is thrown away, so nobody can ever sign a second member.
mv "$draft/authority.pem" "$draft/member.pem" "$draft/member.key" .
echo "Made certificates in $ESTIM_CLUSTER" >&2
