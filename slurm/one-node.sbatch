#!/bin/bash
# One measurement on one node. The arguments are those of pespice measure:
#   sbatch slurm/one-node.sbatch galaxies.h5 --box 420 --grid 768 -o result.h5
#SBATCH --job-name=pespice
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --mem=16G
#SBATCH --time=00:20:00
set -euo pipefail

# Load the site's MPI and FFTW modules here, and activate the environment that holds pespice.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2} # pmix for Open MPI

srun --kill-on-bad-exit pespice measure "$@"
