#!/bin/bash
# Builds proxtomo, and lets six simulated scans arrive at a server. Open demo/serve/out/index.html meanwhile.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ -z ${PROXTOMO:-} ]]; then
  scripts/packages.sh build
  cmake --preset demo
  cmake --build --preset demo --parallel "$(nproc)"
fi
proxtomo=${PROXTOMO:-build-demo/proxtomo}

rm -rf demo/serve
mkdir -p demo/serve/raw/day1
"$proxtomo" serve demo/serve/queue --watch demo/serve/raw --into demo/serve/out --launcher local --idle 10 &
trap 'kill $! 2>/dev/null || true' EXIT
for seed in 1 2 3 4 5 6; do
  sleep 3
  "$proxtomo" simulate -o "demo/serve/raw/day1/sample$seed.h5" --phantom texture --size 256 --views 180 \
    --slices 32 --photons 3000 --seed "$seed"
done
wait $!
"$proxtomo" status demo/serve/queue
