"""Terms: numbers and texts that depend on parameters, and what comparing them says about symbols."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from psa.errors import InputError
from psa.problems.suites.circuit import FALSE, TRUE, Circuit

MAX_CASES = 300_000  # in all the comparisons of a model
_LARGEST_BITS = 2000


class Column(NamedTuple):
    number: int


class Operation(NamedTuple):
    function: Callable[[Any, Any], Any]
    left: "Term"
    right: "Term"


# None is the result of a division by zero, with which no comparison holds.
Term = Fraction | str | bool | Column | Operation | None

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

    def __init__(self, circuit: Circuit, values_of: Callable[[int], list[Any]]) -> None:
        self._circuit, self._values_of = circuit, values_of
        self._known: dict[tuple[Term, bool], int] = {}
        self._tried = 0

    def node(self, term: Term, wanted: bool) -> int:
        if not isinstance(term, Operation):
            return TRUE if bool(term) == wanted else FALSE
        if (term, wanted) not in self._known:
            column = _first_column(term)
            values = self._values_of(column.number)
            children = [self.node(self._given(term, column, value), wanted) for value in values]
            self._known[term, wanted] = self._circuit.switch(column.number, children)
        return self._known[term, wanted]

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
