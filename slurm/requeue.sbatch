#!/bin/bash
# A search of 72 hours in jobs of 24. `psa submit` writes a script like this from a job file.
#SBATCH --job-name=psa-long
#SBATCH --ntasks=4
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append

run=long-$SLURM_JOB_ID.h5
if [[ -e $run ]]; then
    command=(resume "$run")
else
    command=(solve ca -t 4 -k 20 -v 3 --time "${PSA_TIME:-72h}" -o "$run")
fi

# Up to ten times, and not if the job was cancelled.
requeue() {
    ((${SLURM_RESTART_COUNT:-0} < 10)) &&
        [[ $(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%T) == RUNNING ]] &&
        scontrol requeue "$SLURM_JOB_ID"
}

# Use --mpi=pmix with Open MPI. In the background, so that the shell can pass SLURM's warning on.
srun --mpi="${PSA_PMI:-pmi2}" --kill-on-bad-exit=1 psa "${command[@]}" &
launcher=$!
trap 'kill -USR1 "$launcher" 2>/dev/null' USR1 TERM
wait "$launcher"

# A run that has not stopped 45 s after the warning goes on from its last checkpoint.
give_up=$((SECONDS + 45))
while kill -0 "$launcher" 2>/dev/null; do
    if [[ $give_up ]] && ((SECONDS >= give_up)); then
        give_up=
        requeue
    fi
    sleep 0.2
done
wait "$launcher"
code=$?

# A run that was stopped while it read its input has no file yet.
stopped_early() {
    [[ -e $run ]] || return $((code != 75))
    psa show --json "$run" | grep -Eq '"stopped_by": "(signal|deadline)"'
}
if ((code > 2)) && stopped_early; then
    requeue
fi
exit "$code"
