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

# The first has the code that calls CUDA, and the second what stands in for it.
cmake --preset dev >/dev/null
cmake --preset sanitize >/dev/null
python3 scripts/tidy.py build-dev build-sanitize
