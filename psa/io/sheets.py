"""Excel workbooks, and tables written so that a spreadsheet takes their text as text."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from psa.errors import InputError, log
from psa.io.numbers import Exact, is_plain_number
from psa.io.tokeniser import Row, without_empty_end

GUARD = "'"
_MAX_UNPACKED_BYTES = 256 * 2**20
_MAX_ROWS = 2**20  # Excel's own limit
_MAX_CELLS = 20_000_000  # of a sheet, with the empty ones that lie before a row's last

# The cells that `csv_text` has changed so far; None where it is to change none.
_guarded_cells: ContextVar[list[str] | None] = ContextVar("guarded cells")
_open_books: ContextVar[tuple[ExitStack, dict[Path, list[Any]]]] = ContextVar("open workbooks")


def is_workbook(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError:
        return False  # the reader of text says why
    is_zip, is_old_excel = start == b"PK\3\4", start == b"\xd0\xcf\x11\xe0"
    if path.suffix.lower() in (".xls", ".ods", ".numbers") and start[:2] in (b"PK", b"\xd0\xcf"):
        raise InputError(f"{path}: this format is not supported; save it as .xlsx or .csv")
    if is_old_excel:
        raise InputError(f"{path}: a workbook with a password, or of an old format; save it as .xlsx or .csv")
    if zipfile.is_zipfile(path):
        return True
    if is_zip:
        raise InputError(f"{path}: a workbook or another zip archive that lacks its end; is it cut short?")
    return False


@contextmanager
def keeping_workbooks_open() -> Iterator[None]:
    """For reading several sheets: to open a workbook is to read the texts of them all."""
    with ExitStack() as files:
        token = _open_books.set((files, {}))
        try:
            yield
        finally:
            _open_books.reset(token)


def workbook_rows(path: Path, title: str | None = None) -> Iterator[Row]:
    """The number and the cells of each row that is not blank, by default on the first sheet that has any."""
    with _filled_sheets(path) as sheets:
        sheets = [sheet for sheet in sheets if title in (None, sheet.title)]
        if len(sheets) > 1:
            log.warning("%s: reading the sheet %r, and no other", path, sheets[0].title)
        cell_count = 0
        for number, cells in _rows_of(sheets[0]) if sheets else ():
            if (cell_count := cell_count + len(cells)) > _MAX_CELLS:
                raise InputError(f"{path}, row {number}: more than the limit of {_MAX_CELLS:,} cells")
            yield number, cells


def sheet_titles(path: Path) -> list[str]:
    with _filled_sheets(path) as sheets:
        return [sheet.title for sheet in sheets]


@contextmanager
def _filled_sheets(path: Path) -> Iterator[list[Any]]:
    try:
        with ExitStack() as own_files, warnings.catch_warnings(action="ignore"):
            files, books = _open_books.get((own_files, {}))
            if path not in books:
                books[path] = _opened(path, files)
            yield books[path]
    except InputError:
        raise
    except Exception as error:  # a damaged archive or damaged XML can raise nearly anything
        raise InputError(
            f"{path}: not an .xlsx workbook, or a damaged one ({type(error).__name__})"
        ) from None


def _opened(path: Path, files: ExitStack) -> list[Any]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {_MAX_UNPACKED_BYTES >> 20} MB")
    book = openpyxl.load_workbook(files.enter_context(path.open("rb")), read_only=True, data_only=True)
    sheets = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
    return [sheet for sheet in sheets if next(_rows_of(sheet), None)]


def _rows_of(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, row in zip(range(1, _MAX_ROWS + 1), sheet.iter_rows(values_only=True), strict=False):
        # A format on a far column pads each row with thousands of empty cells.
        filled, cells = len(row) - row.count(None), []
        for value in row:
            if not filled:
                break
            filled -= value is not None
            cells.append("" if value is None else _text_of(value))
        if any(cells):
            yield number, without_empty_end(cells)


def _text_of(value: object) -> str:
    return Exact(value) if type(value) in (int, float) else str(value).strip()


@contextmanager
def guarding_formulas(is_on: bool) -> Iterator[list[str]]:
    """Switches the guard of `csv_text` in here. The list gathers the cells that it changes."""
    changed: list[str] = []
    token = _guarded_cells.set(changed if is_on else None)
    try:
        yield changed
    finally:
        _guarded_cells.reset(token)


def csv_text(rows: Iterable[Sequence[Any]], separator: str = ",", *, guard: bool = True) -> str:
    changed = _guarded_cells.get([]) if guard else None

    def written(cell: Any) -> Any:
        if changed is not None and _is_like_formula(cell):
            changed.append(cell)
            return GUARD + cell
        return repr(cell).removesuffix(".0") if isinstance(cell, float) else cell

    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(map(written, row) for row in rows)
    return text.getvalue()


def _is_like_formula(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) and not is_plain_number(cell)


def unguarded(cell: str) -> str:
    """A cell of `csv_text`, as it was given."""
    return cell[1:] if cell.startswith(GUARD) and _is_like_formula(cell[1:]) else cell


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
