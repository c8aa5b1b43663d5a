#!/bin/bash
# For a machine with both a card and a compiler: packs the GPU kit, and runs it with these arguments.
set -euo pipefail
root=$(dirname "$0")/..

"$root/scripts/gpu_kit.sh"
tar -xf "$root/dist/proxtomo-gpu-kit.tar.gz" -C "$root/build-kit"
"$root/scripts/venv.sh" "$root/build-dev/venv" "$root/tests/requirements.txt"
exec "$root/build-dev/venv/bin/python" "$root/build-kit/proxtomo-gpu-kit/try_gpu.py" "$@"
