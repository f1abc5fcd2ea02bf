"""The sbatch script for some runs of a job."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from psa.cluster.job import Job, Run
from psa.cluster.submissions import ORIGIN_VARIABLE
from psa.core.parameters import Rule
from psa.errors import InputError

# Keys of [slurm] that become the sbatch option of the same name.
_DIRECTIVES = (
    *("time", "partition", "account", "qos", "reservation", "constraint", "nodes", "ntasks_per_node"),
    *("cpus_per_task", "mem", "mem_per_cpu", "exclusive", "exclude", "mail_user", "mail_type"),
)
_OWN_KEYS = ("launcher", "setup", "max_parallel", "max_requeues")
_TIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?")

_SETUP = """\
for psa_setup in{commands}; do
    eval "$psa_setup" || {{
        echo "psa: error: the setup failed with exit code $?: $psa_setup" >&2
        exit 2
    }}
done
set +e
"""

_BODY = """\
cd {folder} || exit 2
{setup}runs=({names})
run=${{runs[${{SLURM_ARRAY_TASK_ID:-0}}]}}
file={results}/$run.h5
written=$(stat --format=%y -- "$file" 2>/dev/null)
psa=({python} -P -m psa)
id=${{SLURM_ARRAY_JOB_ID:+${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID}}
id=${{id:-$SLURM_JOB_ID}}
unset "${{!SQUEUE_@}}"

requeue() {{
    # A job that was cancelled, or has been requeued already, is no longer RUNNING.
    [[ $(squeue --noheader --jobs="$id" --format=%T) == RUNNING ]] || return
    if ((${{SLURM_RESTART_COUNT:-0}} < {max_requeues})); then
        echo "psa: requeueing: $1" >&2
        scontrol requeue "$id"
    else
        echo "psa: not requeueing, as max_requeues is {max_requeues}: $1" >&2
    fi
}}

# psa stops by itself before the time limit. SLURM's warning, passed on here, is the second line of defence.
{launcher} {origin}"${{psa[@]}}" run {job} --only="$run" &
launcher=$! warned=
trap 'warned=1; kill -USR1 "$launcher" 2>/dev/null' USR1 TERM
wait "$launcher"
code=$?

# A job that meets its limit can no longer requeue itself, so a run that is slow to stop is not waited for.
give_up=$((SECONDS + {grace}))
while kill -0 "$launcher" 2>/dev/null; do
    if [[ $give_up ]] && ((SECONDS >= give_up)); then
        give_up=
        requeue "the run has not stopped {grace} s after the warning; its last checkpoint remains"
    fi
    sleep 0.2
done
if [[ $warned ]]; then
    wait "$launcher"
    code=$?
fi

# A launcher may report a rank that it killed instead of psa's own exit code, so the run file decides.
stopped_early() {{
    [[ $(stat --format=%y -- "$file" 2>/dev/null) != "$written" ]] &&
        "${{psa[@]}}" show --json -- "$file" | grep -Eq '"stopped_by": "(signal|deadline)"'
}}
if ((code > 2)) && {{ [[ $warned ]] || stopped_early; }}; then
    code=75
    requeue "the run has stopped early"
fi
exit "$code"
"""


class BatchOptions:
    """The [slurm] table, checked."""

    def __init__(self, job: Job) -> None:
        table = job.file.table("slurm")
        job.file.check_keys(table, [*_DIRECTIVES, *_OWN_KEYS], "slurm")
        self._values = {}
        for key, value in table.items():
            try:
                self._values[key] = _checked(key, value)
            except InputError as error:
                raise job.file.fault(key, error, "slurm") from None
        self.launcher: str | None = self._values.get("launcher")

    def script(self, job: Job, runs: list[Run], launcher: str, copy: Path | None = None) -> str:
        """All the runs must ask for the same number of ranks."""
        values = self._values
        directives = [f"job-name={job.name}"]
        if runs[0].ranks or "ntasks_per_node" not in values:
            directives.append(f"ntasks={runs[0].ranks or values.get('nodes', 1)}")
        if len(runs) > 1:
            at_once = f"%{values['max_parallel']}" if "max_parallel" in values else ""
            directives.append(f"array=0-{len(runs) - 1}{at_once}")
        directives += [
            key.replace("_", "-") + ("" if value is True else f"={value}")
            for key, value in values.items()
            if key in _DIRECTIVES and value is not False
        ]
        # The warning may come a minute early, which would leave a very short job no time at all.
        is_short = "time" in values and _minutes(str(values["time"])) < 5
        warning, grace = (10, 5) if is_short else (60, 45)
        directives += [f"signal=B:USR1@{warning}", "requeue", "open-mode=append"]
        origin = job.origin.absolute()
        body = _BODY.format(
            folder=shlex.quote(str(Path.cwd())),
            setup=_setup(values.get("setup", [])),
            names="".join(f"\n    {shlex.quote(run.name)}" for run in runs) + "\n",
            python=shlex.quote(sys.executable),
            launcher=launcher,
            # After the launcher, which may be set to pass no variables on.
            origin=f"env {ORIGIN_VARIABLE}={shlex.quote(str(origin))} " if copy else "",
            job=shlex.quote(str(copy.absolute() if copy else origin)),
            grace=grace,
            results=shlex.quote(str(job.folder)),
            max_requeues=values.get("max_requeues", 100),
        )
        return "\n".join(["#!/bin/bash", *(f"#SBATCH --{directive}" for directive in directives), "", body])


def _setup(texts: list[str]) -> str:
    """Each command is judged by its exit code. `set -e` would also judge those inside a site's scripts."""
    commands, command = [], ""
    for line in "\n".join(texts).split("\n"):
        command = f"{command}\n{line}" if command else line
        if command and _is_whole(command):
            commands.append(command)
            command = ""
    if command:
        commands.append(command)
    listed = "".join(f" \\\n    {shlex.quote(command)}" for command in commands)
    return _SETUP.format(commands=listed) if commands else ""


def _is_whole(command: str) -> bool:
    """Whether a command ends with this line, as an `if` or a here-document may not. Nothing is run."""
    if command.endswith("\\") or not shutil.which("bash"):
        return False
    parsed = subprocess.run(
        ["bash", "-n"],
        input=command.encode(),
        capture_output=True,
        env=os.environ | {"LC_ALL": "C"},
        check=False,
    )
    return parsed.returncode == 0 and b"here-document" not in parsed.stderr


def _checked(key: str, value: Any) -> Any:
    if key in ("nodes", "ntasks_per_node", "cpus_per_task", "max_parallel", "max_requeues"):
        return Rule(int, 0 if key == "max_requeues" else 1, 10**6).checked(key, value)
    if key == "exclusive":
        if not isinstance(value, bool):
            raise InputError("exclusive must be true or false")
        return value
    if key in ("setup", "launcher"):
        lines = value if isinstance(value, list) and key == "setup" else [value]
        if not all(isinstance(line, str) for line in lines):
            raise InputError(f"{key} must be shell text")
        return lines if key == "setup" else value
    if key == "time" and not _TIME.fullmatch(str(value)):
        raise InputError(f'the time limit must be minutes, "HH:MM:SS" or "D-HH:MM:SS", not {value!r}')
    # sbatch reads these lines itself, by quoting rules of its own.
    if not re.fullmatch(r"[\w.,:+=/@&|*()\[\]-]+", str(value)) or isinstance(value, bool | list):
        raise InputError(f"{key} must be one word with no spaces or quotes, not {value!r}")
    return value


def _minutes(limit: str) -> float:
    match = _TIME.fullmatch(limit)
    assert match
    days, first, second, third = match.groups()
    if days is None and third is None:
        return int(first) + int(second or 0) / 60
    return 1440 * int(days or 0) + 60 * int(first) + int(second or 0)
