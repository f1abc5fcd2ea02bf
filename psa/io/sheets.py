"""Excel workbooks, and tables written so that a spreadsheet takes their text as text."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from psa.errors import InputError, log
from psa.io.numbers import is_plain_number
from psa.io.tokeniser import Row, without_empty_end

GUARD = "'"
_MAX_UNPACKED_BYTES = 256 * 2**20
_MAX_ROWS = 2**20  # Excel's own limit


def is_workbook(path: Path) -> bool:
    if path.suffix.lower() in (".xls", ".ods", ".numbers") and path.is_file():
        with path.open("rb") as file:
            if file.read(2) in (b"PK", b"\xd0\xcf"):
                raise InputError(f"{path}: this format is not supported; save it as .xlsx or .csv")
    return path.is_file() and zipfile.is_zipfile(path)


def workbook_rows(path: Path) -> Iterator[Row]:
    """The number and the cells of each row that is not blank, on the first sheet that has any."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: unpacks to more than the limit of {_MAX_UNPACKED_BYTES >> 20} MB")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
            filled = [sheet for sheet in sheets if next(_rows_of(sheet), None)]
            if len(filled) > 1:
                log.warning("%s: reading the sheet %r, and no other", path, filled[0].title)
            if filled:
                yield from _rows_of(filled[0])
    except InputError:
        raise
    except Exception as error:  # a damaged archive or damaged XML can raise nearly anything
        raise InputError(
            f"{path}: not an .xlsx workbook, or a damaged one ({type(error).__name__})"
        ) from None


def _rows_of(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, row in zip(range(1, _MAX_ROWS + 1), sheet.iter_rows(values_only=True), strict=False):
        cells = ["" if value is None else str(value).strip() for value in row]
        if any(cells):
            yield number, without_empty_end(cells)


def csv_text(rows: Iterable[Sequence[Any]], separator: str = ",", *, guard: bool = True) -> str:
    text, cells = io.StringIO(), (map(_guarded, row) if guard else row for row in rows)
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(cells)
    return text.getvalue()


def _guarded(cell: Any) -> Any:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) and not is_plain_number(cell):
        return GUARD + cell
    return cell


def unguarded(cell: str) -> str:
    """A cell of `csv_text`, as it was given."""
    return cell[1:] if cell.startswith(GUARD) and _guarded(cell[1:]) == cell else cell


def workbook_bytes(rows: Iterable[Sequence[Any]]) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()

    def cell_for(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"  # else text that begins with = would be a formula
        return cell

    for row in rows:
        sheet.append([cell_for(value) for value in row])
    book.save(content)
    return content.getvalue()
