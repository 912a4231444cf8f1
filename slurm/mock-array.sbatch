#!/bin/bash
# Many mocks with one footprint. Task 1 saves its RR, and the other tasks use that. The arguments are the mocks'
# names with %d for the task, a folder for the results, and options of pespice measure:
#   job=(slurm/mock-array.sbatch mocks/%d.fits results --randoms randoms.fits --sky --omega-m 0.31 --grid 512)
#   first=$(sbatch --parsable --array=1 "${job[@]}")
#   sbatch --array=2-1000 --dependency="afterok:$first" "${job[@]}"
#SBATCH --job-name=pespice-mocks
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --mem=16G
#SBATCH --time=00:20:00
set -euo pipefail

# Load the site's MPI and FFTW modules here, and activate the environment that holds pespice.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2} # pmix for Open MPI

task=${SLURM_ARRAY_TASK_ID:?submit this script with --array}
mock=$(printf -- "$1" "$task")
results=$2
shift 2

mkdir -p "$results"
if ((task == 1)); then rr=--save-rr; else rr=--rr; fi
srun --kill-on-bad-exit pespice measure "$mock" $rr "$results/rr.h5" -o "$results/$task.h5" "$@"
