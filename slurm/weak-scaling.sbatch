#!/bin/bash
# Times mocks that grow with the ranks, on 1, 2, 4, … of them, and writes FOLDER/times.txt. Each rank has SIDE³
# cells, and a point per 20 cells. The arguments are FOLDER, SIDE and options of pespice measure:
#   sbatch slurm/weak-scaling.sbatch weak 384 --periodic
#SBATCH --job-name=pespice-weak
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=02:00:00
set -euo pipefail

# Load the site's MPI and FFTW modules here, and activate the environment that holds pespice.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2} # pmix for Open MPI

folder=$1 side=$2
shift 2
mkdir -p "$folder"
awk 'BEGIN { for (k = 1e-5; k < 10; k *= 1.2) print k, 20 * k / (1 + (k / 0.3) ^ 3) }' >"$folder/pk.txt"
echo "# ranks nodes grid seconds" >"$folder/times.txt"
for ((ranks = ${FIRST_RANKS:-1}; ranks <= SLURM_JOB_NUM_NODES * SLURM_NTASKS_PER_NODE; ranks *= 2)); do
    per_node=$((ranks < SLURM_NTASKS_PER_NODE ? ranks : SLURM_NTASKS_PER_NODE))
    nodes=$(((ranks + per_node - 1) / per_node))
    launch=(srun --kill-on-bad-exit --nodes=$nodes --ntasks=$ranks --ntasks-per-node=$per_node)
    grid=$(awk "BEGIN { print 8 * int($side * $ranks ^ (1 / 3) / 8 + 0.5) }")
    mesh=(--box "$grid" --grid "$grid" --overwrite)
    "${launch[@]}" pespice mock "$folder/pk.txt" "${mesh[@]}" --density 0.05 --seed 1 -o "$folder/mock.h5"
    for _ in cold warm; do # The first run fills the caches of kernels, plans and files.
        "${launch[@]}" pespice measure "$folder/mock.h5" "${mesh[@]}" "$@" -o "$folder/$ranks.h5" >"$folder/$ranks.log"
    done
    echo $ranks $nodes "$grid" "$(awk '$1 == "total" { print $2 }' "$folder/$ranks.log")" >>"$folder/times.txt"
    rm "$folder/mock.h5"
done
