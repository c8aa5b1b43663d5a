#!/bin/bash
# Usage: sbatch cpu.sbatch SCAN VOLUME.h5 [OPTIONS OF recon]
# A rank a core: slices are independent, so ranks scale better than threads.
# If it stops at the time limit, submit it again. `proxtomo submit` does that by itself.
#SBATCH --job-name=proxtomo
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --cpus-per-task=1
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@120

export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
srun --mpi=pmix proxtomo recon "$1" -o "$2" --resume --backend cpu "${@:3}"
