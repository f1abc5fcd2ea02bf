"""What a model holds, whichever format it came in."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from psa.errors import log
from psa.problems.suites.circuit import FALSE, TRUE, Circuit, Node
from psa.problems.suites.parameters import Parameter, Value

_NOTICES_SHOWN = 10
UNSPECIFIED = -1  # a cell of a kept row that the user left open


class Constraint(NamedTuple):
    node: int
    source: str  # where it stands, and how it begins


class ParameterGroup(NamedTuple):
    columns: tuple[int, ...]
    strength: int | None  # None: the suite's


class KeptRow(NamedTuple):
    symbols: tuple[int, ...]
    source: str
    aliases: tuple[str, ...]  # for each cell the alias that it was given by, or ""

    def is_in(self, rows: NDArray[np.unsignedinteger]) -> NDArray[np.bool_]:
        return ((rows == self.symbols) | (np.array(self.symbols) == UNSPECIFIED)).all(axis=-1)

    @property
    def pairs(self) -> tuple[tuple[int, int], ...]:
        """The column and the symbol of each cell that is specified."""
        return tuple(pair for pair in enumerate(self.symbols) if pair[1] != UNSPECIFIED)


@dataclass
class ParsedModel:
    parameters: list[Parameter]
    circuit: Circuit = field(default_factory=Circuit)
    constraints: list[Constraint] = field(default_factory=list)
    submodels: list[ParameterGroup] = field(default_factory=list)  # each acts as one parameter, as in PICT
    relations: list[ParameterGroup] = field(default_factory=list)  # each adds its own tuples, as in ACTS
    kept: list[KeptRow] = field(default_factory=list)
    strength: int | None = None  # if the file names one
    notices: list[str] = field(default_factory=list)
    name: str = ""  # of its file
    encoding: str | None = None  # that was named for its file, and serves for rows to keep too

    @cached_property
    def levels(self) -> tuple[int, ...]:
        return tuple(len(parameter.values) for parameter in self.parameters)

    @cached_property
    def symbol_type(self) -> np.dtype[np.unsignedinteger]:
        """Of the cells of a suite."""
        return np.min_scalar_type(max(self.levels) - 1)

    @cached_property
    def has_negatives(self) -> bool:
        return any(any(parameter.negatives) for parameter in self.parameters)

    @cached_property
    def is_negative(self) -> NDArray[np.bool_]:
        """[column, symbol]"""
        table = np.zeros((len(self.parameters), max(self.levels)), bool)
        for column, parameter in enumerate(self.parameters):
            table[column, : len(parameter.values)] = parameter.negatives
        return table

    def negative_counts(self) -> tuple[int, int]:
        """The nodes for a row with no negative value, and for one with exactly one."""
        none, one = TRUE, FALSE
        for column, parameter in reversed(list(enumerate(self.parameters))):
            to_none = [FALSE if negative else none for negative in parameter.negatives]
            to_one = [none if negative else one for negative in parameter.negatives]
            none, one = self.circuit.switch(column, to_none), self.circuit.switch(column, to_one)
        return none, one

    def in_words(self, pairs: Iterable[tuple[int, int]]) -> str:
        named = ((self.parameters[column], symbol) for column, symbol in pairs)
        return ", ".join(f"{parameter.name}={parameter.values[symbol].label}" for parameter, symbol in named)

    def to_json(self) -> str:
        parameters = [asdict(parameter) for parameter in self.parameters]
        lists = {name: getattr(self, name) for name in ("constraints", "submodels", "relations", "kept")}
        # Later nodes are what searches and checks have added for themselves.
        nodes = self.circuit.nodes[: 1 + max([TRUE, *(constraint.node for constraint in self.constraints)])]
        return json.dumps({"parameters": parameters, "nodes": nodes, **lists})

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        tree = json.loads(text)
        parameters = []
        for one in tree["parameters"]:
            values = (Value(**value | {"names": tuple(value["names"])}) for value in one["values"])
            parameters.append(Parameter(one["name"], tuple(values), one["is_text"]))
        nodes = [Node(kind, tuple(children)) for kind, children in tree["nodes"]]
        for number, (kind, children) in enumerate(nodes):
            fits = kind < 0 or len(children) == len(parameters[kind].values)
            if not fits or not all(0 <= child < number for child in children):
                raise ValueError("the constraints do not fit the parameters")
        return cls(
            parameters=parameters,
            circuit=Circuit(nodes),
            constraints=[Constraint(*one) for one in tree["constraints"]],
            submodels=[ParameterGroup(tuple(columns), strength) for columns, strength in tree["submodels"]],
            relations=[ParameterGroup(tuple(columns), strength) for columns, strength in tree["relations"]],
            kept=[KeptRow(tuple(cells), source, tuple(aliases)) for cells, source, aliases in tree["kept"]],
        )


def quoted(place: str, text: str) -> str:
    words = " ".join(text[:400].split())
    return f"{place} ({words if len(words) <= 70 else words[:67] + '...'})"


def show_notices(notices: list[str], prefix: str) -> None:
    distinct = list(dict.fromkeys(notices))
    for notice in distinct[:_NOTICES_SHOWN]:
        log.warning("%s%s", prefix, notice)
    if len(distinct) > _NOTICES_SHOWN:
        log.warning("and %d more such notices", len(distinct) - _NOTICES_SHOWN)
