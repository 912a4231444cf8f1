#!/bin/bash
# Times one measurement on 1, 2, 4, … ranks, up to the allocation, and writes FOLDER/times.txt. The arguments are
# FOLDER and those of pespice measure. FIRST_RANKS skips the counts that are too slow or have too little memory:
#   FIRST_RANKS=8 sbatch slurm/strong-scaling.sbatch strong galaxies.h5 --box 420 --grid 1536
#SBATCH --job-name=pespice-strong
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=02:00:00
set -euo pipefail

# Load the site's MPI and FFTW modules here, and activate the environment that holds pespice.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2} # pmix for Open MPI

folder=$1
shift
mkdir -p "$folder"
echo "# ranks nodes seconds" >"$folder/times.txt"
for ((ranks = ${FIRST_RANKS:-1}; ranks <= SLURM_JOB_NUM_NODES * SLURM_NTASKS_PER_NODE; ranks *= 2)); do
    per_node=$((ranks < SLURM_NTASKS_PER_NODE ? ranks : SLURM_NTASKS_PER_NODE))
    nodes=$(((ranks + per_node - 1) / per_node))
    launch=(srun --kill-on-bad-exit --nodes=$nodes --ntasks=$ranks --ntasks-per-node=$per_node)
    for _ in cold warm; do # The first run fills the caches of kernels, plans and files.
        "${launch[@]}" pespice measure "$@" -o "$folder/$ranks.h5" --overwrite >"$folder/$ranks.log"
    done
    echo $ranks $nodes "$(awk '$1 == "total" { print $2 }' "$folder/$ranks.log")" >>"$folder/times.txt"
done
