"""When the scheduler will end this job."""

import os
import subprocess
import time
from contextlib import suppress

# The margin for saving is a tenth of the time left, within these seconds.
_MARGINS = 3.0, 120.0


def seconds_until_deadline() -> float | None:
    """How long a run may search inside a SLURM job, with a margin for saving. None for no limit."""
    end = os.environ.get("SLURM_JOB_END_TIME", "")  # set from SLURM 23.02 on
    if not end.isdigit() and "SLURM_JOB_ID" in os.environ:
        end = _end_time_of(os.environ["SLURM_JOB_ID"])
    if not end.isdigit() or int(end) == 0:
        return None
    left = int(end) - time.time()
    return left - min(max(left / 10, _MARGINS[0]), _MARGINS[1])


def squeue_environment() -> dict[str, str]:
    """Times come in seconds, and the filters that the user has set for squeue hide no job."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}
    return kept | {"SLURM_TIME_FORMAT": "%s"}


def _end_time_of(job: str) -> str:
    with suppress(OSError, subprocess.SubprocessError):
        listing = subprocess.check_output(
            ["squeue", "--noheader", f"--jobs={job}", "--format=%A %e"],
            env=squeue_environment(),
            stderr=subprocess.DEVNULL,
            text=True,
            timeout=20,
        )
        # One task of an array has the id of the whole array, and asking for that lists every task.
        for line in listing.splitlines():
            number, _, end = line.partition(" ")
            if number == job and end.isdigit():
                return end
    return ""
