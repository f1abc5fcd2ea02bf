"""SLURM's commands: choosing a launcher, submitting, waiting."""

import os
import shlex
import shutil
import subprocess
import time
from functools import partial
from pathlib import Path

from psa.cluster.batch import BatchOptions
from psa.cluster.job import Job, Run
from psa.errors import InputError
from psa.parallel.current import GET_MPI
from psa.parallel.launch import launcher, mpi_vendor

_MAX_ARRAY = 1000  # SLURM's default limit
_LONGEST_PAUSE = 60.0

_ask = partial(subprocess.run, capture_output=True, text=True, check=False)


def scripts(job: Job, runs: list[Run]) -> list[tuple[str, list[Run]]]:
    """One script for each number of ranks, with its runs."""
    options, batches = BatchOptions(job), []
    for ranks in dict.fromkeys(run.ranks for run in runs):
        alike = [run for run in runs if run.ranks == ranks]
        command = options.launcher or _launcher(ranks)
        for first in range(0, len(alike), _MAX_ARRAY):
            batch = alike[first : first + _MAX_ARRAY]
            batches.append((options.script(job, batch, command), batch))
    return batches


def _launcher(ranks: int | None) -> str:
    """srun, if it speaks the protocol of the MPI in use; else that MPI's own launcher."""
    vendor = mpi_vendor()
    if vendor is None:
        if ranks and ranks > 1:
            raise InputError(f"{ranks} ranks need an MPI library: {GET_MPI}")
        return "srun --kill-on-bad-exit=1"
    protocol = "pmix" if vendor == "Open MPI" else "pmi2"
    if shutil.which("srun"):
        listing = _ask(["srun", "--mpi=list"])
        if listing.returncode == 0 and protocol not in listing.stdout + listing.stderr:
            return shlex.join(launcher(vendor, 1)[:-1]) + ' "$SLURM_NTASKS"'
    # Without that option, the ranks that outlive a killed one hang.
    return f"srun --mpi={protocol} --kill-on-bad-exit=1"


def submit(script: str, folder: Path, name: str) -> str:
    """Returns the job's id. The script and SLURM's logs go to `folder`."""
    if not shutil.which("sbatch"):
        raise InputError("sbatch is not on the PATH; `psa run` runs a job file without SLURM")
    # A job submitted from inside another would take on that one's deadline and size.
    outer = ("SLURM_JOB_", "SLURM_ARRAY_", "SLURM_STEP_", "SLURM_NTASKS", "SLURM_RESTART_")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(outer)}
    answer = _ask(["sbatch", "--parsable"], input=script, cwd=folder, env=environment)
    if answer.returncode:
        raise InputError(f"sbatch refused the job: {' '.join(answer.stderr.split())}")
    job_id = answer.stdout.strip().partition(";")[0]
    (folder / f"{name}-{job_id}.sbatch").write_text(script)
    return job_id


def wait_for(job_ids: list[str]) -> None:
    """Until the jobs have left the queue for good. A controller that does not answer is asked again."""
    started = time.monotonic()
    while True:
        answer = _ask(["squeue", "--noheader", "--format=%i", f"--jobs={','.join(job_ids)}"])
        if "Invalid job id" in answer.stderr or (answer.returncode == 0 and not answer.stdout.strip()):
            return
        time.sleep(min(1 + (time.monotonic() - started) / 50, _LONGEST_PAUSE))
