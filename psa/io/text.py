"""Text files as people really save them. Every reader gets its text from here."""

import codecs
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from psa.errors import InputError, log

MAX_BYTES = 256 * 2**20
_BEFORE_COMMENT = re.compile(rb"""^((?:[^"'#]|(?<=\w)#|"[^"]*"|'[^']*')*+)#.*|^\s*--.*""")

Line = tuple[int, str]  # its number, and its text

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, *, guess_code_page: bool = True, max_bytes: int = MAX_BYTES) -> str:
    """The text of a file in any usual encoding, with plain line ends and plain spaces.

    A legacy code page cannot be told from another, so it is refused where letters matter, as in file names.
    """
    try:
        with path.open("rb") as file:
            # A pipe has no size to ask for, so reading stops just past the limit.
            chunks = islice(iter(lambda: file.read(2**20), b""), (max_bytes >> 20) + 1)
            data = b"".join(chunks) if path.stat().st_size <= max_bytes else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if data is None or len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes >> 20} MB")
    text = _decoded(path, data, guess_code_page)
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return re.sub(r"\r+\n|\r", "\n", text).replace("\xa0", " ").replace("\ufeff", "").rstrip("\x1a")


def numbered_lines(text: str, first: int = 1) -> Iterator[Line]:
    """One at a time: as a list, short lines take ten times the memory of the text."""
    return enumerate((line[0] for line in re.finditer("^.*$", text, re.MULTILINE)), first)


def line_fault(number: object, cause: object) -> InputError:
    return InputError(f"line {number}: {cause}")


@contextmanager
def at_line(number: object) -> Iterator[None]:
    """Puts the line, which may go on with a column, before any InputError that names none."""
    try:
        yield
    except InputError as error:
        raise error if str(error).startswith("line ") else line_fault(number, error) from None


def read_json(path: Path, text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: JSON that is nested too deeply, or has a number with too many digits"
        ) from None


def _decoded(path: Path, data: bytes, guess_code_page: bool) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    # UTF-16 without a mark shows in its spaces, digits and line ends: their zero bytes are all on one side.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if encoding is None and max(even, odd) > max(len(head) // 20, 5 * min(even, odd)):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: not a text file, or damaged at byte {error.start}") from None
    if guess_code_page:
        log.warning("%s is not UTF-8, so its letters are read as Windows-1252", path)
    else:
        # Legacy code pages agree on digits, keywords and separators, and comments do not matter.
        for number, line in enumerate(data.splitlines(), 1):
            if not _BEFORE_COMMENT.sub(rb"\1", line).isascii():
                raise InputError(
                    f"{path}, line {number}: letters in an unknown code page; save the file as UTF-8"
                )
    return data.decode("cp1252", errors="replace")
