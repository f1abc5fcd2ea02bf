"""Suites as tables of the user's names."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain, cycle, islice
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from psa.errors import InputError, blaming, log
from psa.io.numbers import NumberParser, is_number
from psa.io.sheets import GUARD, csv_text, is_workbook, workbook_rows
from psa.io.text import Line, numbered_lines, read_text, require_few_rows
from psa.io.tokeniser import Row, find_header, split_rows
from psa.problems.covering import files as array_files
from psa.problems.covering.files import PlacedRow
from psa.problems.covering.spec import MAX_ROWS
from psa.problems.suites.parameters import Parameter, number_in
from psa.problems.suites.parsed import UNSPECIFIED, KeptRow, ParsedModel

_HEADER_LINES = 30  # the header is among the first so many
MAX_KEPT_ROWS = 1_000_000
_MAX_KEPT_CELLS = 50_000_000  # rows times parameters, since each row is filled up
_CELL_ALONE = NumberParser([], mixed=True)


def named_rows(parsed: ParsedModel, rows: NDArray[np.unsignedinteger]) -> list[list[str]]:
    """A value with aliases takes them in turn, but for those that would be read back as another value."""
    turns = [list(_spellings(parameter)) for parameter in parsed.parameters]
    table = [[next(turns[column][symbol]) for column, symbol in enumerate(row)] for row in rows.tolist()]
    for kept, row, names in zip(parsed.kept, rows, table, strict=False):
        for column, alias in enumerate(kept.aliases):
            if alias and row[column] == kept.symbols[column]:
                names[column] = alias
    return table


def _spellings(parameter: Parameter) -> Iterator[Iterator[str]]:
    meaning = _Values(parameter).exact
    for symbol, value in enumerate(parameter.values):
        aliases = [value.prefix + name for name in value.names[1:] if name]
        yield cycle([value.label, *(alias for alias in aliases if meaning[alias] == symbol)])


def format_suite(parsed: ParsedModel, rows: NDArray[np.unsignedinteger], extension: str) -> str:
    if extension == ".txt":
        _warn_of_places_like_values(parsed.parameters)
        return array_files.format_array(rows, extension)
    names, table = [parameter.name for parameter in parsed.parameters], named_rows(parsed, rows)
    if extension == ".json":
        return json.dumps({"parameters": names, "rows": table}, ensure_ascii=False) + "\n"
    lines = [names, *table]
    if extension != ".tsv":
        return csv_text(lines)
    if not any(re.search("[\t\n]", cell) for line in lines for cell in line):
        return "".join(("\t".join(line) or '""') + "\n" for line in lines)
    return csv_text(lines, "\t", guard=False)


def _warn_of_places_like_values(parameters: Sequence[Parameter]) -> None:
    for parameter in parameters:
        for symbol, value in enumerate(parameter.values):
            if number_in(value.label) not in (None, symbol):
                log.warning(
                    "a .txt suite holds the places of the values, so %d under %r stands for %s; "
                    ".tsv and .csv hold the values",
                    symbol,
                    parameter.name,
                    value.label,
                )
                return


class _Values:
    """Finds a parameter's value by the surest spelling that fits."""

    def __init__(self, parameter: Parameter) -> None:
        values = list(enumerate(parameter.values))
        self._spellings = [
            *((value.label, symbol) for symbol, value in values),
            *((value.prefix + name, symbol) for symbol, value in values for name in value.names),
            *((name, symbol) for symbol, value in values for name in value.names),
        ]
        self.exact = dict(reversed(self._spellings))

    @cached_property
    def _loose(self) -> dict[Any, set[int]]:
        symbols: dict[Any, set[int]] = {}
        for name, symbol in self._spellings:
            symbols.setdefault(_loosely(name), set()).add(symbol)
        return symbols

    def readings(self, cell: str, parser: NumberParser) -> set[int]:
        """The symbols that the cell may stand for."""
        for spelling in (cell, cell.removeprefix(GUARD)):
            if spelling in self.exact:
                return {self.exact[spelling]}
        symbols = self._loose.get(_loosely(cell, parser), set())
        if symbols and (whole := parser.other_reading(cell)):
            return symbols | self._loose.get(_loosely(whole), set())
        return symbols


def _misfit(cell: str, parameter: Parameter, readings: set[int]) -> str:
    if not readings:
        return f"{cell[:40]!r} is no value of {parameter.name!r}"
    labels = " or ".join(repr(parameter.values[symbol].label[:40]) for symbol in sorted(readings)[:3])
    return f"{cell[:40]!r} may be {labels} of {parameter.name!r}"


def _loosely(cell: str, parser: NumberParser = _CELL_ALONE) -> Any:
    """What is left of a cell once a spreadsheet has changed its case, quotes, line breaks, date or number."""
    text = normalize("NFKC", cell).removeprefix(GUARD).strip('"').strip().lower().replace("\n", " ")
    with suppress(InputError):
        if is_number(text) and (number := number_in(parser.plain(text))) is not None:
            return number
    return re.sub(r"(?<=-\d\d) 00:00:00$|(?<=\d\d:\d\d):00$", "", text)


def table_in_file(
    path: Path, parameters: Sequence[Parameter], max_rows: int = MAX_ROWS
) -> list[PlacedRow] | None:
    """As `table_in`, for text or a workbook. A blank file has no rows, not even a header."""
    if is_workbook(path):
        rows = list(workbook_rows(path))
        return _table_in_sheet(rows, parameters) if rows else []
    text = read_text(path, guess_code_page=False)
    with blaming(path):
        if re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
            return _json_table(text)
        require_few_rows(text, max_rows)
        return table_in(numbered_lines(text), parameters) if text.strip() else []


def _table_in_sheet(rows: list[Row], parameters: Sequence[Parameter]) -> list[PlacedRow] | None:
    known = {_loosely(parameter.name) for parameter in parameters}
    scores = [_header_score(known, cells) for _, cells in rows[:_HEADER_LINES]]
    if max(scores) <= (0, 0):
        return None
    return [(f"row {number}", cells) for number, cells in rows[scores.index(max(scores)) :]]


def _header_score(known: set[Any], cells: list[str]) -> tuple[int, int]:
    """A title may name parameters too, but has more words that name none."""
    keys = set(map(_loosely, filter(None, cells)))
    return len(keys & known), -len(keys - known)


def table_in(lines: Iterable[Line], parameters: Sequence[Parameter]) -> list[PlacedRow] | None:
    """The header and the rows below it, or None if no line names a parameter."""
    names = [parameter.name for parameter in parameters]
    known, remaining = set(map(_loosely, names)), (line for line in lines if line[1].strip(" "))
    filled = list(islice(remaining, _HEADER_LINES))
    if not (found := find_header(filled, partial(_header_score, known))):
        return None
    place, separator, header = found
    # PICT knows no quoting: it writes quotes, and a tab in a name, as they are.
    if filled[place][1].strip() == "\t".join(names).strip():
        header = names
    tabs = len(header) - 1 if separator == "\t" else None
    rows = split_rows(chain(filled[place + 1 :], remaining), separator, verbatim_tabs=tabs)
    all_may_be_empty = all(any(not value.label for value in parameter.values) for parameter in parameters)
    below = [(f"line {number}", cells) for number, cells in rows if any(cells) or all_may_be_empty]
    return [(f"line {filled[place][0]}", header), *below]


def _json_table(text: str) -> list[PlacedRow] | None:
    """psa's own layout, a list of objects, or PICT's lists of keys and values."""
    try:
        document = json.loads(text)
        if isinstance(document, dict):
            return _table_of(document["parameters"], document["rows"])
        if all(isinstance(row, list) and all(isinstance(cell, int) for cell in row) for row in document):
            return None
        tests = [
            row if isinstance(row, dict) else {cell["key"]: cell["value"] for cell in row} for row in document
        ]
        return table_of_tests(tests)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except (KeyError, RecursionError, TypeError, ValueError):
        raise InputError('expected JSON with "parameters" and "rows", or a list of tests') from None


def table_of_tests(tests: Sequence[Any]) -> list[PlacedRow]:
    header = list(dict.fromkeys(name for test in tests for name in test))
    _require_few_cells(len(tests), len(header))
    return _table_of(header, [[test.get(name) for name in header] for test in tests])


def _require_few_cells(rows: int, columns: int) -> None:
    if rows * columns > _MAX_KEPT_CELLS:
        raise InputError(f"{rows:,} rows of {columns:,} cells; the limit is {_MAX_KEPT_CELLS:,} cells")


def _table_of(header: Sequence[Any], rows: Sequence[Sequence[Any]]) -> list[PlacedRow]:
    table = [("the header", header), *((f"row {number}", row) for number, row in enumerate(rows, 1))]
    return [(where, ["" if cell is None else str(cell) for cell in cells]) for where, cells in table]


def symbols_in(table: list[PlacedRow], parameters: Sequence[Parameter]) -> NDArray[np.unsignedinteger]:
    """Whole rows. Columns that are no parameter, such as a test's number or result, are passed over."""
    places = _places(table[0], parameters)
    if None in places:
        raise InputError(f"{table[0][0]}: there is no column for {parameters[places.index(None)].name!r}")
    if faults := _overlong_rows(table):
        raise InputError(faults[0])
    rows = []
    for where, cells, found in _found(table, parameters, places):
        for cell, parameter, readings in zip(cells, parameters, found, strict=True):
            if len(readings) != 1:
                raise InputError(f"{where}: {_misfit(cell, parameter, readings)}")
        rows.append([symbol for (symbol,) in found])
    if not rows:
        raise InputError("there are no rows below the header")
    return np.array(rows, np.min_scalar_type(max(len(one.values) for one in parameters) - 1))


def rows_to_keep(
    table: list[PlacedRow] | None, parameters: Sequence[Parameter], source: str, notices: list[str]
) -> list[KeptRow]:
    """Rows in which an empty cell, a * or an unknown value is left open."""
    if table is None:
        raise InputError("the rows to keep need a header that names their parameters")
    if len(table) - 1 > MAX_KEPT_ROWS:
        raise InputError(f"{len(table) - 1:,} rows to keep; the limit is {MAX_KEPT_ROWS:,}")
    _require_few_cells(len(table) - 1, len(parameters))
    places, kept = _places(table[0], parameters), []
    notices += [f"{fault}; the rest is passed over" for fault in _overlong_rows(table)]
    for number, heading in enumerate(table[0][1]):
        if number not in places and heading:
            notices.append(f"{table[0][0]}: the column {heading[:40]!r} is no parameter, and is passed over")
    for where, cells, found in _found(table, parameters, places):
        symbols, aliases = [], []
        for parameter, place, cell, readings in zip(parameters, places, cells, found, strict=True):
            symbol = min(readings) if len(readings) == 1 else None
            if symbol is None and cell not in ("", "*"):
                notices.append(f"{where}: {_misfit(cell, parameter, readings)}, so that cell is left open")
            symbols.append(UNSPECIFIED if symbol is None or place is None else symbol)
            value = parameter.values[symbol or 0]
            aliases.append(cell if cell in [value.prefix + name for name in value.names] else "")
        if set(symbols) != {UNSPECIFIED}:
            kept.append(KeptRow(tuple(symbols), source + where, tuple(aliases)))
    return kept


def _places(header: PlacedRow, parameters: Sequence[Parameter]) -> list[int | None]:
    where, headings = header
    exact = {parameter.name for parameter in parameters}
    loose = {_loosely(parameter.name): parameter.name for parameter in parameters}
    named = [heading if heading in exact else loose.get(_loosely(heading)) for heading in headings]
    place_of: dict[str | None, int] = {}
    for place, name in enumerate(named):
        if place_of.setdefault(name, place) != place and name:
            raise InputError(f"{where}: there are two columns for {name!r}")
    return [place_of.get(parameter.name) for parameter in parameters]


def _overlong_rows(table: list[PlacedRow]) -> list[str]:
    width = len(table[0][1])
    return [
        f"{where}: {len(cells)} cells, but the header has {width}"
        for where, cells in table
        if any(cells[width:])
    ]


def _found(
    table: list[PlacedRow], parameters: Sequence[Parameter], places: list[int | None]
) -> Iterator[tuple[str, list[str], list[set[int]]]]:
    readers = [_Values(parameter) for parameter in parameters]
    rows = [
        [cells[place] if place is not None and place < len(cells) else "" for place in places]
        for _, cells in table[1:]
    ]
    # The values of other parameters are text, such as versions, and show no decimal mark.
    numeric = [
        column for column, parameter in enumerate(parameters) if parameter.numbers or parameter.has_dummies
    ]
    parser = NumberParser((row[column] for row in rows for column in numeric), mixed=True)
    for (where, _), row in zip(table[1:], rows, strict=True):
        yield where, row, [reader.readings(cell, parser) for cell, reader in zip(row, readers, strict=True)]


def read_suite(path: Path, parsed: ParsedModel) -> NDArray[np.unsignedinteger]:
    """A table under a header of names or, with no header, symbols that count from 0."""
    if table := table_in_file(path, parsed.parameters):
        with blaming(path):
            return symbols_in(table, parsed.parameters)
    return array_files.read_array(path, parsed.levels)
