"""Suites as tables of the user's names."""

import csv
import io
import json
import re
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.errors import InputError
from psa.io.sheets import GUARD, csv_text
from psa.problems.suites.parameters import Parameter, number_in
from psa.problems.suites.parsed import UNSPECIFIED, KeptRow, ParsedModel

Lines = list[tuple[int, str]]
Row = tuple[str, list[str]]  # where it stands, and its cells

_HEADER_LINES = 30  # the header is among the first so many
_LONGEST_ROW = 100_000  # characters, of one that runs over several lines


def named_rows(parsed: ParsedModel, rows: NDArray[np.uint8]) -> list[list[str]]:
    """A value with aliases takes them in turn, but for those that would be read back as another value."""
    turns = [_spellings(parameter) for parameter in parsed.parameters]
    table = [[next(turns[column][symbol]) for column, symbol in enumerate(row)] for row in rows.tolist()]
    for kept, row, names in zip(parsed.kept, rows, table, strict=False):
        for column, alias in enumerate(kept.aliases):
            names[column] = alias if alias and row[column] == kept.symbols[column] else names[column]
    return table


def _spellings(parameter: Parameter) -> list[Iterator[str]]:
    reader, turns = _Values(parameter), []
    for symbol, value in enumerate(parameter.values):
        aliases = [value.prefix + name for name in value.names[1:] if name]
        turns.append([value.label, *(alias for alias in aliases if reader.find(alias) == symbol)])
    return list(map(cycle, turns))


def format_suite(parsed: ParsedModel, rows: NDArray[np.uint8], extension: str) -> str:
    names, table = [parameter.name for parameter in parsed.parameters], named_rows(parsed, rows)
    if extension == ".json":
        return json.dumps({"parameters": names, "rows": table}, ensure_ascii=False) + "\n"
    lines = [names, *table]
    if extension == ".tsv" and not any(re.search("[\t\n]", cell) for line in lines for cell in line):
        return "".join(("\t".join(line) or '""') + "\n" for line in lines)
    if extension != ".tsv":
        return csv_text(lines)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(lines)
    return text.getvalue()


class _Values:
    """Finds a parameter's value by the surest spelling that fits."""

    def __init__(self, parameter: Parameter) -> None:
        values = list(enumerate(parameter.values))
        exact = [
            *((value.label, symbol) for symbol, value in values),
            *((value.prefix + name, symbol) for symbol, value in values for name in value.names),
            *((name, symbol) for symbol, value in values for name in value.names),
        ]
        self._exact = dict(reversed(exact))
        self._loose: dict[Any, set[int]] = {}
        for name, symbol in exact:
            self._loose.setdefault(_loosely(name), set()).add(symbol)

    def find(self, cell: str) -> int | None:
        if cell in self._exact:
            return self._exact[cell]
        if cell.removeprefix(GUARD) in self._exact:
            return self._exact[cell.removeprefix(GUARD)]
        matches = self._loose.get(_loosely(cell), ())
        return next(iter(matches)) if len(matches) == 1 else None


def _loosely(cell: str) -> Any:
    """What is left of a cell after a spreadsheet has changed its case, quotes or decimal mark."""
    text = cell.removeprefix(GUARD).strip('"').strip().lower()
    # A comma before three digits may be a thousands mark instead.
    number = number_in(text if re.search(r",\d{3}$", text) else text.replace(",", "."))
    return text if number is None else number


def numbered_lines(text: str) -> Lines:
    return list(enumerate(text.split("\n"), 1))


def table_in(lines: Lines, parameters: Sequence[Parameter]) -> list[Row] | None:
    """The header and the rows below it, or None if no line names a parameter."""
    text = "\n".join(line for _, line in lines)
    if re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
        return _json_table(text)
    names = [parameter.name for parameter in parameters]
    known, filled = (
        {_loosely(name) for name in names},
        [(number, line) for number, line in lines if line.strip(" ")],
    )

    def score(line: str, separator: str) -> tuple[int, int]:
        """A title may name parameters too, but has more words that name none."""
        cells = set(map(_loosely, filter(None, _cells(line, separator, len(names)))))
        return len(cells & known), -len(cells - known)

    scores = {
        (place, sign): score(line, sign)
        for place, (_, line) in enumerate(filled[:_HEADER_LINES])
        for sign in "\t,;| "
    }
    if not any(named for named, _ in scores.values()):
        return None
    place, separator = max(scores, key=scores.__getitem__)
    number, line = filled[place]
    # PICT writes a tab in a name as it is.
    header = names if line.strip() == "\t".join(names).strip() else _cells(line, separator, 0)
    rows = [
        (f"line {number}", _cells(line, separator, len(header)))
        for number, line in _whole(filled[place + 1 :], separator)
    ]
    all_may_be_empty = all(any(not value.label for value in parameter.values) for parameter in parameters)
    return [(f"line {number}", header), *(row for row in rows if any(row[1]) or all_may_be_empty)]


def _whole(lines: Lines, separator: str) -> Iterator[tuple[int, str]]:
    """A quoted cell may run over several lines."""
    remaining = iter(lines)
    for number, line in remaining:
        while separator != "\t" and line.count('"') % 2 and re.search(rf'(^|[{separator}]) *"', line):
            following = next(remaining, None)
            if following is None or len(line) > _LONGEST_ROW:
                raise InputError(f"line {number}: a quote is not closed, and swallows the rows below")
            line += " " + following[1]
        yield number, line


def _cells(line: str, separator: str, expected: int) -> list[str]:
    """PICT's tables know no quoting, so a line that has the right number of tabs is taken as it is."""
    cells = line.split(separator if separator != " " else None)
    if (
        '"' in line
        and not (separator == "\t" and len(cells) == expected)
        and len(line) < csv.field_size_limit()
    ):
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _json_table(text: str) -> list[Row] | None:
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
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except (KeyError, RecursionError, TypeError, ValueError):
        raise InputError('expected JSON with "parameters" and "rows", or a list of tests') from None


def table_of_tests(tests: Sequence[Any]) -> list[Row]:
    header = list(dict.fromkeys(name for test in tests for name in test))
    return _table_of(header, [[test.get(name) for name in header] for test in tests])


def _table_of(header: Sequence[Any], rows: Sequence[Sequence[Any]]) -> list[Row]:
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    return [
        ("the header", list(map(str, header))),
        *((f"row {number}", row) for number, row in enumerate(cells, 1)),
    ]


def symbols_in(table: list[Row], parameters: Sequence[Parameter]) -> NDArray[np.uint8]:
    """Whole rows. Columns that are no parameter, such as a test's number or result, are passed over."""
    places = _places(table[0], parameters)
    for parameter in (
        parameter for parameter, place in zip(parameters, places, strict=True) if place is None
    ):
        raise InputError(f"{table[0][0]}: there is no column for {parameter.name!r}")
    rows = []
    for fault in _overlong_rows(table):
        raise InputError(fault)
    for where, cells in _found(table, parameters, places):
        for parameter, (cell, symbol) in zip(parameters, cells, strict=True):
            if symbol is None:
                raise InputError(f"{where}: {cell[:40]!r} is no value of {parameter.name!r}")
        rows.append([symbol for _, symbol in cells])
    if not rows:
        raise InputError("there are no rows below the header")
    return np.array(rows, np.uint8)


def rows_to_keep(
    table: list[Row] | None, parameters: Sequence[Parameter], source: str, notices: list[str]
) -> list[KeptRow]:
    """Rows in which an empty cell, a * or an unknown value is left open."""
    if table is None:
        raise InputError("the rows to keep need a header that names their parameters")
    places, kept = _places(table[0], parameters), []
    notices += [f"{fault}; the rest is passed over" for fault in _overlong_rows(table)]
    for number, heading in enumerate(table[0][1]):
        if number not in places and heading:
            notices.append(f"{table[0][0]}: the column {heading[:40]!r} is no parameter, and is passed over")
    for where, cells in _found(table, parameters, places):
        for parameter, (cell, symbol) in zip(parameters, cells, strict=True):
            if symbol is None and cell not in ("", "*"):
                notices.append(
                    f"{where}: {cell[:40]!r} is no value of {parameter.name!r}, so that cell is left open"
                )
        symbols, aliases = [], []
        for parameter, place, (cell, found) in zip(parameters, places, cells, strict=True):
            symbols.append(UNSPECIFIED if found is None or place is None else found)
            value = parameter.values[found or 0]
            aliases.append(cell * (cell in [value.prefix + name for name in value.names]))
        if set(symbols) != {UNSPECIFIED}:
            kept.append(KeptRow(tuple(symbols), source + where, tuple(aliases)))
    return kept


def _places(header: Row, parameters: Sequence[Parameter]) -> list[int | None]:
    where, headings = header
    exact, loose = (
        {parameter.name for parameter in parameters},
        {_loosely(one.name): one.name for one in parameters},
    )
    named = [heading if heading in exact else loose.get(_loosely(heading)) for heading in headings]
    for name in (name for name in exact if name and named.count(name) > 1):
        raise InputError(f"{where}: there are two columns for {name!r}")
    place_of = {name: place for place, name in reversed(list(enumerate(named)))}
    return [place_of.get(parameter.name) for parameter in parameters]


def _overlong_rows(table: list[Row]) -> list[str]:
    width = len(table[0][1])
    return [
        f"{where}: {len(cells)} cells, but the header has {width}"
        for where, cells in table
        if any(cells[width:])
    ]


def _found(
    table: list[Row], parameters: Sequence[Parameter], places: list[int | None]
) -> Iterator[tuple[str, list[tuple[str, int | None]]]]:
    readers = [_Values(parameter) for parameter in parameters]
    for where, cells in table[1:]:
        texts = [cells[place] if place is not None and place < len(cells) else "" for place in places]
        yield where, [(text, reader.find(text)) for text, reader in zip(texts, readers, strict=True)]
