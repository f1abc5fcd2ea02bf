"""What `psa submit` keeps in the results folder: which job has which run, and the job file as it was."""

import hashlib
import re
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from psa.cluster.jobfile import JobFile
from psa.errors import InputError
from psa.io.output import replace_file
from psa.io.text import read_text
from psa.results.lock import locked_for_writing

# Names the job file whose copy is being run. The copy takes its name from it, and finds files beside it.
ORIGIN_VARIABLE = "PSA_JOB_ORIGIN"

_LIST = "submitted.txt"
_PATIENCE = 120.0


@dataclass(frozen=True)
class Submission:
    task: str  # as SLURM writes it: the job's id, and in an array _INDEX
    run: str

    @property
    def job_id(self) -> str:
        return self.task.partition("_")[0]


def tag_of(run: str) -> str:
    """The end of a run's name, which stays the same when the sweep around it changes."""
    return run[-8:]


def latest(folder: Path) -> dict[str, Submission]:
    """Each run's last submission, by its tag."""
    path, found = folder / _LIST, {}
    for number, line in enumerate(read_text(path).splitlines() if path.exists() else [], 1):
        if match := re.fullmatch(r"(\d+(?:_\d+)?) ([^/]*_.{8})", line):
            found[tag_of(match[2])] = Submission(match[1], match[2])
        elif line.strip():
            raise InputError(f"{path}, line {number}: expected the id of a job and the name of a run")
    return found


def one_at_a_time(folder: Path) -> AbstractContextManager[None]:
    """Two submissions at once would each find that a run is not yet in the queue."""
    return locked_for_writing(folder / _LIST, replace=True, patience=_PATIENCE)


def record(folder: Path, job_id: str, runs: list[str]) -> None:
    submitted = latest(folder)
    for index, run in enumerate(runs):
        submitted[tag_of(run)] = Submission(f"{job_id}_{index}" if len(runs) > 1 else job_id, run)
    replace_file(folder / _LIST, "".join(f"{one.task} {one.run}\n" for one in submitted.values()).encode())


def keep_copy(file: JobFile, folder: Path, name: str) -> Path:
    content = file.text.encode()
    copy = folder / f"{name}-{hashlib.sha256(content).hexdigest()[:8]}.toml"
    replace_file(copy, content)
    return copy
