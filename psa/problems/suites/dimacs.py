"""Feature models in DIMACS CNF: options that are on or off, their names in comments, and clauses."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache

from psa.core.parameters import Rule
from psa.errors import InputError
from psa.io.text import at_line, line_fault, numbered_lines
from psa.problems.suites.casa import MAX_CLAUSES
from psa.problems.suites.circuit import ANY
from psa.problems.suites.parameters import MAX_PARAMETERS, Parameter, Value
from psa.problems.suites.parsed import Constraint, ParsedModel, quoted

# A colon or a comma would make the line a parameter of PICT's.
_HEADER = re.compile(r"(?im)^[ \t]*+p[ \t]++\w?cnf\b[^:,\n]*+$")
_WITHOUT_HEADER = re.compile(r"(?:\s*+c(?:[ \t][^\n]*+)?\n)*+\s*+(?:(?:-?[1-9][0-9]*+\s++)++0(?:\s++|$))++")
_NAMING = re.compile(r"(?im)^[ \t]*+c[ \t]++([0-9]{1,9})\$?[ \t]++(\S.*)")
_END = re.compile(r"(?m)^[ \t]*+%")  # SATLIB's
_LONGEST_CLAUSE = 2 * MAX_PARAMETERS
_WORD = re.compile(r"\S+")
_OFF_AND_ON = (Value(("0",)), Value(("1",)))


def is_dimacs(text: str) -> bool:
    return bool(_HEADER.search(text) or _WITHOUT_HEADER.fullmatch(text))


def read_dimacs(text: str) -> ParsedModel:
    if not (header := _HEADER.search(text)):
        raise InputError("this looks like DIMACS CNF, but has no line 'p cnf VARIABLES CLAUSES'")
    header_line = text.count("\n", 0, header.start()) + 1
    for number, line in numbered_lines(text[: header.start()]):
        if re.fullmatch(r"[-0-9\s]+\s0", line.strip()):
            raise line_fault(number, "a clause comes before the line 'p cnf'")
    with at_line(header_line):
        variables, clauses = _counts(header[0])
    parsed = ParsedModel([Parameter(name, _OFF_AND_ON) for name in _names(text, variables)])

    @cache
    def node_of(literal: str) -> int:
        if not re.fullmatch(r"[-+]?[1-9][0-9]{0,17}", literal):
            raise InputError(f"expected a literal such as 3 or -3, found {literal[:40]!r}")
        if abs(int(literal)) > variables:
            raise InputError(f"the literal {literal} is beyond the {variables:,} variables of 'p cnf'")
        is_on = int(literal) > 0
        return parsed.circuit.among(abs(int(literal)) - 1, (not is_on, is_on))

    body = _END.split(text[header.end() :], maxsplit=1)[0]
    for number, literals in _clauses(body, header_line, parsed.notices):
        try:
            node = parsed.circuit.join(ANY, map(node_of, literals))
        except InputError as error:
            raise line_fault(number, error) from None
        if len(parsed.constraints) == clauses:
            raise line_fault(number, f"more clauses than the {clauses:,} of 'p cnf'")
        parsed.constraints.append(Constraint(node, quoted(f"line {number}", " ".join(literals))))
    if len(parsed.constraints) < clauses:
        raise line_fault(
            header_line, f"{clauses:,} clauses are announced, but {len(parsed.constraints):,} follow"
        )
    return parsed


def _counts(header: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(?i)p\s+cnf\s+([0-9]{1,18})\s+([0-9]{1,18})", header.strip())):
        raise InputError(f"expected 'p cnf VARIABLES CLAUSES', found {header.strip()[:40]!r}")
    return (
        Rule(int, 1, MAX_PARAMETERS).checked("the number of variables", int(match[1])),
        Rule(int, 0, MAX_CLAUSES).checked("the number of clauses", int(match[2])),
    )


def _names(text: str, variables: int) -> list[str]:
    """A comment's first word, as a type may follow. Names that clash take all words, then their number."""
    comments = {
        number: match[2] for match in _NAMING.finditer(text) if (number := int(match[1])) <= variables
    }
    whole = [" ".join(comments.get(number, f"P{number}").split()) for number in range(1, variables + 1)]
    first = [match[1] if (match := re.match(r'"([^"]*[^" ])"', one)) else one.split()[0] for one in whole]
    uses = Counter(first)
    names = [short if uses[short] == 1 else long for short, long in zip(first, whole, strict=True)]
    while len(uses := Counter(names)) < variables:
        names = [name if uses[name] == 1 else f"{name}_{number}" for number, name in enumerate(names, 1)]
    return names


def _clauses(body: str, first_line: int, notices: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The line on which each begins, and its literals."""
    literals: list[str] = []
    for number, line in numbered_lines(body, first_line):
        if line.lstrip().startswith(("c", "C", "#")):
            continue
        for word in line.split() if len(line) < _LONGEST_CLAUSE else (one[0] for one in _WORD.finditer(line)):
            if not literals:
                start = number
            if word != "0":
                literals.append(word)
                if len(literals) > _LONGEST_CLAUSE:
                    raise line_fault(
                        start, f"a clause of more than the limit of {_LONGEST_CLAUSE:,} literals"
                    )
            elif literals:
                yield start, literals
                literals = []
            else:
                raise line_fault(number, "a 0 alone is the empty clause, with which no test is possible")
    if literals:
        notices.append(f"line {start}: the last clause does not end in 0; is the file cut short?")
        yield start, literals
