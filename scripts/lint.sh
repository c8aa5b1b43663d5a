#!/bin/bash
# The formatters, linters and type checker, on the whole tree.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/packages.sh lint
scripts/venv.sh build-dev/venv tests/requirements.txt
build-dev/venv/bin/ruff format --check
build-dev/venv/bin/ruff check
build-dev/venv/bin/mypy
git ls-files -z '*.sh' '*.sbatch' .ci/run | xargs -0 shellcheck
git ls-files -z '*.cpp' '*.hpp' '*.h' '*.cu' '*.cuh' | xargs -0 clang-format --dry-run --Werror

# This preset compiles a folder as one file, and the CUDA kernels for the host.
cmake --preset sanitize >/dev/null
run-clang-tidy -quiet -p build-sanitize -j "$(nproc)" \
  -extra-arg=-Wno-error -extra-arg=-DHWY_COMPILE_ONLY_STATIC 2>&1 | sed -E '/^clang-tidy|warnings? generated/d'
