#!/bin/sh
# Creates .venv with the given interpreter, or says what is missing.
set -eu
python=$1
.venv/bin/python -m pip --version >/dev/null 2>&1 && exit 0

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
    echo "netgen needs Python 3.11 or later. Name one with: make PYTHON=python3.12" >&2
    exit 1
fi
if ! "$python" -m venv .venv; then
    echo "Python could not create .venv. On Debian or Ubuntu: sudo apt-get install python3-venv" >&2
    exit 1
fi
