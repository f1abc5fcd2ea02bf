"""A model's parameters and their values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from fractions import Fraction
from functools import cached_property

from psa.errors import InputError

MAX_PARAMETERS = 10_000
MAX_VALUES = 4096
MAX_VALUES_IN_ALL = 3_000_000

# What stands beside numbers where a parameter does not apply, without its case and punctuation.
_DUMMIES = {"", "na", "nan", "none", "null", "nil", "notapplicable", "notset", "unset", "undefined", "empty"}

NUMBER = r"(?:[0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})(?:[eE][-+]?[0-9]{1,2})?"


def number_in(text: str) -> Fraction | None:
    return Fraction(text) if re.fullmatch(f"[-+]?{NUMBER}", text) else None


@dataclass(frozen=True)
class Value:
    names: tuple[str, ...]  # constraints know it by the first
    prefix: str = ""  # marks a negative value, and is printed before its name
    weight: int = 1

    @property
    def label(self) -> str:
        return self.prefix + self.names[0]


@dataclass(frozen=True)
class Parameter:
    name: str
    values: tuple[Value, ...]
    is_text: bool = False  # even if all values look like numbers

    def __post_init__(self) -> None:
        if not 0 < len(self.values) <= MAX_VALUES:
            raise InputError(
                f"{self.name!r} has {len(self.values):,} values; it may have 1 to {MAX_VALUES:,}"
            )
        if all(self.negatives):
            raise InputError(f"{self.name!r} has only negative values")

    @cached_property
    def negatives(self) -> list[bool]:
        return [bool(value.prefix) for value in self.values]

    @cached_property
    def numbers(self) -> list[Fraction] | None:
        """Its values, if all of them are numbers."""
        numbers = [number for value in self.values if (number := number_in(value.names[0])) is not None]
        return numbers if len(numbers) == len(self.values) and not self.is_text else None

    @cached_property
    def words(self) -> list[str]:
        """Those of its values that are no numbers."""
        return [value.names[0] for value in self.values if not re.fullmatch(f"[-+]?{NUMBER}", value.names[0])]

    @cached_property
    def has_dummies(self) -> bool:
        """Whether its values are numbers beside NA, or the like."""
        spellings = {re.sub(r"[-_/.#<>()\s]", "", word.lower()) for word in self.words}
        return 0 < len(self.words) < len(self.values) and spellings <= _DUMMIES


def require_few_values(in_all: int) -> None:
    if in_all > MAX_VALUES_IN_ALL:
        raise InputError(f"the parameters have more than the limit of {MAX_VALUES_IN_ALL:,} values in all")


class Names:
    """Finds parameters by name."""

    def __init__(self, case_sensitive: bool) -> None:
        self.parameters: list[Parameter] = []
        self.case_sensitive = case_sensitive
        self._columns: dict[str, int] = {}
        self._listed = 0

    def folded(self, text: str) -> str:
        return text if self.case_sensitive else text.lower()

    def add(self, name: str, values: Sequence[Value], is_text: bool = False) -> None:
        """A value that is listed twice counts once: no suite could tell the two apart."""
        if self.find(name) is not None:
            raise InputError(f"there are two parameters named {name!r}")
        if len(self.parameters) == MAX_PARAMETERS:
            raise InputError(f"more than the limit of {MAX_PARAMETERS:,} parameters")
        self._listed += len(values)
        require_few_values(self._listed)
        distinct: dict[str, Value] = {}
        for value in values:
            distinct.setdefault(value.label, value)
        self.parameters.append(Parameter(name, tuple(distinct.values()), is_text))
        self._columns[self.folded(name)] = len(self._columns)

    def find(self, name: str) -> int | None:
        return self._columns.get(self.folded(name))

    def column(self, name: str) -> int:
        if (column := self.find(name)) is not None:
            return column
        known = {parameter.name.lower(): parameter.name for parameter in self.parameters}
        nearest = get_close_matches(name.lower()[:200], known, n=1, cutoff=0)
        hint = f"; the nearest is {known[nearest[0]]!r}" if nearest else ""
        raise InputError(f"unknown parameter {name[:60]!r}{hint}")
