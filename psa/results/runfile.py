"""The run file: a state dict in HDF5. Dicts are groups, arrays are datasets, and the rest are attributes."""

import errno
import io
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from psa.core.codec import unpack
from psa.core.state import StateDict
from psa.errors import InputError
from psa.io.output import replacing, write_all
from psa.results import format_1

FORMAT = "psa run"
FORMAT_VERSION = 2


_ATTEMPTS = 5


def _without_frames(error: OSError) -> OSError:
    """A copy that is safe to keep.

    The frames of `error` hold the library's handle on the file, which holds whatever the file keeps. That
    circle is never collected, so the library would close the handle after Python has ended, and crash.
    """
    return OSError(error.errno, error.strerror)


class _Draft(io.RawIOBase):
    """A file that never fails, as the HDF5 library does not recover from a full disk.

    After a `failure`, what is written stays in memory, so that the library can read it back and close.
    """

    def __init__(self, file: io.FileIO | io.BytesIO) -> None:
        self.failure: OSError | None = None
        self._file = file
        self._unwritten: list[tuple[int, bytes]] = []

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def write(self, data: Any) -> int:
        start = self._file.tell()
        if self.failure is None:
            try:
                write_all(self._file, data)
            except OSError as error:
                self.failure = _without_frames(error)
        if self.failure is not None:
            self._unwritten.append((start, bytes(data)))
            self._file.seek(start + len(data))
        return len(data)

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._file.tell()
        view[:] = self._file.read(len(view)).ljust(len(view), b"\0")
        for offset, data in self._unwritten:
            first, last = max(offset, start), min(offset + len(data), start + len(view))
            if first < last:
                view[first - start : last - start] = data[first - offset : last - offset]
        self._file.seek(start + len(view))
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            self._file.truncate(size)
        except OSError as error:
            self.failure = self.failure or _without_frames(error)
        return size or 0


class _Source(io.BufferedReader):
    """A file that notes its `failure`, which the HDF5 library may report as any kind of damage."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self.failure: OSError | None = None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._noting_failure(super().seek, offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._noting_failure(super().readinto, buffer)

    def _noting_failure(self, call: Callable[..., int], *arguments: Any) -> int:
        try:
            return call(*arguments)
        except OSError as error:
            if error.errno != errno.EINVAL:  # an offset that a damaged file has made up
                self.failure = _without_frames(error)
            raise


def write_run(path: Path, run: StateDict) -> None:
    """A rank's "state" is a function that returns it packed, so that only one is in memory at a time."""
    with replacing(path) as stream:
        draft = _Draft(stream)
        with h5py.File(draft, "w") as file:
            _write_group(file, {"format": FORMAT, "format_version": FORMAT_VERSION, **run, "ranks": {}})
            for name, rank in run["ranks"].items():
                if draft.failure is None:
                    _write_group(file["ranks"].create_group(name), rank | _as_block(rank["state"]()))
        if draft.failure is not None:
            raise draft.failure


def read_run(path: Path) -> StateDict:
    """All but the ranks' saved states."""
    return _read(path, lambda file: _read_group(file, leaving_out="state"))


def read_state(path: Path, run: StateDict, rank: int) -> StateDict:
    """The saved state of one rank of `run`. The caller holds the lock, so the file is still the same."""

    def state_in(file: h5py.File) -> StateDict:
        group = file[f"ranks/{rank}"]
        return _state_of(run["ranks"][str(rank)] | {"state": _read_member(group, "state", "")}, run)

    return _read(path, state_in)


def _read(path: Path, part: Callable[[h5py.File], StateDict]) -> StateDict:
    """On NFS a file goes stale under its reader when a checkpoint replaces it. The new one is read then."""
    for _ in range(_ATTEMPTS):
        try:
            stream = _Source(path)
        except OSError as error:
            if error.errno == errno.ESTALE:
                continue
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        try:
            with stream, h5py.File(stream, "r") as file:
                _check_format(path, file)
                content = part(file)
            if stream.failure is None:
                return content
        except InputError:
            if stream.failure is None:
                raise
        except (AttributeError, OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError):
            pass
        if stream.failure is None:
            raise InputError(f"{path}: not a psa run file, or a damaged one")
        if stream.failure.errno != errno.ESTALE:
            raise InputError(f"{path}: cannot be read: {stream.failure.strerror}")
    raise InputError(f"{path}: cannot be read: it is replaced faster than it can be read")


def _as_block(block: bytes) -> StateDict:
    """As groups of its own a state would take ten times as long to write."""
    return {"state": np.frombuffer(block, np.uint8), "state_crc32": zlib.crc32(block)}


def _state_of(rank: StateDict, run: StateDict) -> StateDict:
    block = rank["state"].tobytes()
    if run["format_version"] == 1:
        return format_1.upgraded(unpack(block), run["settings"]["method"])
    # This tells a damaged state from one that only no longer fits its search.
    if zlib.crc32(block) != rank["state_crc32"]:
        raise ValueError("state")
    return unpack(block)


def _check_format(path: Path, file: h5py.File) -> None:
    if file.attrs.get("format") != FORMAT:
        raise InputError(f"{path}: an HDF5 file, but not a psa run file")
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}; this psa reads up to {FORMAT_VERSION}: upgrade it"
        )


def _write_group(group: h5py.Group, state: StateDict) -> None:
    for name, value in state.items():
        if isinstance(value, dict):
            _write_group(group.create_group(name), value)
        elif isinstance(value, np.ndarray):
            group.create_dataset(name, data=value)
        elif value is not None:
            group.attrs[name] = value


def _read_group(group: h5py.Group, leaving_out: str) -> StateDict:
    state = {
        name: value.item() if isinstance(value, np.generic) else value for name, value in group.attrs.items()
    }
    return state | {name: _read_member(group, name, leaving_out) for name in group if name != leaving_out}


def _read_member(group: h5py.Group, name: str, leaving_out: str) -> Any:
    # Links, filters and external storage could make the library open other files or load plug-ins.
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(name)
    member = group[name]
    if isinstance(member, h5py.Group):
        return _read_group(member, leaving_out)
    if member.chunks or member.external or member.id.get_storage_size() < member.nbytes:
        raise ValueError(name)
    return member[...]
