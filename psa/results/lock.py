"""One run at a time writes a run file. The lock file says which."""

import errno
import fcntl
import os
import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from psa.errors import InputError, log
from psa.io.output import check_writable, hidden_beside, remove_drafts

# The ranks of a run that was killed take a moment to go.
_PATIENCE = 1.0
# SLURM has killed a job before it starts it again, but a lock on NFS can outlive a node for good.
_PATIENCE_WITH_PREDECESSOR = 10.0

_HELD = (errno.EAGAIN, errno.EACCES)


@contextmanager
def locked_for_writing(path: Path, *, replace: bool, patience: float = _PATIENCE) -> Iterator[None]:
    """Hold the right to write `path`. The system takes the lock back from a process that dies."""
    check_writable(path)
    lock_path = hidden_beside(path, "lock")
    lock = _locked(lock_path, path, patience)
    try:
        with suppress(OSError):  # on a full disk the lock holds all the same
            os.ftruncate(lock, 0)
            os.write(lock, _this_process().encode())
            os.fsync(lock)
        if path.exists() and not replace:
            raise InputError(f"{path}: exists already; choose another name, or replace it with --force")
        remove_drafts(path)
        yield
    finally:
        with suppress(OSError):
            if _is_at(lock, lock_path):  # a successor may have taken over
                lock_path.unlink()
        os.close(lock)


def writer_of(path: Path) -> str | None:
    """The process that holds the lock on `path`, in words. None also where the file system has no locks."""
    lock_path = hidden_beside(path, "lock")
    with suppress(OSError), lock_path.open("rb") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _HELD:
                return _holder(lock_path)
    return None


def _locked(lock_path: Path, path: Path, patience: float) -> int:
    lock = _lock_within(patience, lock_path)
    if lock is None and _is_predecessor(_holder(lock_path)):
        lock = _lock_within(_PATIENCE_WITH_PREDECESSOR, lock_path)
        if lock is None and _is_predecessor(_holder(lock_path)):
            log.warning("%s: taking over the lock that this job held before it was requeued", path)
            with suppress(OSError):
                lock_path.unlink()
    if lock is None:
        lock = _lock_within(0, lock_path)
    if lock is None:
        raise InputError(
            f"{path}: another run is writing it ({_holder(lock_path)}); "
            f"if its host has died, remove {lock_path.name}"
        )
    return lock


def _lock_within(seconds: float, lock_path: Path) -> int | None:
    give_up = time.monotonic() + seconds
    while True:
        try:
            lock = os.open(lock_path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(f"{lock_path}: cannot be written: {error.strerror}") from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file between the two calls.
            if _is_at(lock, lock_path):
                return lock
        except OSError as error:
            if error.errno not in (*_HELD, errno.ENOENT, errno.ESTALE):
                return lock  # some cluster file systems have no locks
        os.close(lock)
        if time.monotonic() >= give_up:
            return None
        time.sleep(0.05)


def _is_at(lock: int, lock_path: Path) -> bool:
    return os.path.samestat(os.fstat(lock), lock_path.stat())


def _this_process() -> str:
    process = f"process {os.getpid()} on {socket.gethostname()}"
    if "SLURM_JOB_ID" not in os.environ:
        return process
    return f"{process}, job {os.environ['SLURM_JOB_ID']}, restart {_restarts()}"


def _restarts() -> int:
    count = os.environ.get("SLURM_RESTART_COUNT", "")
    return int(count) if count.isdecimal() else 0


def _holder(lock_path: Path) -> str:
    with suppress(OSError), lock_path.open(errors="replace") as file:
        if holder := file.readline(400).strip():
            return holder
    return "an unknown process"


def _is_predecessor(holder: str) -> bool:
    """Whether the holder is this very job, before it was requeued."""
    match = re.search(r", job (\d+), restart (\d+)$", holder)
    return match is not None and match[1] == os.environ.get("SLURM_JOB_ID") and int(match[2]) < _restarts()
