"""Test cases for Python programs: `cases`, and `parametrize` for pytest."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from datetime import date, time, timedelta
from enum import Enum
from numbers import Number
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from psa.core.parameters import Rule
from psa.errors import InputError

if TYPE_CHECKING:
    import pytest

_Condition = Callable[..., Any] | str
_LONGEST_LABEL = 40
_PLAIN = str, Number, range, PurePath, date, time, timedelta, np.generic, np.dtype


def cases(
    parameters: Mapping[str, Iterable[Any]],
    strength: int = 2,
    where: _Condition | Iterable[_Condition] | None = None,
    keep: Iterable[Mapping[str, Any]] | str | PurePath | None = None,
) -> list[dict[str, Any]]:
    """Few cases in which every `strength` parameters show every combination of values that `where` allows.

    Args:
        parameters: Each name's values, which may be any objects.
        strength: 2 for pairs, 3 for triples, and so on.
        where: What a case must obey: a function whose arguments are named after parameters, constraints in
            PICT's language, or a list of those.
        keep: Cases that come first, or a file of them. A name that one leaves out is filled in.

    Returns:
        A dict for each case, with the very objects of `parameters`. The cases are the same in every process.

    Raises:
        InputError: An argument is refused, or `where` forbids all cases or one in `keep`.
    """
    values, rows = _suite(parameters, strength, where, keep)
    return [
        {name: own[place] for (name, own), place in zip(values.items(), row, strict=True)} for row in rows
    ]


def parametrize(
    parameters: Mapping[str, Iterable[Any]],
    strength: int = 2,
    where: _Condition | Iterable[_Condition] | None = None,
    keep: Iterable[Mapping[str, Any]] | str | PurePath | None = None,
) -> "pytest.MarkDecorator":
    """Run a pytest test once for each of `cases`, with an argument for each parameter.

    Args:
        parameters: Each name's values. The names are arguments of the test.
        strength: As for `cases`.
        where: As for `cases`.
        keep: As for `cases`.

    Returns:
        A decorator for the test. Its ids read like `system=mac-port=80`.

    Raises:
        InputError: As for `cases`.
    """
    import pytest

    values, rows = _suite(parameters, strength, where, keep)
    objects = list(values.values())
    labels = [[f"{name}={label}" for label in _distinct_labels(own)] for name, own in values.items()]

    def picked(table: list[list[Any]], row: list[int]) -> list[Any]:
        return [own[place] for own, place in zip(table, row, strict=True)]

    tests = [pytest.param(*picked(objects, row), id="-".join(picked(labels, row))) for row in rows]
    return pytest.mark.parametrize(list(values), tests)


def _suite(
    parameters: Any, strength: int, where: Any, keep: Any
) -> tuple[dict[str, list[Any]], list[list[int]]]:
    """Each parameter's values, and rows of places among them."""
    from psa.problems.suites.objects import ObjectModel
    from psa.problems.suites.quick.search import QuickSearch

    strength, model = Rule(int, 1).checked("strength", strength), ObjectModel(parameters, where)
    if strength > max(len(model.values), 2):
        raise InputError(f"strength {strength} is above the number of parameters, {len(model.values)}")
    kept = model.kept_rows(() if keep is None else keep)
    search = QuickSearch(model.parsed, min(strength, len(model.values)))
    if illegal := [row for row in kept if not search.can_keep(row)]:
        named = "; ".join(f"{row.source} ({model.parsed.in_words(row.pairs)})" for row in illegal)
        raise InputError(f"`where` allows no case with {named}")
    return model.values, search.suite(kept).tolist()


def _distinct_labels(values: list[Any]) -> list[str]:
    """80 beside "80" become 80 and '80'. What is still alike, or has no text of its own, gets its place."""
    texts = [_text(value) or "" for value in values]
    counts = Counter(texts)
    for place, value in enumerate(values):
        if type(value) is str and (counts[value] > 1 or not value):
            texts[place] = repr(value)
    texts = [text[:_LONGEST_LABEL] + "..." * (len(text) > _LONGEST_LABEL) for text in texts]
    counts = Counter(texts)
    return [
        text if text and counts[text] == 1 else f"{text or type(value).__name__}#{place}"
        for place, (text, value) in enumerate(zip(texts, values, strict=True))
    ]


def _text(value: Any, depth: int = 0) -> str | None:
    """None unless it is sure to be the same in every process, which an address or a set's order is not."""
    if isinstance(value, Enum):
        return value.name
    if type(value) in (list, tuple, set, frozenset, dict):
        items = list(value.items() if isinstance(value, dict) else value)
        parts = [_text(item, depth + 1) for item in items] if depth < 3 and len(items) < 20 else [None]
        if None in parts:
            return None
        ordered = sorted(map(str, parts)) if isinstance(value, set | frozenset) else map(str, parts)
        brackets = "[]" if isinstance(value, list) else "()" if isinstance(value, tuple) else "{}"
        return brackets[0] + ",".join(ordered) + brackets[1]
    if isinstance(value, bytes):
        return repr(value)
    if value is None or isinstance(value, _PLAIN):
        return str(value)
    name = getattr(value, "__name__", None)
    return name if isinstance(name, str) else None
