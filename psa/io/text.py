"""Text files as people really save them. Every reader gets its text and its table cells from here."""

import codecs
import csv
import io
import json
import logging
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from psa.errors import InputError

log = logging.getLogger("psa")

MAX_BYTES = 256 * 2**20
_SAMPLED_LINES = 1000  # that decide the separator
_HINT = re.compile("sep=.")  # Excel's

# A spreadsheet's #REF! or #N/A in the first column is a bad cell, not a comment.
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)")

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
        too_large = path.stat().st_size > max_bytes
        with path.open("rb") as file:
            data = b"" if too_large else b"".join(_chunks(file))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes >> 20} MB")
    text = _decoded(path, data, guess_code_page)
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return re.sub(r"\r+\n|\r", "\n", text).replace("\xa0", " ").replace("\ufeff", "").rstrip("\x1a")


def lines_of(text: str) -> Iterator[str]:
    """One at a time: as a list, short lines take ten times the memory of the text."""
    return (line[0] for line in re.finditer("^.*$", text, re.MULTILINE))


def read_json(path: Path, text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: JSON that is nested too deeply, or has a number with too many digits"
        ) from None


def _chunks(file: io.BufferedReader) -> Iterator[bytes]:
    """A pipe has no size to ask for, so reading stops just past the limit."""
    for _ in range((MAX_BYTES >> 20) + 1):
        if not (chunk := file.read(1 << 20)):
            return
        yield chunk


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
    # Legacy code pages agree on digits, keywords and separators, and comments do not matter.
    for number, line in enumerate([] if guess_code_page else data.splitlines(), 1):
        if not re.sub(rb"""^((?:[^"'#]|(?<=\w)#|"[^"]*"|'[^']*')*+)#.*|^\s*--.*""", rb"\1", line).isascii():
            raise InputError(
                f"{path}, line {number}: letters in an unknown code page; save the file as UTF-8"
            )
    if guess_code_page:
        log.warning("%s is not UTF-8, so its letters are read as Windows-1252", path)
    return data.decode("cp1252", errors="replace")


def table_rows(
    path: Path, text: str, *, keep_comments: bool = False, prose: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """The line number and the trimmed cells of each row that is not blank and, usually, no # comment."""

    def table_lines(with_comments: bool) -> Iterator[str]:
        for line in lines_of(text):
            yield "" if _HINT.fullmatch(line) or (not with_comments and _COMMENT.match(line)) else line

    sample = list(islice(filter(None, table_lines(prose or not any(table_lines(False)))), _SAMPLED_LINES))
    if prose:  # quoted cells run over lines
        sample = re.sub(r'"[^"]*"', "x", "\n".join(sample)).split("\n")
    lines, separator = table_lines(keep_comments), _separator(sample) or ("," if prose else None)
    if separator is None:
        yield from ((number, line.split()) for number, line in enumerate(lines, 1) if line.strip())
        return
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=prose
    )
    last_line = 0
    try:
        for row in reader:
            last_line = reader.line_num
            cells = [cell.strip() for cell in row]
            for cell in (cell for cell in cells if "\n" in cell and not prose):
                if any(line.count(separator) >= max(len(row) - 1, 1) for line in cell.split("\n")[1:]):
                    first_line = reader.line_num - cell.count("\n")
                    raise InputError(
                        f"{path}, line {first_line}: a quote is not closed, and swallows the rows below"
                    )
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {last_line + 1}: {error}") from None


def _separator(lines: list[str]) -> str | None:
    """The separator that most rows have; None for spaces. A comma comes last, as it may be a decimal mark."""
    sample = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in lines if line.strip()]
    for separator in ";\t|,":
        if 2 * sum(separator in line.rstrip("\t") for line in sample) > len(sample):
            return separator
    return None
