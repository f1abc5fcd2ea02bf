"""CASA's models: a file of counts, and beside it one of clauses."""

import re
from bisect import bisect
from functools import cache
from itertools import accumulate
from pathlib import Path

from psa.core.parameters import Rule
from psa.errors import log
from psa.io.text import STANDARD_INPUT, at_line
from psa.io.tokeniser import Words
from psa.problems.suites.circuit import ANY
from psa.problems.suites.parameters import MAX_PARAMETERS, MAX_VALUES, Parameter, Value, require_few_values
from psa.problems.suites.parsed import Constraint, ParsedModel, quoted
from psa.problems.suites.terms import MAX_PLAIN_CASES

MAX_CLAUSES = 1_000_000


class _Words(Words):
    def __init__(self, text: str) -> None:
        super().__init__(text, r"[-+]|[^-+\s]+")

    def expect(self, what: str, pattern: str) -> str:
        if not re.fullmatch(pattern, word := self.take()):
            raise self.fault(f"expected {what}, found {repr(word[:40]) if word else 'the end'}")
        return word

    def count(self, what: str, least: int, most: int) -> int:
        word = self.expect(what, r"[0-9]{1,18}")
        with at_line(self.line):
            return int(Rule(int, least, most).checked(what, int(word)))

    def end(self) -> None:
        if word := self.take():
            raise self.fault(f"{word[:40]!r} is more than the counts announce")


def is_casa(text: str) -> bool:
    return bool(re.fullmatch(r"\s*+[0-9][0-9\s]*+", text))


def constraints_beside(model: Path) -> Path | None:
    candidates = [model.with_suffix(ending) for ending in (".constraints", ".CONSTRAINTS")]
    if model is STANDARD_INPUT:
        log.warning("%s: the model is read without constraints; --constraints names their file", model)
        return None
    found = next((path for path in candidates if path.exists() and path != model), None)
    if not found:
        log.warning(
            "%s: no %s found, so the model is read without constraints; --constraints names their file",
            model,
            candidates[0].name,
        )
    return found


def read_casa(text: str) -> ParsedModel:
    words = _Words(text)
    strength = words.count("the strength", 1, 6)
    columns = words.count("the number of columns", 1, MAX_PARAMETERS)
    levels = [words.count("a column's number of symbols", 1, MAX_VALUES) for _ in range(columns)]
    words.end()
    require_few_values(sum(levels))
    values = tuple(Value((str(symbol),)) for symbol in range(max(levels)))
    parameters = [Parameter(f"P{number}", values[:level]) for number, level in enumerate(levels, 1)]
    return ParsedModel(parameters, strength=strength)


def add_clauses(parsed: ParsedModel, text: str) -> None:
    if not text.strip():
        return
    words, levels = _Words(text), parsed.levels
    *first_symbols, symbols = accumulate(levels, initial=0)
    cases = 0

    @cache
    def node_of(sign: str, number: int) -> int:
        nonlocal cases
        column = bisect(first_symbols, number) - 1
        cases += levels[column]
        if cases > MAX_PLAIN_CASES:
            raise words.fault(f"the clauses up to here take more than the limit of {MAX_PLAIN_CASES:,} cases")
        symbol = number - first_symbols[column]
        return parsed.circuit.among(
            column, ((one == symbol) == (sign == "+") for one in range(levels[column]))
        )

    for _ in range(words.count("the number of clauses", 0, MAX_CLAUSES)):
        literals, spelling = [], []
        for _ in range(words.count("a clause's length", 1, 2 * symbols)):
            sign, number = words.expect("a sign", "[-+]"), words.count("a symbol", 0, symbols - 1)
            literals.append(node_of(sign, number))
            spelling.append(f"{sign} {number}")
        source = quoted(f"line {words.line}", " ".join(spelling))
        parsed.constraints.append(Constraint(parsed.circuit.join(ANY, literals), source))
    words.end()
