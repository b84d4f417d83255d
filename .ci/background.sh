# shellcheck shell=bash disable=SC2154
# Builds that run beside the steps of .ci/run. Their logs go to $scratch.

declare -A background=()

# Starts a command under the name $1, with the niceness $2. At 19 it gets only what the others leave of the cores.
in_background() {
    set -m
    (
        renice -n "$2" -p "$BASHPID"
        "${@:3}"
    ) </dev/null >"$scratch/$1.log" 2>&1 &
    background[$1]=$!
    set +m
}

# Waits for the command of that name, and fails with its log if it has failed.
wait_for() {
    local group=${background[$1]}
    wait "$group" || { cat "$scratch/$1.log" && exit 1; }
    unset "background[$1]"
}

stop_background() {
    local group
    for group in "${background[@]}"; do kill -- "-$group" 2>/dev/null || true; done
}
