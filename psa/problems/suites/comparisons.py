"""Whether the two sides of a comparison are numbers or texts, and what may surprise its author."""

from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import pairwise, product
from typing import Any

from psa.errors import InputError
from psa.problems.suites import doubts
from psa.problems.suites.parameters import Names, Parameter, number_in
from psa.problems.suites.terms import NO_NUMBER, Column, Term

_ORDERINGS = ("<", "<=", ">", ">=")


class Comparisons:
    def __init__(self, language: str, names: Names) -> None:
        self._language, self._names = language, names
        # A model may compare one large parameter thousands of times.
        self.values_of = cache(self._values_of)
        self._value_set = cache(lambda column: set(self.values_of(column)))
        self._number_doubts, self._text_doubts = cache(self._about_versions), cache(self._about_texts)

    def _values_of(self, column: Column) -> list[Any]:
        parameter = self._parameter(column)
        texts = [self._names.folded(value.names[0]) for value in parameter.values]
        if column.as_number:
            return [NO_NUMBER if number is None else number for number in map(number_in, texts)]
        return parameter.numbers or texts

    def has_value(self, column: Column, value: Term) -> bool:
        return value in self._value_set(column)

    def is_number(self, term: Term) -> bool:
        if isinstance(term, Column):
            return term.as_number or self._parameter(term).numbers is not None
        return not isinstance(term, str)

    def as_number(self, term: Term, complaint: str) -> tuple[Term, list[str]]:
        """A parameter with numbers beside other values counts by its numbers. Also the doubts about that."""
        if self.is_number(term):
            return term, []
        if not isinstance(term, Column):
            advice = f"; write {term} without quotes" if number_in(str(term)) is not None else ""
            raise InputError(complaint + advice)
        parameter = self._parameter(term)
        if not 0 < len(parameter.words) < len(parameter.values):
            raise InputError(f"{complaint}; the values of {parameter.name!r} are text")
        doubt = f"{parameter.words[0][:40]!r} of {parameter.name!r} is no number, so neither above nor below"
        return Column(term.number, as_number=True), [] if parameter.has_dummies else [doubt]

    def sides(self, relation: str, left: Term, right: Term) -> tuple[Term, Term, list[str]]:
        """The terms to compare, of one kind, and the doubts about them."""
        is_ordering, found = relation in _ORDERINGS, []
        if self.is_number(left) != self.is_number(right):
            (left, first), (right, second) = (
                self.as_number(term, "a number is compared with text") for term in (left, right)
            )
            found = first + second if is_ordering else []
        elif is_ordering and self._is_number_but_for_dummies(left) and self._is_number_but_for_dummies(right):
            left, right = (_by_numbers(term) for term in (left, right))
            found = ["compares numbers, though PICT would go by the alphabet"] * (self._language == "PICT")
        if self.is_number(left):
            for column in (term for term in (left, right) if isinstance(term, Column)):
                found += self._number_doubts(column, is_ordering)
        elif is_ordering:
            found += self._text_doubts(left, right)
        return left, right, found

    def absence(self, left: Term, right: Term) -> str | None:
        """In words, if one side is a parameter and the other is none of its values."""
        for column, literal in ((left, right), (right, left)):
            is_plain = isinstance(literal, str | Fraction)
            if is_plain and isinstance(column, Column) and not self.has_value(column, literal):
                shown = (
                    Decimal(literal.numerator) / literal.denominator
                    if isinstance(literal, Fraction)
                    else literal
                )
                return f"{self._parameter(column).name!r} has no value {str(shown)[:40]!r}"
        return None

    def _is_number_but_for_dummies(self, term: Term) -> bool:
        if isinstance(term, Column):
            return not term.as_number and self._parameter(term).has_dummies
        return isinstance(term, str) and number_in(term) is not None

    def _about_versions(self, column: Column, is_ordering: bool) -> list[str]:
        parameter = self._parameter(column)
        pair = doubts.versions_ordered_as_numbers(parameter)
        if not pair or not (is_ordering or Fraction(pair[0]) == Fraction(pair[1])):
            return []
        return [
            f"takes the values of {parameter.name!r} for numbers, so {pair[1]} is not above {pair[0]}; "
            f"for versions, write v{pair[1]} and list those that are meant"
        ]

    def _about_texts(self, left: Term, right: Term) -> list[str]:
        first, second = (
            self.values_of(one) if isinstance(one, Column) else [str(one)] for one in (left, right)
        )
        has_constant = 1 in (len(first), len(second))
        pairs = product(first, second) if has_constant else pairwise(sorted({*first, *second}))
        if pair := doubts.numbers_ordered_as_text(pairs):
            return [f"compares texts by the alphabet, in which {pair[0][:40]!r} is below {pair[1][:40]!r}"]
        return []

    def _parameter(self, column: Column) -> Parameter:
        return self._names.parameters[column.number]


def _by_numbers(term: Term) -> Term:
    return Column(term.number, as_number=True) if isinstance(term, Column) else number_in(str(term))
