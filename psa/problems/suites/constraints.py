"""The meaning of parsed constraints: from trees over names to a circuit over symbols."""

import operator
import re
from contextlib import AbstractContextManager
from fnmatch import fnmatchcase
from fractions import Fraction

from lark import Token, Tree

from psa.errors import InputError
from psa.io.text import at_line
from psa.problems.suites.circuit import ALL, ANY, FALSE, TRUE
from psa.problems.suites.comparisons import Comparisons
from psa.problems.suites.grammars import MAX_NESTING, parse
from psa.problems.suites.parameters import Names, number_in
from psa.problems.suites.parsed import Constraint, ParsedModel, quoted
from psa.problems.suites.terms import (
    ARITHMETIC,
    RELATIONS,
    Cases,
    Column,
    Operation,
    Term,
    applied,
    whole_quotient,
)

Syntax = Tree[Token] | Token

_LONG_LIST = 2000  # members times values


class Translator:
    """Negations are pushed down to the comparisons: each method returns the node for `wanted`."""

    def __init__(self, language: str, names: Names, parsed: ParsedModel) -> None:
        self._language, self._names, self._parsed, self._circuit = language, names, parsed, parsed.circuit
        self._comparisons = Comparisons(language, names)
        self._cases = Cases(parsed.circuit, self._comparisons.values_of)
        self._text = ""

    def add_constraints(self, text: str, first_line: int = 1) -> None:
        self._text = text = "\n" * (first_line - 1) + text
        for tree in parse(self._language, text):
            with _placed_at(tree):
                try:
                    node = self._condition(tree.children[0], True, 0)
                except RecursionError:
                    raise InputError("this constraint has too many operations in one term") from None
            source = quoted(f"line {tree.meta.line}", text[tree.meta.start_pos : tree.meta.end_pos])
            self._parsed.constraints.append(Constraint(node, source))

    def _condition(self, syntax: Syntax, wanted: bool, depth: int) -> int:
        with _placed_at(syntax):
            if depth > MAX_NESTING:
                raise InputError(f"nested deeper than the limit of {MAX_NESTING}")
            if isinstance(syntax, Token):
                return self._standing_alone(syntax, wanted)
            kind, parts, join = syntax.data, syntax.children, self._circuit.join
            conjunction, disjunction = (ALL, ANY) if wanted else (ANY, ALL)

            def part(number: int, truth: bool = True) -> int:
                return self._condition(parts[number], wanted == truth, depth + 1)

            if kind in ("all", "any"):
                return join(conjunction if kind == "all" else disjunction, map(part, range(len(parts))))
            if kind == "opposite":
                return part(0, False)
            if kind in ("implication", "conditional"):
                otherwise = [join(disjunction, [part(0), part(2)])] if len(parts) == 3 else []
                return join(conjunction, [join(disjunction, [part(0, False), part(1)]), *otherwise])
            return self._test(syntax, wanted != kind.startswith("not_"), depth)

    def _test(self, tree: Tree[Token], wanted: bool, depth: int) -> int:
        subject, *others = tree.children
        reason = None
        if tree.data == "comparison":
            term = self._comparison(tree, str(others[0]), subject, others[1], depth)
            node = self._cases.node(term, wanted)
            if isinstance(term, Operation) and term.function in (operator.eq, operator.ne):
                reason = self._comparisons.absence(term.left, term.right)
        elif tree.data in ("member", "not_member"):
            node = self._membership(tree, wanted, depth)
        elif tree.data in ("like", "not_like"):
            text, pattern = self._term(subject, depth), self._term(others[0], depth)
            if self._comparisons.is_number(text):
                raise InputError("LIKE is for text, and this is a number")
            node = self._cases.node(applied(fnmatchcase, text, str(pattern).replace("[", "[[]")), wanted)
        else:
            raise InputError("expected a condition, found arithmetic that is compared with nothing")
        if node in (TRUE, FALSE):
            self._note_constant(tree, (node == TRUE) == wanted, reason)
        return node

    def _membership(self, tree: Tree[Token], wanted: bool, depth: int) -> int:
        subject, *members = tree.children
        terms = [self._comparison(tree, "=", subject, member, depth) for member in members]
        constants: dict[Column, set[Term]] = {}
        others = []
        for term in terms:
            if isinstance(term, Operation) and isinstance(term.left, Column) and _is_constant(term.right):
                constants.setdefault(term.left, set()).add(term.right)
                if absence := self._comparisons.absence(term.left, term.right):
                    self._parsed.notices.append(f"line {tree.meta.line}: {absence}")
            else:
                others.append(term)
        found = [
            [value in some for value in self._comparisons.values_of(one)] for one, some in constants.items()
        ]
        is_member = list(map(any, zip(*found, strict=True)))
        if is_member and all(is_member):
            self._note_constant(tree, True)
        # A short list has a node for each member, which is how run files hold it.
        if len(terms) * len(is_member) > _LONG_LIST:
            terms = [
                *(applied(operator.contains, frozenset(some), one) for one, some in constants.items()),
                *others,
            ]
        return self._circuit.join(ANY if wanted else ALL, [self._cases.node(term, wanted) for term in terms])

    def _note_constant(self, tree: Tree[Token], is_true: bool, reason: str | None = None) -> None:
        holds = is_true != tree.data.startswith("not_")
        self._note(tree, f"{'always' if holds else 'never'} holds{f', as {reason}' if reason else ''}")

    def _note(self, tree: Tree[Token], doubt: str) -> None:
        place = quoted(f"line {tree.meta.line}", self._text[tree.meta.start_pos : tree.meta.end_pos])
        self._parsed.notices.append(f"{place}: {doubt}")

    def _standing_alone(self, token: Token, wanted: bool) -> int:
        parameters = self._names.parameters
        if token.type == "FUNCTION":
            function, _, name = token[:-1].partition("(")
            has_negative = wanted == ("negative" in function.lower())
            columns = [self._names.column(name.strip())] if name.strip() else range(len(parameters))
            tests = (
                self._circuit.among(column, (one == has_negative for one in parameters[column].negatives))
                for column in columns
            )
            return self._circuit.join(ANY if has_negative else ALL, tests)
        term = self._term(token, 0)
        values = self._comparisons.values_of(term) if isinstance(term, Column) else [term]
        if token.type != "WORD" or not {str(value).lower() for value in values} <= {"true", "false"}:
            raise InputError(f"expected a condition, found {token[:40]} compared with nothing")
        return self._cases.node(applied(_is_spelt, term, "true"), wanted)

    def _comparison(self, tree: Tree[Token], relation: str, left: Syntax, right: Syntax, depth: int) -> Term:
        terms = [self._term(left, depth, beside=right), self._term(right, depth, beside=left)]
        for literal, other, syntax in ((0, 1, left), (1, 0, right)):
            # ACTS quotes an enum's values also where they look like numbers.
            is_column = isinstance(terms[literal], Column)
            if self._language == "ACTS" and isinstance(syntax, Token) and not is_column:
                text = syntax.strip('"')
                number = number_in(text) if self._comparisons.is_number(terms[other]) else None
                terms[literal] = self._spelt_as(text, terms[other]) if number is None else number
        first, second, doubts = self._comparisons.sides(relation, *terms)
        for doubt in doubts:
            self._note(tree, doubt)
        return applied(RELATIONS[relation], first, second)

    def _spelt_as(self, text: str, other: Term) -> str:
        """A truth value may be in any letter case, also in a model where case counts."""
        values = self._comparisons.values_of(other) if isinstance(other, Column) else []
        if text.lower() in ("true", "false") and text not in values:
            return next((value for value in values if str(value).lower() == text.lower()), text)
        return self._names.folded(text)

    def _term(self, syntax: Syntax, depth: int, beside: Syntax | None = None) -> Term:
        with _placed_at(syntax):
            if isinstance(syntax, Token):
                return self._atom(syntax, beside)
            if depth > MAX_NESTING:
                raise InputError(f"nested deeper than the limit of {MAX_NESTING}")
            if syntax.data not in ("sum", "product", "minus", "plus"):
                raise InputError("a condition cannot be compared or calculated with")
            parts = syntax.children
            if len(parts) == 2:  # a sign, as if after a 0
                parts = [Token("NUMBER", "0"), *parts]
            total = self._number(syntax, parts[0], depth)
            for sign, operand in zip(parts[1::2], parts[2::2], strict=True):
                is_whole = sign == "/" and self._language == "ACTS"
                function = whole_quotient if is_whole else ARITHMETIC[str(sign)]
                total = applied(function, total, self._number(syntax, operand, depth))
            return total

    def _number(self, whole: Tree[Token], syntax: Syntax, depth: int) -> Term:
        term = self._term(syntax, depth + 1)
        if self._comparisons.is_number(term):
            return term
        with _placed_at(syntax):
            term, doubts = self._comparisons.as_number(term, "arithmetic needs numbers")
        for doubt in doubts:
            self._note(whole, doubt)
        return term

    def _atom(self, token: Token, beside: Syntax | None) -> Term:
        names = self._names
        if token.type == "NUMBER":
            return Fraction(token)
        if token.type == "FUNCTION":
            raise InputError("a condition cannot be compared or calculated with")
        if token.type != "WORD":
            text = token[1:-1] if self._language == "ACTS" else re.sub(r"\\(.)", _escaped, token[1:-1])
            return names.folded(text) if token.type == "TEXT" else Column(self._column(text))
        # A bare word is a parameter, a truth value, or a value of the parameter that it is compared with.
        partner = names.find(beside) if isinstance(beside, Token) and beside.type == "WORD" else None
        is_value = token.lower() in ("true", "false") or (
            partner is not None and self._comparisons.has_value(Column(partner), names.folded(token))
        )
        return names.folded(token) if is_value and names.find(token) is None else Column(names.column(token))

    def _column(self, name: str) -> int:
        return self._names.column(name if self._names.find(name) is not None else name.strip())


def _is_constant(term: Term) -> bool:
    return isinstance(term, str | Fraction)


def _is_spelt(text: str, word: str) -> bool:
    return text.lower() == word


def _escaped(match: re.Match[str]) -> str:
    if match[1] not in '\\"]':
        raise InputError(f'{match[0]} is no escape; write \\\\ for a backslash, \\" and \\] for those signs')
    return match[1]


def _placed_at(syntax: Syntax) -> AbstractContextManager[None]:
    place = syntax if isinstance(syntax, Token) else syntax.meta
    return at_line(f"{place.line}, column {place.column}")
