"""A model whose values are the caller's own objects. A value is known by its place, never by its text."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from enum import Enum
from itertools import islice
from typing import Any

import numpy as np

from psa.errors import InputError, unknown
from psa.problems.suites.keeping import Tests, rows_to_keep
from psa.problems.suites.parameters import MAX_VALUES, Names, Parameter, Value
from psa.problems.suites.parsed import UNSPECIFIED, KeptRow, ParsedModel, show_notices
from psa.problems.suites.predicates import Where, add_predicate


class ObjectModel:
    def __init__(self, parameters: Mapping[str, Iterable[Any]], where: Where) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise InputError("parameters must map each name to its values, as in {'size': [1, 2]}")
        self.values = {name: _listed(name, values) for name, values in parameters.items()}
        names = Names(case_sensitive=len({name.lower() for name in self.values}) < len(self.values))
        for name, values in self.values.items():
            names.add(name, [Value(("",))])
            # `add` would merge values that have the same text.
            names.parameters[-1] = Parameter(name, tuple(Value((_text(value),)) for value in values))
        self.parsed = ParsedModel(names.parameters)

        conditions = _conditions(where)
        if texts := [one for one in conditions if isinstance(one, str) and one.strip()]:
            from psa.problems.suites.constraints import Translator

            ended = (text.rstrip().removesuffix(";") + ";" for text in texts)
            Translator("PICT", names, self.parsed).add_constraints("\n".join(ended))
            show_notices(self.parsed.notices, "where, ")
        for function in filter(callable, conditions):
            add_predicate(self.parsed, self.values, function)

    def kept_rows(self, keep: Tests) -> list[KeptRow]:
        if isinstance(keep, str | os.PathLike):
            return rows_to_keep(keep, self.parsed)
        tests = list(keep) if isinstance(keep, Iterable) else [keep]
        if not all(isinstance(test, Mapping) for test in tests):
            raise InputError("keep must be a file, or a list of mappings from names to values")
        return [self._kept_row(test, f"keep, row {number}") for number, test in enumerate(tests, 1)]

    def _kept_row(self, test: Mapping[str, Any], source: str) -> KeptRow:
        symbols = dict.fromkeys(self.values, UNSPECIFIED)
        for name, wanted in test.items():
            if name not in self.values:
                raise InputError(f"{source}: {unknown('parameter', name, self.values)}")
            if (place := _place_of(wanted, self.values[name])) is None:
                raise InputError(f"{source}: {wanted!r:.60} is no value of {name!r}")
            symbols[name] = place
        return KeptRow(tuple(symbols.values()), source, ("",) * len(symbols))


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    if not isinstance(name, str):
        raise InputError(f"a parameter's name must be text, not {name!r}")
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"the values of {name!r} must be a list, not {values!r}")
    if isinstance(values, set | frozenset):
        try:
            values = sorted(values, key=_sorting_key)
        except TypeError:
            raise InputError(
                f"the values of {name!r} are a set, whose order differs between processes; give a list"
            ) from None
    listed = list(islice(values, MAX_VALUES + 1))
    if len(listed) > MAX_VALUES:
        raise InputError(f"{name!r} has more than the limit of {MAX_VALUES:,} values")
    return listed


def _sorting_key(value: Any) -> tuple[str, Any]:
    kind = type(value).__qualname__
    if isinstance(value, Enum):
        return kind, str(value.name)
    if isinstance(value, tuple):
        return kind, list(map(_sorting_key, value))
    if value is None or (isinstance(value, int | float | str | bytes) and value == value):
        return kind, value
    raise TypeError


def _text(value: Any) -> str:
    """For constraints in PICT's language, files and messages."""
    try:
        return str(value)
    except Exception:  # an object made to be awkward is a fair value for a test
        return type(value).__name__


def _conditions(where: Where) -> list[Any]:
    if where is None:
        return []
    is_one = callable(where) or isinstance(where, str | Mapping) or not isinstance(where, Iterable)
    conditions: list[Any] = [where] if is_one else list(where)  # type: ignore[arg-type]
    for one in conditions:
        if not callable(one) and not isinstance(one, str):
            raise InputError(
                f"where must be a function, PICT's constraints, or a list of those, not {one!r:.60}"
            )
    return conditions


def _place_of(wanted: Any, values: list[Any]) -> int | None:
    """The object itself, or else an equal one of its type, or else any equal one: True is not 1 beside it."""
    for place, value in enumerate(values):
        if value is wanted:
            return place
    equal = [place for place, value in enumerate(values) if _are_equal(value, wanted)]
    return min(equal, key=lambda place: type(values[place]) is not type(wanted), default=None)


def _are_equal(one: Any, other: Any) -> bool:
    with suppress(TypeError, ValueError):
        if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
            return np.array_equal(one, other) or np.array_equal(one, other, equal_nan=True)
        return bool(one == other or (one != one and other != other))
    return False
