"""The keywords of a problem's `read` that say how its files are to be read."""

import os
from collections.abc import Callable, Collection
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, ParamSpec, TypeVar

from psa.core.parameters import Option
from psa.core.problem import Problem
from psa.core.state import Values
from psa.io.table_options import DECIMAL_MARKS, Mappings, reading_tables
from psa.io.text import decoding

P = ParamSpec("P")
AnyProblem = TypeVar("AnyProblem", bound=Problem)

INSTANCE_FILES = ("file", "constraints", "fleet", "distances", "durations")  # the options that name one

FileEncoding = Annotated[str | None, Option("Of the files that are not Unicode, such as cp1252.", "NAME")]
_COLUMN_HELP = "Which column of a table is which, as in demand=Pallets or ignore=Notes. Any number of times."
Columns = Annotated[Mappings | None, Option(_COLUMN_HELP, "NAME=HEADING", repeats=True)]
DecimalMark = Annotated[
    str | None, Option("Of a table whose numbers do not show it.", choices=tuple(DECIMAL_MARKS))
]


def with_file_encoding(read: Callable[P, AnyProblem]) -> Callable[P, AnyProblem]:
    """Puts the keyword `encoding` into effect."""

    @wraps(read)
    def read_decoded(*arguments: P.args, **options: P.kwargs) -> AnyProblem:
        encoding: Any = options.get("encoding")
        with decoding(encoding):
            problem = read(*arguments, **options)
        problem.file_encoding = encoding
        return problem

    return read_decoded


def with_table_options(
    names: Collection[str],
) -> Callable[[Callable[P, AnyProblem]], Callable[P, AnyProblem]]:
    """Puts the keywords `column` and `decimal_mark` into effect, for a problem with these kinds of column."""

    def decorate(read: Callable[P, AnyProblem]) -> Callable[P, AnyProblem]:
        @wraps(read)
        def read_as_told(*arguments: P.args, **options: P.kwargs) -> AnyProblem:
            given: dict[str, Any] = options
            with reading_tables(names, given.get("column"), given.get("decimal_mark")):
                return read(*arguments, **options)

        return read_as_told

    return decorate


def read_solution(problem: Problem, path: str | os.PathLike[str]) -> Values:
    with decoding(problem.file_encoding):
        return problem.read_solution(Path(path))
