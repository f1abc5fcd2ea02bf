"""What the user has said about the tables of one problem: which column is which, and the decimal mark."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from psa.core.parameters import Rule
from psa.errors import InputError, unknown

IGNORE = "ignore"
DECIMAL_MARKS = {"point": ".", "comma": ","}

Mappings = Mapping[str, str] | Sequence[str] | str


@dataclass
class TableOptions:
    headings: dict[str, str] = field(default_factory=dict)  # by the name of a known column
    ignored: list[str] = field(default_factory=list)
    decimal_mark: str | None = None
    found: set[str] = field(default_factory=set)  # those of all these headings that some table has


_options: ContextVar[TableOptions] = ContextVar("table options")


def table_options() -> TableOptions:
    return _options.get(TableOptions())


@contextmanager
def reading_tables(names: Collection[str], columns: Mappings | None, mark: str | None) -> Iterator[None]:
    """`names` are those that the problem has for its columns."""
    options = TableOptions()
    if mark is not None:
        options.decimal_mark = DECIMAL_MARKS[
            Rule(str, choices=(*DECIMAL_MARKS,)).checked("decimal mark", mark)
        ]
    for name, heading in _pairs(columns or ()):
        if name == IGNORE:
            options.ignored.append(heading)
        elif name not in names:
            raise unknown("kind of column", name, [*names, IGNORE])
        elif options.headings.setdefault(name, heading) != heading:
            raise InputError(f"two columns are given for {name}: {options.headings[name]!r} and {heading!r}")
    token = _options.set(options)
    try:
        yield
    finally:
        _options.reset(token)
    for heading in (*options.headings.values(), *options.ignored):
        if heading not in options.found:
            raise InputError(f"the column {heading!r} is in none of the tables that were read")


def _pairs(columns: Mappings) -> Iterator[tuple[str, str]]:
    if isinstance(columns, Mapping):
        columns = [f"{name}={heading}" for name, heading in columns.items()]
    for given in columns if isinstance(columns, list | tuple) else [columns]:
        name, _, heading = str(given).partition("=")
        if not heading.strip():
            raise InputError(f"a column is given as NAME=HEADING, such as demand=Pallets, not as {given!r}")
        yield name.strip().lower().replace("-", "_").replace(" ", "_"), heading.strip()
