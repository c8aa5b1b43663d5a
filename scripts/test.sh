#!/bin/bash
# Builds everything in build-dev/ and runs the unit tests, then the tests of the commands.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/packages.sh test
scripts/venv.sh build-dev/venv tests/requirements.txt
cmake --preset dev
cmake --build --preset dev --parallel "$(nproc)"
ctest --preset dev --parallel "$(nproc)"
scripts/loopback.sh build-dev/venv/bin/pytest --numprocesses 2
