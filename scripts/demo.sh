#!/bin/bash
# Builds proxtomo, simulates a scan, reconstructs it on two ranks, and draws the result in demo/.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/packages.sh build
cmake --preset demo
cmake --build --preset demo --parallel "$(nproc)"

mkdir -p demo
build-demo/proxtomo simulate -o demo/scan.h5 --phantom texture --size 512 --views 256 --slices 32 --photons 2000 --overwrite
scripts/loopback.sh mpirun -n 2 build-demo/proxtomo recon demo/scan.h5 -o demo/volume.h5 --overwrite
build-demo/proxtomo report demo/volume.h5 -o demo/slice.png --overwrite
build-demo/proxtomo report demo/volume.h5 -o demo/report.html --overwrite
