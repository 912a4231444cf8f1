#!/bin/bash
# Many mocks with one footprint. The arguments are a pattern in quotes, a folder for the results, and options of
# pespice measure. Each task takes its share of the mocks in one command; submit it again to do those that are left:
#   sbatch --array=1-10 slurm/mock-array.sbatch 'mocks/*.fits' results --randoms randoms.fits --sky --omega-m 0.31
# For mocks so large that each needs a task, put %d for the task in their name. Task 1 saves the RR for the others:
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
mocks=$1
results=$2
shift 2
mkdir -p "$results"

if [[ $mocks =~ %[0-9]*d ]]; then
    if ((task == 1)); then rr=--save-rr; else rr=--rr; fi
    exec srun --kill-on-bad-exit pespice measure "$(printf -- "$mocks" "$task")" $rr "$results/rr.h5" \
        -o "$results/$task.h5" "$@"
fi

if ((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1 != SLURM_ARRAY_TASK_COUNT)); then
    echo "the tasks share out the mocks by their numbers; give --array as one range, such as 1-10" >&2
    exit 2
fi
shopt -s failglob
IFS= # So that the pattern is expanded, but not split at spaces.
all=($mocks)
share=()
for ((i = task - SLURM_ARRAY_TASK_MIN; i < ${#all[@]}; i += SLURM_ARRAY_TASK_COUNT)); do share+=("${all[i]}"); done
if ((${#share[@]})); then srun --kill-on-bad-exit pespice measure "${share[@]}" -o "$results/" "$@"; fi
