"""SLURM's commands: choosing a launcher, submitting, asking the queue, waiting."""

import os
import shlex
import shutil
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from psa.cluster import submissions
from psa.cluster.batch import BatchOptions
from psa.cluster.job import Job, Run
from psa.errors import InputError
from psa.io.output import replace_file
from psa.parallel.current import GET_MPI
from psa.parallel.launch import launcher, mpi_vendor
from psa.run.time_limit import squeue_environment

_MAX_ARRAY = 1000  # SLURM's default limit
_LONGEST_PAUSE = 60.0
_PATIENCE = 60.0

# A job or a launcher sets one of the first, and many of the second: its deadline, size, binding and sockets.
_SIGNS_OF_A_JOB = ("SLURM_JOB_ID", "PMI_RANK", "PMIX_RANK")
_OF_A_JOB = ("SLURM_", "SLURMD_", "SRUN_", "PMI_", "PMIX_", "OMPI_COMM_WORLD_")
_OF_THE_CLUSTER = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS")

_ask = partial(subprocess.run, capture_output=True, text=True, errors="surrogateescape", check=False)


@dataclass(frozen=True)
class Queued:
    job_id: str
    state: str
    reason: str


def scripts(job: Job, runs: list[Run], copy: Path | None = None) -> list[tuple[str, list[Run]]]:
    """One script for each number of ranks, with its runs. They read the job file, or this `copy` of it."""
    options, batches = BatchOptions(job), []
    for ranks in dict.fromkeys(run.ranks for run in runs):
        alike = [run for run in runs if run.ranks == ranks]
        command = options.launcher or _launcher(ranks)
        for first in range(0, len(alike), _MAX_ARRAY):
            batch = alike[first : first + _MAX_ARRAY]
            batches.append((options.script(job, batch, command, copy), batch))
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


def submit(script: str, job: Job, runs: list[Run]) -> str:
    """Returns SLURM's id for the job. The script and SLURM's logs go to the results folder."""
    if not shutil.which("sbatch"):
        raise InputError("sbatch is not on the PATH; `psa run` runs a job file without SLURM")
    answer = _ask(["sbatch", "--parsable"], input=script, cwd=job.folder, env=_without_outer_job())
    if answer.returncode:
        raise InputError(f"sbatch refused the job: {' '.join(answer.stderr.split())}")
    job_id = answer.stdout.strip().partition(";")[0]
    try:
        submissions.record(job.folder, job_id, [run.name for run in runs])
        replace_file(job.folder / f"{job.name}-{job_id}.sbatch", os.fsencode(script))
    except InputError as error:
        raise InputError(f"job {job_id} was submitted, but {error}") from None
    return job_id


def _without_outer_job() -> dict[str, str]:
    if not any(key in os.environ for key in _SIGNS_OF_A_JOB):
        return dict(os.environ)
    return {
        key: value
        for key, value in os.environ.items()
        if key in _OF_THE_CLUSTER or not key.startswith(_OF_A_JOB)
    }


def queue(folder: Path) -> dict[str, Queued]:
    """The runs of this results folder that SLURM has in its queue, by their tags."""
    submitted = {one.task: one for one in submissions.latest(folder).values()}
    if not submitted:
        return {}
    found = {}
    for line in _listing(sorted({one.job_id for one in submitted.values()}), "%i|%T|%r|%Z"):
        task, state, reason, working_folder = line.split("|", 3)
        # An id may have been given out again, or by another cluster.
        if task in submitted and os.path.realpath(working_folder) == os.path.realpath(folder):
            entry = Queued(submitted[task].job_id, state, "" if reason == "None" else f"({reason})")
            found[submissions.tag_of(submitted[task].run)] = entry
    return found


def settled_queue(folder: Path) -> dict[str, Queued]:
    """The queue, once the jobs that are ending now have left it or have been requeued."""
    give_up, found = time.monotonic() + _PATIENCE, queue(folder)
    ending = set(found)
    while time.monotonic() < give_up:
        ending &= {tag for tag, entry in found.items() if entry.state == "COMPLETING"}
        if not ending:
            break
        time.sleep(1)
        found = queue(folder)
    return found


def wait_for(job_ids: list[str]) -> None:
    """Until the jobs have left the queue for good. A controller that does not answer is asked again."""
    started = time.monotonic()
    while True:
        with suppress(InputError):
            if not _listing(job_ids, "%i|%T"):
                return
        time.sleep(min(1 + (time.monotonic() - started) / 50, _LONGEST_PAUSE))


def _listing(job_ids: list[str], fields: str) -> list[str]:
    """A line for each task of these jobs that is in the queue. A bar parts the fields."""
    command = ["squeue", "--noheader", "--array", f"--format={fields}", f"--jobs={','.join(job_ids)}"]
    try:
        answer = _ask(command, env=squeue_environment(), timeout=_PATIENCE)
    except OSError:
        cause = "squeue is not on the PATH"
    except subprocess.TimeoutExpired:
        cause = "squeue does not answer"
    else:
        if answer.returncode == 0 or "Invalid job id" in answer.stderr:
            return [line for line in answer.stdout.splitlines() if line.count("|") >= fields.count("|")]
        cause = " ".join(answer.stderr.split())
    raise InputError(f"cannot tell which runs are in SLURM's queue: {cause}")
