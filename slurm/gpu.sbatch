#!/bin/bash
# Usage: sbatch gpu.sbatch SCAN VOLUME.h5 [OPTIONS OF recon]
# A rank a GPU, with more cores to read and prepare the next batch.
# If it stops at the time limit, submit it again. `proxtomo submit` does that by itself.
#SBATCH --job-name=proxtomo
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=4
#SBATCH --gres=gpu:4
#SBATCH --cpus-per-task=4
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@120

export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
plugin=$(proxtomo doctor --mpi-plugin) || exit
srun --mpi="$plugin" proxtomo recon "$1" -o "$2" --resume --backend cuda "${@:3}"
