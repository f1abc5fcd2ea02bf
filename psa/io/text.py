"""Text files as people really save them. Every reader gets its text from here."""

import codecs
import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from psa.errors import InputError, log

MAX_BYTES = 256 * 2**20
STANDARD_INPUT = Path("standard input")  # told from a file of that name by identity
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

# Unset where the user has no way to name one, as for a job file.
_named_encoding: ContextVar[str | None] = ContextVar("encoding")


@contextmanager
def decoding(encoding: str | None) -> Iterator[None]:
    """In here, files that are not Unicode are read in this encoding. None keeps that of an outer block."""
    if encoding is not None:
        try:
            b"    ".decode(encoding, errors="replace")
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"unknown encoding {encoding!r}; give a name such as cp1252, cp1251, shift_jis or gbk"
            ) from None
    token = _named_encoding.set(encoding or _named_encoding.get(None))
    try:
        yield
    finally:
        _named_encoding.reset(token)


def read_text(path: Path, *, guess_code_page: bool = True, max_bytes: int = MAX_BYTES) -> str:
    """The text of a file in any usual encoding, with plain line ends and plain spaces.

    A legacy code page cannot be told from another, so where letters matter `decoding` must name it.
    """
    data: bytes | None
    try:
        if path is STANDARD_INPUT:
            data = _bytes_just_past(max_bytes, sys.stdin.buffer) if sys.stdin else b""
        else:
            with path.open("rb") as file:
                data = _bytes_just_past(max_bytes, file) if path.stat().st_size <= max_bytes else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if data is None or len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes >> 20} MB")
    if data.startswith(b"PK\3\4"):
        raise InputError(f"{path}: not a text file, but a workbook or another zip archive")
    text = _decoded(path, data, guess_code_page)
    text = re.sub(r"\r(?<!\r\r)\r*+\n", "\n", text).replace("\r", "\n")  # a run of \r is tried only once
    if (place := text.find("\0")) >= 0:
        line = text.count("\n", 0, place) + 1
        raise InputError(f"{path}: not a text file, or damaged: line {line} has a zero byte")
    return text.replace("\xa0", " ").replace("\ufeff", "").rstrip("\x1a")


def numbered_lines(text: str, first: int = 1) -> Iterator[Line]:
    """One at a time: as a list, short lines take ten times the memory of the text."""
    return enumerate((line[0] for line in re.finditer("^.*$", text, re.MULTILINE)), first)


def require_few_rows(text: str, most: int) -> None:
    """By the lines that are not blank, with room for titles. Counting is far quicker than reading them."""
    if text.count("\n") > most and _has_more(r"\S.*", text, most + 100):
        raise InputError(f"more than the limit of {most:,} rows")


def require_few_words(text: str, most: int, separator: str | None = None) -> None:
    if len(text) > 2 * most and _has_more(rf"[^\s{separator or ''}]+", text, most):
        raise InputError(f"more than the limit of {most:,} numbers")


def _has_more(pattern: str, text: str, most: int) -> bool:
    return any(islice(re.finditer(pattern, text), most, None))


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
    except MemoryError:
        raise InputError(f"{path}: there is too little memory for this much JSON") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: JSON that is nested too deeply, or has a number with too many digits"
        ) from None


def _bytes_just_past(limit: int, file: BinaryIO) -> bytes:
    """A pipe has no size to ask for."""
    return b"".join(islice(iter(lambda: file.read(2**20), b""), (limit >> 20) + 1))


def _decoded(path: Path, data: bytes, guess_code_page: bool) -> str:
    if encoding := _evident_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(f"{path}: not a text file, or damaged at byte {error.start}") from None
    if encoding := _named_encoding.get(None):
        return _decoded_as_named(path, data, encoding)
    with suppress(UnicodeDecodeError):
        return data.decode()
    has_option = _named_encoding.get("") is None
    if guess_code_page:
        hint = "; --encoding names another code page" * has_option
        log.warning("%s is not UTF-8, so its letters are read as Windows-1252%s", path, hint)
    else:
        # Legacy code pages agree on digits, keywords and separators, and comments do not matter.
        for number, line in enumerate(data.splitlines(), 1):
            if not _BEFORE_COMMENT.sub(rb"\1", line).isascii():
                hint = ", or name it, as in --encoding cp1252" * has_option
                raise InputError(
                    f"{path}, line {number}: letters in an unknown code page; save the file as UTF-8{hint}"
                )
    return data.decode("cp1252", errors="replace")


def _evident_encoding(data: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    # UTF-16 without a mark shows in its spaces, digits and line ends: their zero bytes are all on one side.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if encoding is None and max(even, odd) > max(len(head) // 20, 5 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return encoding


def _decoded_as_named(path: Path, data: bytes, encoding: str) -> str:
    """One option serves all the files of a command, and those that psa has written are UTF-8."""
    is_code_page = not codecs.lookup(encoding).name.startswith("utf")
    # Some code pages, such as ISO-2022-JP, use only ASCII's bytes.
    if b"\0" not in data and not (is_code_page and data.isascii()):
        with suppress(UnicodeDecodeError):
            text = data.decode()
            if is_code_page:
                log.warning("%s is valid UTF-8, and is read as that, not as %s", path, encoding)
            return text
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        number = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{path}, line {number}: this is not {encoding}; give another --encoding") from None
