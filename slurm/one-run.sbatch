#!/bin/bash
# One run. Submit it from an environment in which psa is on the PATH: sbatch slurm/one-run.sbatch
#SBATCH --job-name=psa
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@60

# psa saves and stops by itself before the time limit; `exec` lets SLURM's warning reach it too.
# Use --mpi=pmix with Open MPI.
exec srun --mpi="${PSA_PMI:-pmi2}" --kill-on-bad-exit=1 \
    psa solve ca -t 4 -k 20 -v 3 --time "${PSA_TIME:-55m}" -o "run-$SLURM_JOB_ID.h5"
