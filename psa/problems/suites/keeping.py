"""Tests that must stay in a suite."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from psa.errors import InputError, blaming
from psa.io.text import numbered_lines, read_text
from psa.problems.suites import files
from psa.problems.suites.parsed import KeptRow, ParsedModel, show_notices

Tests = str | os.PathLike[str] | Iterable[Mapping[str, Any]]


def rows_to_keep(keep: Tests, parsed: ParsedModel) -> list[KeptRow]:
    notices: list[str] = []
    if isinstance(keep, str | os.PathLike):
        text, source = read_text(Path(keep), guess_code_page=False), f"{keep}, "
        with blaming(Path(keep)):
            table = files.table_in(numbered_lines(text), parsed.parameters)
            kept = files.rows_to_keep(table, parsed.parameters, source, notices) if text.strip() else []
    else:
        tests, source = list(keep), "keep, "
        if not all(isinstance(test, Mapping) for test in tests):
            raise InputError("keep must be a file, or a list of mappings from names to values")
        kept = files.rows_to_keep(files.table_of_tests(tests), parsed.parameters, source, notices)
    show_notices(notices, source)
    return kept


def require_legal_kept_rows(parsed: ParsedModel) -> None:
    from psa.problems.suites.reasoning import Reasoner

    if not parsed.kept:
        return
    reasoner = Reasoner(parsed)
    for kept in parsed.kept:
        if broken := reasoner.broken_by(kept.pairs):
            raise InputError(f"{kept.source}: this row cannot be kept, as it breaks {' and '.join(broken)}")
