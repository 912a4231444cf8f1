#!/bin/bash
# One measurement on many nodes, with threads in each rank. The arguments are those of pespice measure:
#   sbatch slurm/many-nodes.sbatch snapdir_010 --grid 4096 --periodic --checkpoint stages -o result.h5
# With --checkpoint, submit the same line again to resume after a time limit.
#SBATCH --job-name=pespice
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=4
#SBATCH --mem=0
#SBATCH --time=01:00:00
set -euo pipefail

# Load the site's MPI and FFTW modules here, and activate the environment that holds pespice.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2} # pmix for Open MPI

srun --kill-on-bad-exit --cpus-per-task="$SLURM_CPUS_PER_TASK" pespice measure "$@"
