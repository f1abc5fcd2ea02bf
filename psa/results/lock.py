"""One run at a time writes a run file."""

import errno
import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from psa.errors import InputError
from psa.io.output import check_writable, hidden_beside, remove_drafts

# The ranks of a run that was killed take a moment to go.
_PATIENCE = 1.0


@contextmanager
def locked_for_writing(path: Path, *, replace: bool) -> Iterator[None]:
    """Hold the right to write `path`. The system takes the lock back from a process that dies."""
    check_writable(path)
    lock_path = hidden_beside(path, "lock")
    lock = _locked(lock_path, path)
    try:
        if path.exists() and not replace:
            raise InputError(f"{path}: exists already; choose another name, or replace it with --force")
        remove_drafts(path)
        yield
    finally:
        with suppress(OSError):
            lock_path.unlink()
        os.close(lock)


def _locked(lock_path: Path, path: Path) -> int:
    give_up = time.monotonic() + _PATIENCE
    while time.monotonic() < give_up:
        try:
            lock = os.open(lock_path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(f"{lock_path}: cannot be written: {error.strerror}") from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file between the two calls.
            if os.path.samestat(os.fstat(lock), lock_path.stat()):
                return lock
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES, errno.ENOENT):
                return lock  # some cluster file systems have no locks
        os.close(lock)
        time.sleep(0.05)
    raise InputError(f"{path}: another run is writing it")
