#!/bin/bash
# Builds everything in build-dev/ and runs the unit tests, then the tests of the commands.
# With the word `conda`, it builds in build-conda/, with the libraries of the conda environment that is active.
set -euo pipefail
cd "$(dirname "$0")/.."

preset=${1:-dev}
case $preset in
  dev)
    scripts/packages.sh test
    export PROXTOMO_BUILD=build-dev
    ;;
  conda) export PROXTOMO_BUILD=build-conda/build ;;
  *) echo "Usage: test.sh [conda]" >&2 && exit 2 ;;
esac
scripts/venv.sh "$PROXTOMO_BUILD/venv" tests/requirements.txt
cmake --preset "$preset"
cmake --build --preset "$preset" --parallel "$(nproc)"
ctest --preset "$preset" --parallel "$(nproc)"
# Many tests wait for others' time limits, so there are more workers than cores. Many also start a Python, which
# takes seconds where it may not keep its bytecode.
workers=$(($(nproc) < 6 ? $(nproc) + 2 : 8))
env -u PYTHONDONTWRITEBYTECODE scripts/loopback.sh "$PROXTOMO_BUILD/venv/bin/pytest" --numprocesses "$workers"
