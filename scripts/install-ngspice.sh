#!/bin/sh
# Installs ngspice and its shared library when either is missing, or prints the command that will.
set -eu

has_library() {
    for file in "${NGSPICE_LIBRARY_PATH:-}" /usr/lib/*/libngspice.so* /usr/lib*/libngspice.so* \
        /usr/local/lib/libngspice.* /opt/homebrew/lib/libngspice.* \
        /home/linuxbrew/.linuxbrew/lib/libngspice.*; do
        [ -e "$file" ] && return 0
    done
    return 1
}

give_up() {
    printf 'netgen needs ngspice and its shared library. Install them, then run make again:\n    %s\n' "$1" >&2
    exit 1
}

command -v "${NETGEN_NGSPICE:-ngspice}" >/dev/null && has_library && exit 0

if command -v apt-get >/dev/null; then
    packages="ngspice libngspice0-dev"
    by_hand="sudo apt-get update && sudo apt-get install -y $packages"
    sudo=
    if [ "$(id -u)" -ne 0 ]; then
        command -v sudo >/dev/null || give_up "$by_hand"
        if [ -t 0 ]; then sudo=sudo; else sudo="sudo -n"; fi
    fi
    echo "Installing $packages"
    $sudo apt-get update -qq || true
    # shellcheck disable=SC2086
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $packages || give_up "$by_hand"
elif command -v brew >/dev/null; then
    brew install ngspice libngspice || give_up "brew install ngspice libngspice"
elif command -v dnf >/dev/null; then
    give_up "sudo dnf install ngspice libngspice"
elif command -v pacman >/dev/null; then
    give_up "sudo pacman -S ngspice"
else
    give_up "brew install ngspice libngspice   (Homebrew: https://brew.sh)"
fi
