"""psa under srun by hand, and suspended, on whatever SLURM `srun` reaches."""

import os
import pty
import shlex
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import assert_refused, clean_environment, python_on, require, run, unavailable, vendor, wait_for

import psa

pytestmark = pytest.mark.slow  # each waits in a real queue

CONFIGURATIONS = ["/etc/slurm/slurm.conf", "/etc/slurm-llnl/slurm.conf", "/run/slurm/conf/slurm.conf"]
SEARCH = ["-m", "psa", "solve", "ca", "-t", "3", "-k", "12", "-v", "3", "--method", "sa"]
SOLVE = [sys.executable, *SEARCH, "--steps", "1000"]


@pytest.fixture(autouse=True)
def slurm():
    require("srun")
    # With no configuration SLURM's commands look for one on the network, so they are not asked.
    configured = "SLURM_CONF" in os.environ or any(Path(place).exists() for place in CONFIGURATIONS)
    if not configured or run(["timeout", "20", "scontrol", "ping"]).returncode:
        unavailable("srun has no cluster to talk to")


def srun(options, *, with_mpi):
    protocol = "pmix" if vendor() == "Open MPI" else "pmi2"
    return ["srun", "--time=10", f"--mpi={protocol if with_mpi else 'none'}", *options.split()]


def on_a_terminal(command, *lines):
    """Type the lines, and return all that is shown."""
    screen, terminal = pty.openpty()
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], terminal)
    environment = clean_environment({"HISTFILE": "history"})
    process = subprocess.Popen(command, env=environment, start_new_session=True, **streams)
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # which is how a terminal ends
        shown += os.read(screen, 4096)
        os.write(screen, "".join(f"{line}\n" for line in lines).encode())
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    process.wait()
    return shown.decode(errors="replace")


def ranks_of_runs():
    return {path.stem: psa.load(path).ranks for path in Path().glob("*.h5")}


@pytest.mark.parametrize("with_mpi", [False, True])
def test_a_lone_task_starts_local_ranks(with_mpi):
    for name, options in [("one", []), ("two", ["--ranks", "2"])]:
        finished = run([*srun("-n1 -c2", with_mpi=with_mpi), *SOLVE, *options, "-o", f"{name}.h5"])
        assert finished.returncode == 0, finished.stderr
    assert ranks_of_runs() == {"one": 1, "two": 2}


@pytest.mark.parametrize("with_mpi", [False, True])
def test_an_interactive_shell_runs_psa_in_every_way(with_mpi):
    solve, step = shlex.join(SOLVE), shlex.join(srun("--overlap -n2", with_mpi=True))
    commands = f"{solve} -o one.h5", f"{solve} --ranks 3 -o three.h5", f"{step} {solve} -o step.h5"
    shell = [*srun("-n2 --pty", with_mpi=with_mpi), "bash", "--norc"]
    shown = on_a_terminal(shell, "; ".join([*commands, "exit"]))
    assert ranks_of_runs() == {"one": 1, "three": 3, "step": 2}, shown


def test_mpiexec_in_an_interactive_shell_is_a_launch():
    solve = shlex.join([*python_on(2), *SOLVE[1:], "-o", "two.h5"])
    shell = [*srun("-n2 --pty", with_mpi=True), "bash", "--norc"]
    shown = on_a_terminal(shell, f"HYDRA_LAUNCHER=fork {solve}; exit")
    assert ranks_of_runs() == {"two": 2}, shown


def test_lone_copies_are_still_refused():
    assert_refused(run([*srun("-n2", with_mpi=False), *SOLVE, "--ranks", "2"]), "2 processes", "alone")
    assert "each one is alone" in on_a_terminal([*srun("-n2 --pty", with_mpi=False), *SOLVE])
    assert ranks_of_runs() == {}


def test_a_suspended_job_keeps_its_budget():
    options = "--time", "8", "--strategy", "semi-independent", "-o", "run.h5"
    command = shlex.join([*srun("", with_mpi=True), sys.executable, *SEARCH, *options])
    job = run(["sbatch", "--parsable", "--ntasks=2", "--output=log.txt", f"--wrap={command}"]).stdout.strip()
    try:
        wait_for(lambda: Path("log.txt").exists() and "steps/s" in Path("log.txt").read_text())
        if run(["scontrol", "suspend", job]).returncode:
            unavailable("this user may not suspend jobs")
        time.sleep(10)
        run(["scontrol", "resume", job])
        wait_for(lambda: not run(["squeue", "--noheader", f"--jobs={job}"]).stdout)
    finally:
        run(["scancel", job])
    assert psa.load("run.h5").stopped_by == "time"
    with h5py.File("run.h5") as file:
        assert np.diff(file["ranks/0/trace/seconds"]).max() < 6
