"""ACTS's models, in its text format."""

import re

from psa.errors import InputError, unknown
from psa.io.text import Line, at_line, numbered_lines
from psa.problems.suites.constraints import Translator
from psa.problems.suites.doubts import about_values
from psa.problems.suites.files import rows_to_keep, table_in
from psa.problems.suites.grammars import require_short
from psa.problems.suites.parameters import Names, Value, number_in
from psa.problems.suites.parsed import ParameterGroup, ParsedModel

_SECTIONS = ("system", "parameter", "relation", "constraint", "test set")
_TRUTH = "(?i:true|false)"
_TYPES = {"int": "[-+]?[0-9]{1,18}", "enum": ".+", "boolean": _TRUTH, "bool": _TRUTH}

_LINE_COST = 50  # characters; each line is parsed by itself


def is_acts(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*\[ *(system|parameter) *\][ \t]*$", text))


def read_acts(text: str) -> ParsedModel:
    sections = _sections(text)
    declared = []
    for number, line in sections["parameter"]:
        with at_line(number):
            declared.append((number, *_parameter(line)))
    # Letter case counts only in a model that needs it to tell two names apart.
    lists = [[name for _, name, _ in declared], *(values for _, _, values in declared)]
    names = Names(any(len({name.lower() for name in one}) < len(set(one)) for one in lists))
    parsed = ParsedModel(names.parameters)
    for number, name, values in declared:
        with at_line(number):
            # As numbers, 1.1 and 1.10 would be the same value.
            is_text = len(set(map(number_in, values))) < len(set(values))
            names.add(name, [Value((value,)) for value in values], is_text)
        doubts = about_values(names.parameters[-1], len(values))
        parsed.notices += [f"line {number}: {doubt}" for doubt in doubts]

    for number, line in sections["relation"]:
        with at_line(number):
            parsed.relations.append(_relation(line, names))
    translator = Translator("ACTS", names, parsed)
    require_short(sum(len(line) + _LINE_COST for _, line in sections["constraint"]))
    for number, line in sections["constraint"]:
        unlabelled = re.sub(r"^\s*\w+\s*:", lambda label: " " * len(label[0]), line)
        translator.add_constraints(unlabelled, first_line=number)
    if sections["test set"]:
        table = table_in(sections["test set"], parsed.parameters)
        parsed.kept = rows_to_keep(table, parsed.parameters, "", parsed.notices)
    return parsed


def _sections(text: str) -> dict[str, list[Line]]:
    sections: dict[str, list[Line]] = {name: [] for name in _SECTIONS}
    current: list[Line] = []
    for number, line in numbered_lines(text):
        if heading := re.fullmatch(r"\[([^][]*)\]", line.strip()):
            name = " ".join(heading[1].lower().split())
            if name not in sections:
                raise InputError(f"line {number}: {unknown('section', name[:40], _SECTIONS)}")
            current = sections[name]
        elif line.strip() and not line.lstrip().startswith("--"):
            current.append((number, line))
    for number, line in sections["system"]:
        if not re.match(r"(?i)\s*name\s*:", line):
            raise InputError(f"line {number}: [System] holds only 'Name:', not {line.strip()[:40]!r}")
    return sections


def _parameter(line: str) -> tuple[str, list[str]]:
    head, colon, rest = line.partition(":")
    name, _, kind = (part.strip() for part in head.strip().removesuffix(")").partition("("))
    if not colon or not name:
        raise InputError(f"expected a parameter such as 'size (int) : 1, 2', found {line.strip()[:40]!r}")
    kind = kind.lower() or "enum"
    if kind not in _TYPES:
        raise unknown("type", kind[:40], _TYPES)
    if ";" in rest:
        raise InputError("values after a ';' (invalid values or base choices) are not supported")
    values = [value.strip() for value in rest.split(",")]
    for value in values:
        if not value:
            raise InputError(f"{name!r} has an empty value")
        if not re.fullmatch(_TYPES[kind], value):
            raise InputError(f"{value[:40]!r} is no value of type {kind}")
    return name, values


def _relation(line: str, names: Names) -> ParameterGroup:
    match = re.fullmatch(r"(?:[^:(]*:)?\s*\((.*),\s*([0-9]{1,9})\s*\)", line.strip())
    if not match:
        raise InputError(f"expected a relation such as 'R1 : (a, b, c, 3)', found {line.strip()[:40]!r}")
    columns = sorted({names.column(name.strip()) for name in match[1].split(",")})
    if not 1 <= int(match[2]) <= len(columns):
        raise InputError(f"a relation of {len(columns)} parameters cannot have strength {match[2]}")
    return ParameterGroup(tuple(columns), int(match[2]))
