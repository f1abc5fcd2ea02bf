"""How this process was started, and which CPUs it may use. This is read before numpy is imported."""

import os
import sys
from pathlib import Path

# What launchers tell their processes: (how many there are, which one this is).
_SIZES_AND_RANKS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
# Set by an mpiexec, or by the launchers of MVAPICH and Cray, and never by srun.
_SIGNS_OF_MPIEXEC = (
    "MPI_LOCALNRANKS", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK", "PALS_RANKID", "ALPS_APP_PE",
)  # fmt: skip
_SIGNS_OF_ANY_LAUNCHER = (*_SIGNS_OF_MPIEXEC, "PMI_RANK", "PMI_ID", "PMIX_RANK")


def launched_as() -> tuple[int, int] | None:
    """(rank, number of ranks) if a launcher started this process, by the launcher's own word."""
    if _is_alone_in_a_step():
        return None
    for size, rank in _SIZES_AND_RANKS:
        if os.environ.get(size, "").isdigit():
            return int(os.environ.get(rank, 0)), int(os.environ[size])
    return None


def is_launched() -> bool:
    """Whether a launcher has decided on the ranks. A lone srun task, or a shell in one, may start more."""
    if _is_alone_in_a_step():
        return False
    return (launched_as() or (0, 1))[1] > 1 or any(name in os.environ for name in _SIGNS_OF_ANY_LAUNCHER)


def usable_cpus() -> list[int]:
    if sys.platform == "linux":
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def limit_threads() -> None:
    """Give BLAS and OpenMP one thread in the command and in ranks. Each would start one for every CPU."""
    if _is_the_command() or is_launched():
        # OpenBLAS, MKL and BLIS heed this too, unless the user has set a variable of their own.
        os.environ.setdefault("OMP_NUM_THREADS", "1")


def _is_the_command() -> bool:
    program, *arguments = sys.argv or [""]
    if program == "-m":  # Python is still looking for the module, whose name comes before the arguments
        program = sys.orig_argv[-len(arguments) - 1].removeprefix("-m")
    return Path(program).name == "psa"


def _is_alone_in_a_step() -> bool:
    """Whether srun's variables are all there is, and no other task runs this program."""
    if "SLURM_STEP_NUM_TASKS" not in os.environ or any(name in os.environ for name in _SIGNS_OF_MPIEXEC):
        return False
    tasks = os.environ["SLURM_STEP_NUM_TASKS"]
    return os.environ.get("PMI_SIZE", tasks) == tasks and (tasks == "1" or _is_in_an_interactive_shell())


def _is_in_an_interactive_shell() -> bool:
    """`srun --pty` can also start a program on every task, and steps begun in its shell inherit its port."""
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID", "0") != "0":
        return False
    try:
        task = int(os.environ["SLURM_TASK_PID"])
        has_terminal = str(Path(f"/proc/{task}/fd/0").readlink()).startswith("/dev/pts/")
        arguments = Path(f"/proc/{task}/cmdline").read_bytes().split(b"\0")[1:-1]
        # A shell has no script to run, or shows itself by giving each command a process group.
        is_shell = all(word.startswith(b"-") for word in arguments) or os.getpgid(task) != os.getpgrp()
    except (KeyError, OSError, ValueError):  # the task cannot be seen, as from a container
        return True
    return has_terminal and is_shell
