"""PICT's models: parameters, then sub-models, then constraints."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, fields

from psa.errors import InputError
from psa.io.text import at_line, numbered_lines
from psa.problems.suites.constraints import Translator
from psa.problems.suites.doubts import about_values
from psa.problems.suites.parameters import MAX_VALUES, Names, Parameter, Value
from psa.problems.suites.parsed import ParameterGroup, ParsedModel

_COMMENT = re.compile(r"^[^\S\n]*#.*", re.MULTILINE)
_CONSTRAINT = re.compile(
    r"""(?: (?:IF|NOT)\b | [\s(] )++ $
    | (?: (?:IF|NOT)\b | [-+*\s(\d.<=>] )*+ (?: \[ (?![^]]*+\]\s*:) | Is(?:Negative|Positive)\s*\( )
    | IF\s [^:]* (?: \sTHEN\b | ;$ )""",
    re.IGNORECASE | re.VERBOSE,
)


@dataclass(frozen=True)
class Punctuation:
    separator: str = ","
    alias_separator: str = "|"
    negative_prefix: str = "~"

    def __post_init__(self) -> None:
        for item in fields(self):
            given = getattr(self, item.name)
            sign = {"space": " ", "tab": "\t"}.get(str(given).lower(), given)
            if not isinstance(sign, str) or len(sign) != 1:
                name = item.name.replace("_", " ")
                raise InputError(f"the {name} must be one character, or the word space or tab, not {given!r}")
            object.__setattr__(self, item.name, sign)
        if len(set(vars(self).values())) < 3:
            raise InputError("the separator, the alias separator and the negative prefix must all differ")


def read_pict(text: str, punctuation: Punctuation, case_sensitive: bool) -> ParsedModel:
    text = _COMMENT.sub("", text)
    starts = (line.start() for line in re.finditer("^.+$", text, re.MULTILINE) if _is_constraint(line[0]))
    end = next(starts, len(text))
    names = Names(case_sensitive)
    parsed, previous = ParsedModel(names.parameters), ""
    any_colon = ":" in text[:end]
    for number, line in ((number, line.strip()) for number, line in numbered_lines(text[:end])):
        with at_line(number):
            if line.startswith("{"):
                parsed.submodels.append(_submodel(line, names, punctuation.separator))
            elif line:
                _check_whole(line, previous, punctuation.separator)
                name, values = _parameter(line, names, punctuation)
                names.add(name, values)
                doubts = _doubts(line, names.parameters[-1], len(values), any_colon, punctuation.separator)
                parsed.notices += [f"line {number}: {doubt}" for doubt in doubts]
        previous = line or previous
    _check_separator(names)
    Translator("PICT", names, parsed).add_constraints(text[end:], first_line=text.count("\n", 0, end) + 1)
    return parsed


def _is_constraint(line: str) -> bool:
    return bool(_CONSTRAINT.match(line.strip()))


def _doubts(line: str, parameter: Parameter, listed: int, any_colon: bool, separator: str) -> Iterator[str]:
    """What PICT reads in the same way, though it is seldom what was meant."""
    if any_colon and ":" not in line:
        yield f"no colon, so {parameter.name!r} is taken for a parameter's name"
    if line.endswith(separator):
        yield f"the line ends in {separator!r}, so {parameter.name!r} has an empty value"
    yield from about_values(parameter, listed)
    weighted = (value for value in parameter.values if value.weight > 1)
    if value := next((one for one in weighted if f"{one.names[-1]}({one.weight})" in line), None):
        spelling = f"{value.names[-1][:40]}({value.weight})"
        yield (
            f"in {spelling!r} the number is a weight, and no part of the value; "
            f"put a space before a weight, or write {spelling + ' (1)'!r}"
        )


def _check_whole(line: str, previous: str, separator: str) -> None:
    # The colon of a time or of an address ends no name.
    if ":" in line and not (previous.endswith(separator) and re.match(r"\d+:\d|\w+://", line)):
        return
    if ":" in previous and (previous.endswith(separator) or line.startswith(separator)):
        raise InputError(
            "this looks like the rest of the line above; a parameter's values must be on one line"
        )
    if separator not in line:
        raise InputError(
            f"expected a parameter such as 'Name: a{separator} b', or a constraint, found {line[:40]!r}"
        )


def _parameter(line: str, names: Names, punctuation: Punctuation) -> tuple[str, list[Value]]:
    name, _, rest = (part.strip() for part in line.partition(":" if ":" in line else punctuation.separator))
    if name.startswith("$"):
        raise InputError(f"{name[:40]} is a result parameter, and those are not supported")
    if re.search(r"@\s*\d+$", name):
        raise InputError(
            f"a strength for one parameter, as in {name[:40]!r}, is not supported; use a sub-model"
        )
    values: list[Value] = []
    for text in (text.strip() for text in rest.split(punctuation.separator)):
        reused = names.find(text[1:-1]) if text.startswith("<") and text.endswith(">") else None
        if reused is not None:
            values += names.parameters[reused].values
        elif text or punctuation.separator != " ":
            values.append(_value(text, punctuation))
        if len(values) > 2 * MAX_VALUES:
            raise InputError(f"{name[:40]!r} has more than the limit of {MAX_VALUES:,} values")
    return name, values


def _value(text: str, punctuation: Punctuation) -> Value:
    weight = re.search(r"\(\s*0*([1-9][0-9]{0,8})\s*\)$", text[-40:])
    text = text.removesuffix(weight[0]) if weight else text
    first, *aliases = (name.strip() for name in text.split(punctuation.alias_separator))
    prefix = punctuation.negative_prefix if first.startswith(punctuation.negative_prefix) else ""
    return Value((first.removeprefix(prefix).strip(), *aliases), prefix, int(weight[1]) if weight else 1)


def _submodel(line: str, names: Names, separator: str) -> ParameterGroup:
    match = re.fullmatch(r"\{([^{}]*)\}\s*(?:@\s*([0-9]{1,9}))?", line)
    if not match:
        raise InputError(f"expected a sub-model such as {{A, B, C}} @ 2, found {line[:40]!r}")
    splits = [
        [name.strip() for name in match[1].split(sign) if name.strip()] for sign in (",", separator, None)
    ]
    members = next((one for one in splits if all(names.find(name) is not None for name in one)), splits[0])
    columns, strength = sorted({names.column(name) for name in members}), int(match[2] or 1)
    if not 1 <= strength <= len(columns):
        raise InputError(f"a sub-model of {len(columns)} parameters cannot have strength {strength}")
    return ParameterGroup(tuple(columns), strength if match[2] else None)


def _check_separator(names: Names) -> None:
    """With the wrong separator every parameter would have one long value."""
    if names.parameters and all(len(parameter.values) == 1 for parameter in names.parameters):
        for sign in ";\t,\u3001\uff0c":
            word = "tab" if sign == "\t" else repr(sign)
            if any(sign in parameter.values[0].label for parameter in names.parameters):
                raise InputError(
                    f"every parameter has a single value; if {word} separates them, say so with --separator"
                )
