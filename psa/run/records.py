"""The newest record of each rank, as rank 0 holds it: in bounded memory, however many ranks there are."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from io import FileIO
from pathlib import Path

from psa.core.codec import pack
from psa.core.state import StateDict
from psa.io.output import write_all

MEMORY_BYTES = 128 << 20  # for all saved states together; what is more waits on disk


class Records:
    """In a record that is kept here, "state" is a function that returns the packed state, or raises OSError.

    `path` is the run file. Without one, states are not kept.
    """

    def __init__(self, path: Path | None, ranks: int) -> None:
        self.newest: dict[int, StateDict] = {}
        self._path, self._share = path, MEMORY_BYTES // ranks
        self._scratch: FileIO | None = None
        self._slots: dict[int, tuple[int, int]] = {}  # each rank's (offset, length) in the scratch file
        self._end = 0

    def keep(self, rank: int, record: StateDict) -> StateDict:
        """The record as it is kept. The state of the rank's earlier record is lost."""
        if self._path is not None:
            record = record | {"state": self._stored(self._path, rank, pack(record["state"]))}
        self.newest[rank] = record
        return record

    def in_order(self) -> list[StateDict]:
        return [record for _, record in sorted(self.newest.items())]

    def close(self) -> None:
        if self._scratch:
            with suppress(OSError):
                self._scratch.close()

    def _stored(self, path: Path, rank: int, block: bytes) -> Callable[[], bytes]:
        if len(block) <= self._share:
            return lambda: block
        offset, room = self._slots.get(rank, (0, 0))
        if len(block) > room:
            offset, room = self._slots[rank] = self._end, len(block) + len(block) // 4  # states grow
            self._end += room
        try:
            if self._scratch is None:
                # Beside the run file, as a node's /tmp is often memory. A kill leaves nothing of it.
                self._scratch = tempfile.TemporaryFile(buffering=0, dir=path.resolve().parent)  # noqa: SIM115
            self._scratch.seek(offset)
            write_all(self._scratch, block)
        except OSError as error:
            return partial(_fail, error.errno)
        return partial(_read, self._scratch, offset, len(block))


def _read(file: FileIO, offset: int, length: int) -> bytes:
    file.seek(offset)
    block = b""
    while len(block) < length and (more := file.read(length - len(block))):
        block += more
    return block


def _fail(number: int | None) -> bytes:
    raise OSError(number, os.strerror(number or 0))
