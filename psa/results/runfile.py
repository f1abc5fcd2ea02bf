"""The run file: a state dict in HDF5. Dicts are groups, arrays are datasets, and the rest are attributes."""

import io
import zlib
from pathlib import Path

import h5py
import numpy as np

from psa.core.codec import pack, unpack
from psa.core.state import StateDict
from psa.errors import InputError
from psa.io.output import replace_file
from psa.results import format_1

FORMAT = "psa run"
FORMAT_VERSION = 2


def write_run(path: Path, state: StateDict) -> None:
    # Built in memory: the HDF5 library does not recover from a full disk, and needs locks on a real one.
    image = io.BytesIO()
    ranks = {name: rank | _as_block(rank["state"]) for name, rank in state["ranks"].items()}
    with h5py.File(image, "w") as file:
        _write_group(file, {"format": FORMAT, "format_version": FORMAT_VERSION, **state, "ranks": ranks})
    replace_file(path, image.getbuffer())


def read_run(path: Path, *, with_states: bool = False) -> StateDict:
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        with stream, h5py.File(stream, "r") as file:
            _check_format(path, file)
            run = _read_group(file, leaving_out="" if with_states else "state")
        if with_states:
            for rank in run["ranks"].values():
                rank["state"] = _state_of(rank, run)
        return run
    except InputError:
        raise
    except (AttributeError, OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError):
        raise InputError(f"{path}: not a psa run file, or a damaged one") from None


def _as_block(state: StateDict) -> StateDict:
    """As groups of its own a state would take ten times as long to write."""
    block = pack(state)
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
    for name in (name for name in group if name != leaving_out):
        # Links, filters and external storage could make the library open other files or load plug-ins.
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise ValueError(name)
        member = group[name]
        if isinstance(member, h5py.Group):
            state[name] = _read_group(member, leaving_out)
        elif member.chunks or member.external or member.id.get_storage_size() < member.nbytes:
            raise ValueError(name)
        else:
            state[name] = member[...]
    return state
