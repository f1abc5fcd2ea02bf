"""Terms: numbers and texts that depend on parameters, and what comparing them says about symbols."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from psa.errors import InputError
from psa.problems.suites.circuit import FALSE, TRUE, Circuit

MAX_CASES = 300_000  # in all the comparisons of a model
MAX_PLAIN_CASES = 3_000_000  # those that compare one parameter with a constant cost far less
NO_NUMBER = math.nan  # NA among numbers: it differs from all of them, and is above or below none
_LARGEST_BITS = 2000


class Column(NamedTuple):
    number: int
    as_number: bool = False  # though some of its values are none


class Operation(NamedTuple):
    function: Callable[[Any, Any], Any]
    left: "Term"
    right: "Term"


# None is the result of a division by zero, with which no comparison holds.
Term = Fraction | float | str | bool | frozenset[Any] | Column | Operation | None

RELATIONS = {
    **dict.fromkeys(("=", "=="), operator.eq),
    **dict.fromkeys(("<>", "!="), operator.ne),
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def whole_quotient(left: Fraction, right: Fraction) -> Fraction:
    return Fraction(math.trunc(left / right))


def remainder(left: Fraction, right: Fraction) -> Fraction:
    return left - right * whole_quotient(left, right)


ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "%": remainder}


def applied(function: Callable[[Any, Any], Any], left: Term, right: Term) -> Term:
    if left is None or right is None:
        return None
    if isinstance(left, Column | Operation) or isinstance(right, Column | Operation):
        return Operation(function, left, right)
    if (left is NO_NUMBER or right is NO_NUMBER) and function not in RELATIONS.values():
        return NO_NUMBER
    try:
        result: Term = function(left, right)
    except ZeroDivisionError:
        return None
    if isinstance(result, Fraction) and (result.numerator * result.denominator).bit_length() > _LARGEST_BITS:
        raise InputError("this arithmetic leads to numbers with hundreds of digits")
    return result


class Cases:
    """Turns a comparison into switches, by trying each value of one parameter after another.

    Choices that leave the same term to decide share what follows, so a long sum stays small.
    """

    def __init__(self, circuit: Circuit, values_of: Callable[[Column], list[Any]]) -> None:
        self._circuit, self._values_of = circuit, values_of
        self._known: dict[tuple[Term, bool], int] = {}
        self._tried = self._plainly_tried = 0

    def node(self, term: Term, wanted: bool) -> int:
        if not isinstance(term, Operation):
            return TRUE if bool(term) == wanted else FALSE
        if (term, wanted) not in self._known:
            column = _first_column(term)
            values = self._values_of(column)
            if isinstance(term.left, Operation) or isinstance(term.right, Operation):
                children = [self.node(self._given(term, column, value), wanted) for value in values]
            else:
                children = self._plain_children(term, column, wanted)
            self._known[term, wanted] = self._circuit.switch(column.number, children)
        return self._known[term, wanted]

    def _plain_children(self, term: Operation, column: Column, wanted: bool) -> list[int]:
        """For a comparison without arithmetic."""
        function, left, right = term
        values = self._values_of(column)
        if isinstance(left, Column) and isinstance(right, Column):
            self._require_few(len(values) * (1 if left == right else len(self._values_of(right))))
            return [self.node(self._given(term, column, value), wanted) for value in values]
        self._require_few(len(values))
        self._plainly_tried += len(values)
        truths = (function(value, right) if left is column else function(left, value) for value in values)
        return [TRUE if truth == wanted else FALSE for truth in truths]

    def _require_few(self, more: int) -> None:
        if self._plainly_tried + more > MAX_PLAIN_CASES:
            raise InputError(
                f"the comparisons up to here take more than the limit of {MAX_PLAIN_CASES:,} cases, "
                "one for each value or pair of values"
            )

    def _given(self, term: Term, column: Column, value: Term) -> Term:
        if not isinstance(term, Operation):
            return value if isinstance(term, Column) and term == column else term
        self._tried += 1
        if self._tried > MAX_CASES:
            raise InputError(f"the comparisons up to here take more than the limit of {MAX_CASES:,} cases")
        return applied(
            term.function, self._given(term.left, column, value), self._given(term.right, column, value)
        )


def _first_column(term: Operation) -> Column:
    part = term.left if isinstance(term.left, Column | Operation) else term.right
    assert isinstance(part, Column | Operation)
    return part if isinstance(part, Column) else _first_column(part)
