#!/bin/bash
# Usage: sbatch device_tests.sbatch BUILD_FOLDER, for a build with -DPROXTOMO_TESTS=ON.
# Runs the CUDA tests and the benchmark on a real GPU.
#SBATCH --job-name=proxtomo-device-tests
#SBATCH --gres=gpu:1
#SBATCH --cpus-per-task=2
#SBATCH --mem=16G
#SBATCH --time=0:30:00
set -e

# This fails without a device, where the tests would only skip.
"$1/proxtomo" doctor --backend cuda --size 2048
"$1/proxtomo_device_tests"
"$1/proxtomo_bench" --benchmark_filter=cuda
