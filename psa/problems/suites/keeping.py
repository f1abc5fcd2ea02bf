"""Tests that must stay in a suite."""

import os
from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from psa.errors import InputError, blaming
from psa.io.text import decoding
from psa.problems.suites import files
from psa.problems.suites.parsed import KeptRow, ParsedModel, show_notices

Tests = str | os.PathLike[str] | Iterable[Mapping[str, Any]]


def rows_to_keep(keep: Tests, parsed: ParsedModel, encoding: str | None = None) -> list[KeptRow]:
    notices: list[str] = []
    if isinstance(keep, str | os.PathLike):
        with decoding(encoding or parsed.encoding):
            table = files.table_in_file(Path(keep), parsed.parameters, files.MAX_KEPT_ROWS)
        source = f"{keep}, "
        with blaming(Path(keep)):
            kept = [] if table == [] else files.rows_to_keep(table, parsed.parameters, source, notices)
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
    sources_by_cause: dict[str, list[str]] = {}
    for kept in parsed.kept:
        if broken := reasoner.broken_by(kept.pairs):
            sources_by_cause.setdefault(" and ".join(broken), []).append(kept.source)
    if sources_by_cause:
        raise InputError("; ".join(_refusal(sources, cause) for cause, sources in sources_by_cause.items()))


def _refusal(sources: list[str], cause: str) -> str:
    if len(sources) == 1:
        return f"{sources[0]}: this row cannot be kept, as it breaks {cause}"
    by_file = groupby((source.rpartition(", ") for source in sources), key=lambda parts: parts[0])
    places = ", ".join(", ".join([file, *(place for *_, place in group)]) for file, group in by_file)
    return f"{places}: these {len(sources):,} rows cannot be kept, as they break {cause}"
