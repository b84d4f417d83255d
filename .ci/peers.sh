# shellcheck shell=bash
# The real peers that .ci/run tests against.

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

install_debian_packages() {
    if ! dpkg --status "$@" >/dev/null 2>&1; then
        as_root apt-get update -qq
        as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
    fi
}

# Installs Debian's packages, npm's, and Python's into a virtual environment under $1.
install_peers() {
    local packages=(build-essential chromium curl git jq mbpoll mosquitto mosquitto-clients openssh-server poppler-utils postgresql python3-venv shellcheck socat)
    # For the boards: Debian's Rust can compile the standard library for targets that rustup lacks.
    packages+=(cargo-web iproute2 libc6-armhf-cross libgcc-s1-armhf-cross lld-19 qemu-system-arm qemu-system-misc qemu-user rust-web-clippy rust-web-src rustc-web)
    command -v npm >/dev/null || packages+=(nodejs npm)
    install_debian_packages "${packages[@]}"
    [ -x "$1/python/bin/pip" ] || python3 -m venv "$1/python"
    "$1/python/bin/pip" install --quiet --disable-pip-version-check --requirement .ci/requirements.txt
    npm --prefix services/console ci --no-audit --no-fund
    PATH=$1/python/bin:$PATH:/usr/sbin
    as_root mkdir -p /run/sshd
    install_home_assistant "$1/home-assistant"
}

# Compiles the tool that packs the ESP32's images, into a folder under $1.
install_espflash() {
    [ -x "$1/espflash/bin/espflash" ] ||
        CARGO_PROFILE_DEV_DEBUG=false cargo install --quiet --debug --locked --target-dir "$1/espflash/target" --root "$1/espflash" espflash@4.7.0
    PATH=$1/espflash/bin:$PATH
}

# It needs Python 3.13, from the path or from pyenv.
install_home_assistant() {
    export HOME_ASSISTANT_PYTHON=$1/bin/python
    local python
    for python in python3.13 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.13*/bin/python; do
        [ -x "$1/bin/pip" ] || "$python" -m venv "$1" 2>/dev/null || true
    done
    [ -x "$1/bin/pip" ] || { echo "Home Assistant's tests need Python 3.13" >&2 && return 1; }
    "$1/bin/pip" install --quiet --disable-pip-version-check --no-compile homeassistant==2025.4.4 paho-mqtt==2.1.0
}

# Debian lacks these or has them too old, so they come from conda-forge.
install_deployment_tools() {
    if [ ! -x "$1/bin/helm" ]; then
        command -v micromamba >/dev/null || { echo "the chart's tests need micromamba" >&2 && return 1; }
        micromamba create --quiet --yes --prefix "$1" --channel conda-forge \
            actionlint=1.7 docker-compose=5 etcd=3 kubernetes-helm=4 kubernetes-{client,server}=1.34
    fi
    PATH=$1/bin:$PATH
}

# Builds the node of each release from git history, into a folder under $1 that is named for its commit.
install_released_nodes() {
    local commit commits=(ec584da)
    for commit in "${commits[@]}"; do
        [ -x "$1/$commit/bin/sitewright-node" ] ||
            cargo install --quiet --debug --locked --git "file://$PWD" --rev "$(git rev-parse "$commit")" --root "$1/$commit" sitewright-node
    done
}

# PostgreSQL refuses to run as root.
postgres_tool() {
    local tools=(/usr/lib/postgresql/*/bin/"$1")
    if [ "$(id -u)" = 0 ]; then
        (cd / && runuser -u postgres -- "${tools[-1]}" "${@:2}")
    else
        "${tools[-1]}" "${@:2}"
    fi
}

# Starts a server with its data under $1, and sets postgres_url.
start_postgres() {
    local port
    port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
    postgres_data=$1/postgres
    mkdir "$postgres_data"
    if [ "$(id -u)" = 0 ]; then chmod o+x "$1" && chown postgres "$postgres_data"; fi
    postgres_tool initdb --pgdata "$postgres_data" --auth trust --username test --encoding UTF8 --locale C.UTF-8 >/dev/null
    postgres_tool pg_ctl start --wait --silent --pgdata "$postgres_data" --log "$postgres_data/log" \
        --options "-h 127.0.0.1 -p $port -k $postgres_data -N 300"
    # shellcheck disable=SC2034
    postgres_url=postgres://test@127.0.0.1:$port/postgres
}

stop_postgres() {
    if [ -f "${postgres_data:-}/postmaster.pid" ]; then
        postgres_tool pg_ctl stop --silent --pgdata "$postgres_data" --mode immediate
    fi
}
