#!/bin/bash
# Builds the benchmarks, installs the peers in a Python environment, and runs bench/run.py.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/packages.sh test
scripts/venv.sh build-dev/bench-venv bench/requirements.txt

# The first release is the baseline.
baseline=build-dev/baseline
if [[ ! -x $baseline/build/proxtomo ]]; then
  mkdir -p $baseline
  git archive f7a05c4 | tar -x -C $baseline
  cmake -S $baseline -B $baseline/build -G Ninja -DPROXTOMO_CUDA=OFF >/dev/null
  cmake --build $baseline/build --target proxtomo >&2
fi

cmake --preset dev >/dev/null
cmake --build --preset dev --parallel "$(nproc)" --target proxtomo proxtomo_bench proxtomo_bench_dispatch >&2
scripts/loopback.sh build-dev/bench-venv/bin/python bench/run.py "$@"
