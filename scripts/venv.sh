#!/bin/bash
# Usage: venv.sh FOLDER REQUIREMENTS. Makes a Python environment, unless it is up to date.
set -euo pipefail
if cmp -s "$2" "$1/requirements.txt"; then exit 0; fi
python3 -m venv --clear "$1"
"$1/bin/pip" install --quiet --disable-pip-version-check --no-compile -r "$2"
cp "$2" "$1/requirements.txt"
