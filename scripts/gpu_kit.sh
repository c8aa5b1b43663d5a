#!/bin/bash
# Writes dist/proxtomo-gpu-kit.tar.gz, which tries a card on a node with no compiler and no network.
# This machine needs CUDA's toolkit, but no card.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/packages.sh test
cmake --preset kit
cmake --build --preset kit --parallel "$(nproc)"
python3 bench/pack_kit.py build-kit dist/proxtomo-gpu-kit.tar.gz
