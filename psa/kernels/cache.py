"""Where compiled kernels are kept: one file each, which appears whole and is read without a lock.

The lock only spares processes the work of compiling the same kernel, so nobody waits for it at any price.
"""

import fcntl
import os
import socket
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from psa.core import signals
from psa.errors import log

_PATIENCE = 60.0  # seconds, for a holder of the lock that cannot be seen from here
_POLL_SECONDS = 0.1
_CHECKSUM_BYTES = 4


class Cache:
    def __init__(self) -> None:
        self.may_use_temporary_folder = True
        self.failure = ""  # why a kernel was first not kept
        self._announced = False

    @property
    def folder(self) -> Path:
        user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
        return Path(os.environ.get("PSA_CACHE_DIR") or user_cache / "psa")

    def read(self, name: str) -> bytes | None:
        """None if the entry is missing or damaged."""
        for folder in self._folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                content = stored[_CHECKSUM_BYTES:]
                if content and stored[:_CHECKSUM_BYTES] == _checksum(content):
                    return content
        return None

    def write(self, name: str, content: bytes) -> None:
        for folder in self._folders(create=True):
            with suppress(OSError):
                _write_atomically(folder / name, _checksum(content) + content)
                return
        self.note_failure(f"{self.folder} is full or cannot be written; set PSA_CACHE_DIR to another folder")

    @contextmanager
    def turn_to_compile(self, name: str) -> Iterator[None]:
        """Hold the entry's lock, or else wait for its holder. Either way the entry may be there by then."""
        with ExitStack() as stack:
            for folder in self._folders(create=True):
                with suppress(OSError):
                    stack.enter_context(_lock_or_wait(folder / f"{name}.lock"))
                    break
            yield

    def announce_compilation(self) -> None:
        if not self._announced:
            self._announced = True
            log.warning(
                "compiling kernels for this machine; this happens once, and is not counted in the time"
            )

    def note_failure(self, cause: str) -> None:
        if not self.failure:
            self.failure, self._announced = cause, True
            log.warning("kernels cannot be kept for the next run: %s", cause)

    def _folders(self, create: bool = False) -> Iterator[Path]:
        if create:
            with suppress(OSError):
                # A folder that the user names may be meant for others to read.
                mode = 0o755 if os.environ.get("PSA_CACHE_DIR") else 0o700
                self.folder.mkdir(mode, parents=True, exist_ok=True)
        yield self.folder
        if not self.may_use_temporary_folder:
            return
        # tempfile.gettempdir would pass over a folder that is full, however warm it is.
        temporary = Path(os.environ.get("TMPDIR") or "/tmp") / f"psa-cache-{os.getuid()}"
        try:
            if create:
                temporary.mkdir(0o700, exist_ok=True)
            owner = temporary.lstat().st_uid
        except OSError:
            return
        # Loading an entry runs its code, so a folder that another user planted in /tmp is not taken.
        if owner == os.getuid():
            yield temporary


CACHE = Cache()


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def _write_atomically(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o644)) as file:
            file.write(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _lock_or_wait(path: Path) -> Iterator[None]:
    """Those who waited take no lock: if its holder could not keep the kernel, all compile it at once."""
    with ExitStack() as stack:
        lock = os.open(path, os.O_RDWR | os.O_CREAT, 0o644)
        stack.callback(os.close, lock)
        if _try_lock(lock, fcntl.LOCK_EX):
            stack.callback(_remove, path)
            os.ftruncate(lock, 0)
            os.write(lock, f"{socket.gethostname()} {os.getpid()}".encode())
        else:
            _wait_for_holder(lock)
        yield


def _wait_for_holder(lock: int) -> None:
    give_up = time.monotonic() + _PATIENCE
    while not _try_lock(lock, fcntl.LOCK_SH):
        if signals.stop_requested() or time.monotonic() > give_up or _holder_is_stopped(lock):
            return
        time.sleep(_POLL_SECONDS)
    fcntl.flock(lock, fcntl.LOCK_UN)


def _try_lock(lock: int, kind: int) -> bool:
    """False only if another process has it. On a file system without locks, everybody gets it."""
    try:
        fcntl.flock(lock, kind | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True


def _holder_is_stopped(lock: int) -> bool:
    import psutil

    with suppress(OSError, ValueError, psutil.Error):
        host, process = os.pread(lock, 512, 0).decode().split()
        if host == socket.gethostname():
            return psutil.Process(int(process)).status() == psutil.STATUS_STOPPED
    return False


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
