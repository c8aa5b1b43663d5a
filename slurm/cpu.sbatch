#!/bin/bash
# Usage: sbatch cpu.sbatch SCAN VOLUME.h5 [OPTIONS OF recon]
# Threads share a slab, so four cores a rank take a quarter of the memory that a rank a core would.
# If it stops at the time limit, submit it again. `proxtomo submit` does that by itself.
#SBATCH --job-name=proxtomo
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --cpus-per-task=4
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@120

export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
plugin=$(proxtomo doctor --mpi-plugin) || exit
srun --mpi="$plugin" proxtomo recon "$1" -o "$2" --resume --backend cpu "${@:3}"
