#!/bin/bash
# The same search with ten seeds. Afterwards: psa report seed-*.h5
#SBATCH --job-name=psa-seeds
#SBATCH --array=1-10
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@60

# Use --mpi=pmix with Open MPI.
exec srun --mpi="${PSA_PMI:-pmi2}" --kill-on-bad-exit=1 \
    psa solve ca -t 4 -k 20 -v 3 --time "${PSA_TIME:-55m}" \
    --seed "$SLURM_ARRAY_TASK_ID" -o "seed-$SLURM_ARRAY_TASK_ID.h5"
