"""Starting local ranks, with the launcher that belongs to the MPI library in use."""

import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

from psa.core import signals
from psa.errors import InputError
from psa.parallel.current import GET_MPI

MAX_LOCAL_RANKS = 1024

_START_UP_SECONDS = 2.5  # a signal would kill ranks that have not yet set their handlers
_PR_SET_PDEATHSIG = 1

# Prefixes of the variables by which mpiexec would find an allocation and call srun, or ranks would take
# themselves for tasks of the step around them. Those that tell the job's time limit are not among them.
_OUTER_LAUNCH = (
    *("SLURM_JOBID", "SLURM_NODELIST", "SLURM_STEP", "SLURM_PROCID", "SLURM_PTY_", "SLURM_CPU_BIND"),
    *("PMI_", "PMIX_", "HYDRA_BOOTSTRAP", "HYDRA_LAUNCHER", "HYDRA_HOST_FILE", "I_MPI_HYDRA_", "I_MPI_PMI"),
)


def mpi_vendor() -> str | None:
    """Which MPI the ranks will load, found without starting it."""
    try:
        import mpi4py

        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return MPI.get_vendor()[0]


def launcher(vendor: str, ranks: int) -> list[str]:
    is_open_mpi = vendor == "Open MPI"
    library = os.environ.get("MPI4PY_LIBMPI")
    # A wheel's library wins over the system's unless the user names one; its launcher lies beside Python.
    beside_library = Path(library).parent.parent / "bin" if library else sysconfig.get_path("scripts")
    command = (
        shutil.which("mpiexec", path=beside_library)
        or shutil.which("mpiexec.openmpi" if is_open_mpi else "mpiexec.mpich")
        or shutil.which("mpiexec")
    )
    if command is None:
        raise InputError(f"--ranks needs the mpiexec of {vendor}, which is not on the PATH")
    flags = ["--oversubscribe", "--bind-to", "none", "--allow-run-as-root"] if is_open_mpi else []
    return [command, *flags, "-n", str(ranks)]


def run_on_ranks(ranks: int, arguments: list[str]) -> int:
    """Run `psa ARGUMENTS` on local ranks, and return its exit code."""
    signals.catch()
    return run_module(ranks, ["psa", *arguments], time.sleep)


def run_module(ranks: int, arguments: list[str], wait: Callable[[float], object]) -> int:
    """The same for `python -m`. It passes on the signals that are caught, and sleeps through `wait`."""
    if ranks > MAX_LOCAL_RANKS:
        raise InputError(f"{ranks} ranks are too many to start locally; the limit is {MAX_LOCAL_RANKS}")
    vendor = mpi_vendor()
    if vendor is None:
        raise InputError(f"{ranks} ranks need an MPI library: {GET_MPI}")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_OUTER_LAUNCH)}
    environment |= {"HYDRA_LAUNCHER": "fork", "HYDRA_RMK": "user"}  # MPICH's mpiexec stays on this host
    if sys.stderr.isatty():
        environment["PSA_TERMINAL_WIDTH"] = str(shutil.get_terminal_size().columns)
    # -P: a folder named psa, or a stray numpy.py, in the working directory must not be imported.
    command = [*launcher(vendor, ranks), sys.executable, "-P", "-m", *arguments]
    process = subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=_die_with_parent,
    )
    ready, passed_on = time.monotonic() + _START_UP_SECONDS, 0.0
    while process.poll() is None:
        latest = signals.latest()
        if latest > passed_on:
            # Launchers kill their ranks soon after Ctrl-C or SIGTERM. SIGUSR1 they pass on, and wait.
            listeners = _listening_ranks(process.pid)
            if len(listeners) >= ranks or passed_on:
                passed_on = latest
                for listener in listeners:
                    with suppress(OSError):
                        os.kill(listener, signal.SIGUSR1)
            elif time.monotonic() > ready:
                passed_on = latest
                process.send_signal(signal.SIGUSR1)
        wait(0.02)
    code = process.returncode
    return code if code >= 0 else 128 - code


def _listening_ranks(launcher_id: int) -> list[int]:
    """The ranks that have set psa's signal handlers, of which SIGCONT's is the last. Only Linux tells."""
    found = []
    with suppress(OSError, psutil.Error):
        for child in psutil.Process(launcher_id).children(recursive=True):
            caught = re.search(r"SigCgt:\s*(\w+)", Path(f"/proc/{child.pid}/status").read_text())
            listens = caught and int(caught[1], 16) >> (signal.SIGCONT - 1) & 1
            if listens and child.cmdline()[:1] == [sys.executable]:
                found.append(child.pid)
    return found


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
