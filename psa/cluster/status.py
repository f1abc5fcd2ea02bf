"""How the runs of a job stand, by their files, their locks and SLURM's queue."""

import os
from dataclasses import dataclass
from pathlib import Path

from psa.cluster import campaign, slurm, submissions
from psa.cluster.job import Job, Run
from psa.errors import InputError, log
from psa.results.lock import writer_of
from psa.results.result import UNFINISHED, Result

HEADINGS = "run", "state", "best", "seconds", "job", "remark"

_AT_WORK = ("RUNNING", "COMPLETING", "SIGNALING", "STAGE_OUT")
_LOG_TAIL = 2**14
_ERROR = "psa: error: "


@dataclass(frozen=True)
class Status:
    run: Run
    result: Result | None
    task: str
    state: str
    remark: str

    def row(self) -> list[str]:
        best = seconds = ""
        if self.result:
            seconds = f"{self.result.seconds:,.0f}"
            if self.result.objective is not None:
                best = f"{self.result.objective:.10g}{'' if self.result.feasible else ' (NOT valid)'}"
        return [self.run.name, self.state, best, seconds, self.task, self.remark]


def statuses(job: Job) -> list[Status]:
    submitted, queue = submissions.latest(job.folder), None
    try:
        queue = slurm.queue(job.folder)
    except InputError as error:
        log.warning("%s", error)
    found = []
    for run in job.runs:
        task = submitted[run.tag].task if run.tag in submitted else ""
        # The file is read last, or a run that ended meanwhile would seem to have been killed.
        writer, stored = writer_of(run.output), campaign.stored(run)
        result = stored.result if stored else None
        if result and result.stopped_by not in UNFINISHED:
            state, remark = "done", ""
        elif queue and (entry := queue.get(run.tag)):
            state = "running" if entry.state in _AT_WORK else "waiting"
            remark = "" if entry.state == "RUNNING" else f"{entry.state} {entry.reason}".strip()
        elif writer:
            state, remark = "running", writer
        elif task and queue is None:
            state, remark = "unknown", "submitted, and not finished"
        else:
            state, remark = _ending(run, result, job.folder / f"slurm-{task}.out" if task else None)
        found.append(Status(run, result, task, state, remark))
    if others := set(queue or {}) - {run.tag for run in job.runs}:
        log.warning(
            "not shown: %d in the queue for this folder, but not in the job as it is now", len(others)
        )
    return found


def _ending(run: Run, result: Result | None, log_file: Path | None) -> tuple[str, str]:
    """The state of a run that is neither finished nor under way, and the cause."""
    if log_file and (error := _last_error(log_file, run)):
        return "failed", error
    see = f"; see {log_file.name}" if log_file and log_file.exists() else ""
    if result is None:
        if run.output.exists():
            return "failed", "its run file cannot be read"
        return ("failed", f"its job ended before the run began{see}") if log_file else ("not submitted", "")
    if result.stopped_by == "signal":
        return "stopped early", f"by a signal{see}"
    if result.stopped_by == "deadline":
        return "stopped early", f"for the time limit{see}"
    return "failed", ("a rank failed" if result.stopped_by == "error" else "it was killed") + see


def _last_error(log_file: Path, run: Run) -> str | None:
    """psa's last complaint in SLURM's log, unless the run has gone on since."""
    try:
        if run.output.exists() and run.output.stat().st_mtime > log_file.stat().st_mtime:
            return None
        with log_file.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _LOG_TAIL, 0))
            lines = file.read().decode(errors="replace").splitlines()
    except OSError:
        return None
    errors = [line.removeprefix(_ERROR) for line in lines if line.startswith(_ERROR)]
    return errors[-1].removeprefix(f"{run.name}: ") if errors else None
