"""Writing files so that a crash leaves the old one or the new one; checking early that it will work."""

import glob
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO, FileIO
from itertools import count
from pathlib import Path

from psa.errors import InputError


def replace_file(path: Path, content: bytes | memoryview) -> None:
    with replacing(path) as file:
        write_all(file, content)


@contextmanager
def replacing(path: Path) -> Iterator[FileIO | BytesIO]:
    """Write beside the file, flush to disk, and rename. Raises InputError with the old file untouched."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, which a rename would destroy
            image = BytesIO()
            yield image
            path.write_bytes(image.getbuffer())
            return
        draft = _draft_of(path)
        try:
            with draft.open("xb+", buffering=0) as file:
                yield file
                os.fsync(file.fileno())
            draft.replace(path.resolve())
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def write_all(file: FileIO | BytesIO, content: bytes | memoryview) -> None:
    """A file without a buffer may take only a part at a time."""
    rest = memoryview(content).cast("B")
    while rest:
        rest = rest[file.write(rest) :]


def check_writable(path: Path) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a file")
        if not path.exists() or path.is_file():
            draft = _draft_of(path)
            draft.touch()
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def fresh_name(stem: str) -> Path:
    """A name in the working directory that no run has, not even one that starts in the same second."""
    names = (Path(f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}.h5") for _ in count())
    return next(name for name in names if not name.exists())


def hidden_beside(path: Path, ending: str) -> Path:
    target = path.resolve()
    return target.with_name(f".{target.name[:200]}.{ending}")


def remove_drafts(path: Path) -> None:
    """Remove what writers that were killed have left of this file."""
    pattern = glob.escape(hidden_beside(path, "").name) + "????????.tmp"
    with suppress(OSError):
        for draft in path.resolve().parent.glob(pattern):
            draft.unlink()


def _draft_of(path: Path) -> Path:
    return hidden_beside(path, f"{secrets.token_hex(4)}.tmp")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written: {error.strerror}")
