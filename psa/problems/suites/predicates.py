"""Python functions as constraints: each is called with every combination of the parameters that it names."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import product
from math import prod
from typing import Any

import numpy as np

from psa.errors import InputError, unknown
from psa.problems.suites.circuit import FALSE
from psa.problems.suites.parsed import Constraint, ParsedModel
from psa.problems.suites.quick.linking import linked_groups
from psa.problems.suites.quick.rules import OPEN, Rules

MAX_CALLS = 10_000_000  # of one function

Predicate = Callable[..., Any]
Where = Predicate | str | Iterable[Predicate | str] | None


def add_predicate(parsed: ParsedModel, values: dict[str, list[Any]], function: Predicate) -> None:
    source = _described(function)
    by_place, by_name = _arguments(function, list(values), source)
    names = [*by_place, *by_name]
    if (calls := prod(len(values[name]) for name in names)) > MAX_CALLS:
        raise InputError(
            f"{source} would be called for all {calls:,} combinations of its {len(names)} parameters, and "
            f"the limit is {MAX_CALLS:,}; give a list of functions that each name only what they need"
        )

    def with_keywords(*given: Any) -> Any:
        return function(*given[: len(by_place)], **dict(zip(by_name, given[len(by_place) :], strict=True)))

    varying = [name for name in names if len(values[name]) > 1]
    columns, levels = [list(values).index(name) for name in varying], [len(values[name]) for name in varying]
    earlier = cache(
        lambda: Rules.of(parsed, linked_groups(parsed), [list(range(one)) for one in parsed.levels])
    )
    call, answers = with_keywords if by_name else function, bytearray()
    for given in product(*(values[name] for name in names)):
        try:
            answers.append(1 if call(*given) else 0)
        except Exception as error:
            # As in `a and b`, an earlier condition may guard this one.
            row = np.full(len(values), OPEN)
            row[columns] = np.unravel_index(len(answers), levels) if levels else ()
            if earlier().fits(row.tolist()):
                pairs = ", ".join(f"{name}={value!r:.60}" for name, value in zip(names, given, strict=True))
                error.add_note(f"psa called {source} with {pairs}")
                raise
            answers.append(0)

    # The answers 0 and 1 are the nodes FALSE and TRUE. Each column, from the last, folds them into switches.
    table = np.frombuffer(answers, np.uint8).reshape(levels).transpose(np.argsort(columns))
    nodes: Iterator[int] = iter(table.tobytes())
    for column in sorted(columns, reverse=True):
        switch = cache(partial(parsed.circuit.switch, column))
        nodes = map(switch, zip(*[nodes] * parsed.levels[column], strict=True))
    if (root := next(nodes)) == FALSE:
        raise InputError(f"no test is possible: {source} is never true")
    parsed.constraints.append(Constraint(root, source))


def _arguments(function: Predicate, parameters: list[str], source: str) -> tuple[list[str], list[str]]:
    """The parameters that it takes by position, and by keyword. Other arguments must have defaults."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError(f"{source} does not tell the names of its arguments; wrap it in a lambda") from None
    bound = function.keywords if isinstance(function, partial) else {}
    by_place: list[str] = []
    by_name: list[str] = []
    for place, argument in enumerate(arguments):
        name = argument.name
        if argument.kind is argument.VAR_KEYWORD:
            by_name += [one for one in parameters if one not in (*by_place, *by_name, *bound)]
        elif argument.kind is argument.VAR_POSITIONAL or name in bound:
            continue
        elif name in parameters:
            is_next = place == len(by_place) and argument.kind is not argument.KEYWORD_ONLY
            (by_place if is_next else by_name).append(name)
        elif argument.default is argument.empty:
            raise InputError(f"{source} takes an {unknown('parameter', name, parameters)}")
    if arguments and not by_place and not by_name:
        raise InputError(f"{source} names no parameter; choose its arguments from {', '.join(parameters)}")
    return by_place, by_name


def _described(function: Predicate) -> str:
    inner = function.func if isinstance(function, partial) else function
    name, code = getattr(inner, "__name__", type(inner).__name__), getattr(inner, "__code__", None)
    return f"the function {name}" + (f" (line {code.co_firstlineno})" if code else "")
