#!/usr/bin/env bash
# A Ray cluster of one-core nodes on this Linux machine's loopback addresses, with token authentication on.
# Ray may still listen on other interfaces: use a trusted network, or a network namespace.
#
#   start N     a head (node 1, at 127.0.0.2) and further nodes up to N
#   add K       node K, at 127.0.0.(K+1)
#   remove K    kill node K
#   run ...     a command that can reach the cluster, such as: run ray job submit --working-dir . -- ...
#   stop        kill every node
set -euo pipefail

state=${RINGWOOD_CLUSTER:-${XDG_STATE_HOME:-$HOME/.local/state}/ringwood-cluster}
port=${RINGWOOD_CLUSTER_PORT:-26379}
export RINGWOOD_CACHE=${RINGWOOD_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/ringwood}
# Ray queries cloud metadata addresses unless it finds a cluster description in the home folder.
mkdir -p "$state" && chmod 700 "$state" && echo '{}' >"$state/ray_bootstrap_config.yaml"
[ -f "$state/token" ] || python -c 'import secrets; print(secrets.token_hex(32))' >"$state/token"
export HOME=$state RAY_USAGE_STATS_ENABLED=0 RAY_AUTH_MODE=token RAY_AUTH_TOKEN_PATH=$state/token

node() { # Its number, then options for `ray start`. Each node is a session of its own, so that it can be killed.
    local number=$1 log=$state/node-$1.log
    shift
    : >"$log"
    PYTHONUNBUFFERED=1 setsid ray start --block --num-cpus 1 --object-store-memory 200000000 \
        --node-ip-address "127.0.0.$((number + 1))" --dashboard-agent-listen-port $((port + 10 + number)) \
        --min-worker-port $((port + 100 * number)) --max-worker-port $((port + 100 * number + 99)) \
        "$@" </dev/null >"$log" 2>&1 &
    echo $! >"$state/node-$number.pid"
    for _ in $(seq 600); do
        grep -q 'Ray runtime started' "$log" && return
        kill -0 $! 2>/dev/null || break
        sleep 0.2
    done
    cat "$log" >&2
    return 1
}

remove() {
    pkill -KILL --session "$(cat "$1")" || true
    rm "$1"
}

case ${1:-} in
start)
    mktemp -d /tmp/rw-XXXXXX >"$state/folder"
    node 1 --head --port "$port" --dashboard-host 127.0.0.2 --dashboard-port $((port + 1)) \
        --ray-client-server-port $((port + 2)) --temp-dir "$(cat "$state/folder")"
    for number in $(seq 2 "${2:-2}"); do node "$number" --address "127.0.0.2:$port"; done
    ;;
add) node "$2" --address "127.0.0.2:$port" ;;
remove) remove "$state/node-$2.pid" ;;
run) shift && RAY_API_SERVER_ADDRESS=http://127.0.0.2:$((port + 1)) "$@" ;;
stop)
    for file in "$state"/node-*.pid; do [ ! -f "$file" ] || remove "$file"; done
    [ ! -f "$state/folder" ] || rm -rf "$(cat "$state/folder")" "$state/folder"
    ;;
*) sed -n '2,9s/^# \?//p' "$0" >&2 && exit 2 ;;
esac
