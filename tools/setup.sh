#!/bin/sh
# Installs what is missing: system libraries from apt, then .venv with Dedalus and this package.
set -eu
cd "$(dirname "$0")/.."
PYTHON=${PYTHON:-python3}

fail() {
    echo "setup: $*" >&2
    exit 1
}

missing_packages() {
    for package in build-essential libfftw3-dev libfftw3-mpi-dev libopenmpi-dev openmpi-bin; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            printf ' %s' "$package"
    done
    # Asked of Python itself, which may not be the distribution's.
    "$PYTHON" -c 'import ensurepip, venv' 2>/dev/null || printf ' python3-venv'
    include=$("$PYTHON" -c 'import sysconfig; print(sysconfig.get_path("include"))' 2>/dev/null) || :
    [ -f "$include/Python.h" ] || printf ' python3-dev'
}

install_system_packages() {
    if ! command -v apt-get >/dev/null; then
        command -v mpicc >/dev/null ||
            fail "no apt-get and no mpicc here. Install MPI and FFTW as docs/install.md says."
        return
    fi
    packages=$(missing_packages)
    [ -n "$packages" ] || return 0
    echo "setup: installing from apt:$packages"
    sudo=
    if [ "$(id -u)" -ne 0 ]; then
        command -v sudo >/dev/null || fail "no sudo here. As root, run: apt-get install$packages"
        sudo=sudo
    fi
    # One dead source in the list should not stop an install that does not need it.
    $sudo apt-get update || :
    # shellcheck disable=SC2086
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $packages
}

install_python_packages() {
    # Written last, so that a set-up that was cut short, moved or outdated does not match.
    stamp=.venv/installed
    wanted="$(pwd -P) $(cksum <pyproject.toml)"
    if [ "$(cat $stamp 2>/dev/null)" = "$wanted" ] && [ -x .venv/bin/dedalus-plates ] &&
        .venv/bin/python -c '' 2>/dev/null; then
        return 0
    fi
    "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Python 3.11 or later is needed. Name one, as in: make PYTHON=python3.12"
    rm -f $stamp
    # pip's launcher names its interpreter by full path, so it also fails in a .venv that was moved.
    if ! .venv/bin/pip --version 2>/dev/null | grep -qF "$(pwd -P)/.venv/"; then
        echo "setup: making .venv"
        "$PYTHON" -m venv --clear .venv
    fi
    echo "setup: installing into .venv. Building Dedalus takes a few minutes the first time."
    CC=mpicc .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable '.[dev,docs]'
    OMP_NUM_THREADS=1 .venv/bin/python -c 'import dedalus.public' ||
        fail "Dedalus is installed but does not load. Delete .venv and see docs/install.md."
    echo "$wanted" >$stamp
}

# The first steps of a case: first_step FOLDER CASE
first_step() {
    .venv/bin/dedalus-plates run "problems/$2.toml" --out "$1/$2" --quiet \
        --set time.stop=2e-5 --set time.step=auto
}

compile_kernels() {
    stamp=.venv/compiled
    wanted=$(grep -rl --include='*.py' '@kernel\|^from numba' dedalus_plates | sort | xargs cat | cksum)
    [ "$(cat $stamp 2>/dev/null)" != "$wanted" ] || return 0
    echo "setup: compiling the solver's kernels, which takes a minute or two"
    trial=$(mktemp -d)
    (first_step "$trial" box_discs && first_step "$trial" box_stokes) &
    if first_step "$trial" collision && first_step "$trial" stokes &&
        first_step "$trial" shell_cap && wait $!; then
        echo "$wanted" >$stamp
    fi
    wait
    rm -rf "$trial"
}

install_system_packages
install_python_packages
# Where Python may not write bytecode, each launch would otherwise compile the package anew.
.venv/bin/python -m compileall -q dedalus_plates
compile_kernels
