#!/bin/bash
# Usage: sbatch device_tests.sbatch KIT_FOLDER [STAGES AND OPTIONS]. Runs the unpacked GPU kit on a card.
# python3 must have NumPy and h5py.
#SBATCH --job-name=proxtomo-device-tests
#SBATCH --gres=gpu:1
#SBATCH --cpus-per-task=8
#SBATCH --mem=16G
#SBATCH --time=10:00
exec python3 "$1/try_gpu.py" "${@:2}"
