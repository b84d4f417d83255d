#!/usr/bin/env bash
# Runs the demo from the programs in the folder $1, and swaps one of its nodes for a real process.
set -euo pipefail
PATH=$1:$PATH
work=$(mktemp -d)
cd "$work"
trap 'jobs -p | xargs -r kill; wait; rm -rf "$work"' EXIT

eventually() {
    for _ in $(seq 300); do
        if "$@"; then return; fi
        sleep 0.2
    done
    echo "it never happened: $*" >&2
    cat ./*.log >&2
    exit 1
}

sitewright demo --http 127.0.0.1:0 --mqtt 127.0.0.1:0 >demo.log 2>&1 &
eventually grep -q 'burning true' demo.log
read -r _ url token < <(grep 'export SITEWRIGHT_URL' demo.log)
export "${url?}" "${token?}"

sitewright credentials heating cellar >cellar.json
sitewright-node --credentials cellar.json --state-dir state >node.log 2>&1 &
eventually grep -q 'boiler: true' node.log
sitewright status heating | tee status.log
grep -q 'revision 1, converged' status.log
