"""The problem `ca`: a plain covering array or, with a model or rows to keep, a test suite."""

import re
from typing import Annotated, Any

from psa.core.parameters import Option
from psa.core.state import StateDict
from psa.errors import InputError
from psa.problems.covering.files import column_names
from psa.problems.covering.problem import CoveringArray, check_column_count
from psa.problems.covering.spec import MAX_STRENGTH
from psa.problems.reading import FileEncoding, with_file_encoding
from psa.problems.suites.model import Model
from psa.problems.suites.problem import Suite

_HELP = """A covering array or a test suite. Every t columns show every combination of their symbols.
MODEL is a PICT, ACTS, CASA or DIMACS file, or - for standard input.
Without one, give -k and -v, or --levels."""
EVERY_TEST_HINT = f"Here -t is from 1 to {MAX_STRENGTH}; `psa cases MODEL /o:max` lists every legal test"


@with_file_encoding
def read(
    path: Annotated[str | None, Option(_HELP, "[MODEL]")] = None,
    strength: Annotated[
        int | None, Option("From 1 to 6.  [default: 2, or a CASA model's]", short_flag="-t")
    ] = None,
    columns: Annotated[int | None, Option("Number of columns.", short_flag="-k")] = None,
    symbols: Annotated[int | None, Option("Number of symbols in every column.", short_flag="-v")] = None,
    levels: Annotated[Any, Option("Symbols per column, as in 5,4,3^8,2^2.", "LIST")] = None,
    rows: Annotated[int | None, Option("Fix the rows; the objective is then the missing tuples.")] = None,
    keep: Annotated[
        str | None, Option("Rows that stay, under a header; empty cells are filled.", "FILE")
    ] = None,
    separator: Annotated[
        str | None, Option("Between PICT's values; also space, tab.  [default: ,]", "C")
    ] = None,
    alias_separator: Annotated[str | None, Option("Between a value's names.  [default: |]", "C")] = None,
    negative_prefix: Annotated[str | None, Option("Marks a negative value.  [default: ~]", "C")] = None,
    case_sensitive: Annotated[bool, Option("Letter case counts in a PICT model.")] = False,
    *,
    constraints: Annotated[
        str | None, Option("A CASA model's clauses.  [default: the .constraints beside it]", "FILE")
    ] = None,
    encoding: FileEncoding = None,
) -> CoveringArray | Suite:
    signs = {"separator": separator, "alias_separator": alias_separator, "negative_prefix": negative_prefix}
    syntax = {name: sign for name, sign in signs.items() if sign is not None}
    given = path is not None, levels is not None, columns is not None, symbols is not None
    if given == (True, False, False, False):
        if isinstance(strength, int) and strength > MAX_STRENGTH:
            raise InputError(f"the strength {strength} is too high. {EVERY_TEST_HINT}")
        model = Model.read(str(path), **syntax, case_sensitive=case_sensitive, constraints=constraints)
        return Suite(model, strength, keep=keep or (), rows=rows)
    if given == (False, False, True, True):
        levels = [symbols] * check_column_count(columns)
    elif given != (False, True, False, False):
        raise InputError(
            "give a model, or the columns and their symbols (-k and -v), or the levels (--levels)"
        )
    if syntax or case_sensitive:
        raise InputError("the options on separators and letter case are for a model file")
    if constraints is not None:
        raise InputError("--constraints is for a CASA model")
    levels = _parse_levels(levels) if isinstance(levels, str) else levels
    array = CoveringArray(2 if strength is None else strength, levels, rows=rows)
    if keep is None:
        return array
    model = Model(dict(zip(column_names(len(array.levels)), map(range, array.levels), strict=True)))
    return Suite(model, array.strength, keep=keep, rows=rows)


def from_dict(state: StateDict) -> CoveringArray | Suite:
    return Suite.from_dict(state) if "model" in state else CoveringArray.from_dict(state)


def _parse_levels(text: str) -> list[int]:
    levels: list[int] = []
    for part in re.split(r"[,\s]+", text.strip(" ,")):
        match = re.fullmatch(r"([0-9]{1,18})(?:\^0*([1-9][0-9]{0,17}))?", part)
        if not match:
            raise InputError(
                f"--levels: {part!r} is neither a number of levels nor LEVELS^COLUMNS, as in 5,4,3^8"
            )
        count = int(match[2] or 1)
        check_column_count(len(levels) + count)
        levels += [int(match[1])] * count
    return levels
