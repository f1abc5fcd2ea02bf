"""CASA's models: a file of counts, and beside it one of clauses."""

import re
from collections.abc import Iterator
from pathlib import Path

from psa.core.parameters import Rule
from psa.errors import InputError
from psa.io.text import lines_of
from psa.problems.suites.circuit import ANY
from psa.problems.suites.parameters import MAX_PARAMETERS, MAX_VALUES, Parameter, Value
from psa.problems.suites.parsed import Constraint, ParsedModel, at_line, quoted

MAX_CLAUSES = 1_000_000


class _Words:
    def __init__(self, text: str) -> None:
        self.line = 1
        self._words = self._each(text)

    def _each(self, text: str) -> Iterator[str]:
        for number, line in enumerate(lines_of(text), 1):
            for word in re.finditer(r"[-+]|[^-+\s]+", line):
                self.line = number
                yield word[0]

    def take(self, what: str, pattern: str) -> str:
        word = next(self._words, None)
        if word is None or not re.fullmatch(pattern, word):
            raise InputError(
                f"line {self.line}: expected {what}, found {repr(word[:40]) if word else 'the end'}"
            )
        return word

    def count(self, what: str, least: int, most: int) -> int:
        word = self.take(what, r"[0-9]{1,18}")
        with at_line(self.line):
            return int(Rule(int, least, most).checked(what, int(word)))

    def end(self) -> None:
        if word := next(self._words, None):
            raise InputError(f"line {self.line}: {word[:40]!r} is more than the counts announce")


def is_casa(text: str) -> bool:
    return bool(re.fullmatch(r"\s*+[0-9][0-9\s]*+", text))


def constraints_beside(model: Path) -> Path | None:
    return next(
        (
            path
            for ending in (".constraints", ".CONSTRAINTS")
            if (path := model.with_suffix(ending)).exists() and path != model
        ),
        None,
    )


def read_casa(text: str) -> ParsedModel:
    words = _Words(text)
    strength, columns = (
        words.count("the strength", 1, 6),
        words.count("the number of columns", 1, MAX_PARAMETERS),
    )
    levels = [words.count("a column's number of symbols", 1, MAX_VALUES) for _ in range(columns)]
    words.end()
    values = tuple(Value((str(symbol),)) for symbol in range(MAX_VALUES))
    parameters = [Parameter(f"P{number}", values[:level]) for number, level in enumerate(levels, 1)]
    return ParsedModel(parameters, strength=strength)


def add_clauses(parsed: ParsedModel, text: str) -> None:
    words, levels = _Words(text), parsed.levels
    pairs = [(column, symbol) for column, level in enumerate(levels) for symbol in range(level)]
    for _ in range(words.count("the number of clauses", 0, MAX_CLAUSES) if text.strip() else 0):
        literals, spelling = [], []
        for _ in range(words.count("a clause's length", 1, 2 * len(pairs))):
            sign, number = words.take("a sign", "[-+]"), words.count("a symbol", 0, len(pairs) - 1)
            column, symbol = pairs[number]
            literals.append(
                parsed.circuit.among(
                    column, ((one == symbol) == (sign == "+") for one in range(levels[column]))
                )
            )
            spelling.append(f"{sign} {number}")
        source = quoted(f"line {words.line}", " ".join(spelling))
        parsed.constraints.append(Constraint(parsed.circuit.join(ANY, literals), source))
    words.end()
