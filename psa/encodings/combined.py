"""Several encodings under names, laid end to end in one vector."""

import json
from collections import namedtuple
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator

from psa.core.state import StateDict
from psa.encodings.choice import Choice
from psa.encodings.vectors import Bits, Encoding, Integers, Part, Permutation, Reals, Vectors
from psa.errors import InputError


class ByName:
    """Lets a named tuple answer x["order"] as well as x.order."""

    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        return getattr(self, key) if isinstance(key, str) else tuple(self)[key]  # type: ignore[arg-type]

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._fields, tuple(self))  # type: ignore[attr-defined, arg-type]


@cache
def solution_class(names: tuple[str, ...]) -> Any:
    return type("Parts", (ByName, namedtuple("Parts", names)), {"__slots__": ()})


def _rebuilt(names: tuple[str, ...], parts: tuple[Any, ...]) -> Any:
    return solution_class(names)(*parts)


class Combined(Encoding):
    key = "Combined"

    def __init__(self, encodings: Mapping[str, Encoding]) -> None:
        if not encodings or not all(isinstance(one, Encoding) for one in encodings.values()):
            raise InputError("kinds are combined as in {'order': psa.Permutation(n), 'modes': psa.Bits(n)}")
        self.names, kinds = tuple(encodings), list(encodings.values())
        try:
            solution_class(self.names)
        except ValueError as error:
            raise InputError(f"a kind's name must be fit for an attribute, as in x.order ({error})") from None
        ends = np.cumsum([len(one) for one in kinds]).tolist()
        self._parts = list(map(Part, self.names, kinds, map(slice, [0, *ends], ends)))
        lower, upper = (
            np.concatenate([one.lower for one in kinds]),
            np.concatenate([one.upper for one in kinds]),
        )
        super().__init__(lower, upper, None)
        self.whole = np.concatenate([one.whole for one in kinds])
        has_reals = any(one.is_real for one in kinds)
        self.dtype = np.float64 if has_reals else np.int64
        self.is_real = has_reals and not any(isinstance(one, Permutation | Choice) for one in kinds)

    def parts(self) -> list[Part]:
        return self._parts

    def random(self, count: int, generator: Generator) -> Vectors:
        return self._joined(lambda one: one.random(count, generator))

    def nearest(self, points: Vectors) -> Vectors:
        return self._joined(lambda one, own: one.nearest(own), points)

    def crossover(self, mothers: Vectors, fathers: Vectors, generator: Generator) -> Vectors:
        return self._joined(lambda one, *parents: one.crossover(*parents, generator), mothers, fathers)

    def mutate(self, vectors: Vectors, generator: Generator) -> Vectors:
        """About one part of each."""
        mutants = self._joined(lambda one, own: one.mutate(own, generator), vectors)
        draws = generator.random((len(vectors), len(self._parts)))
        is_mutated = (draws == draws.min(axis=1, keepdims=True)) | (draws < 0.2)
        lengths = [len(part.encoding) for part in self._parts]
        return np.where(np.repeat(is_mutated, lengths, axis=1), mutants, vectors)

    def distance(self, one: Vectors, other: Vectors) -> float:
        return float(np.mean([own.distance(one[places], other[places]) for _, own, places in self._parts]))

    def fault_in(self, vector: Vectors) -> str | None:
        faults = ((name, encoding.fault_in(vector[places])) for name, encoding, places in self._parts)
        return next((f"in {name}, {fault}" for name, fault in faults if fault), None)

    def as_given(self, vector: Vectors) -> Any:
        return solution_class(self.names)(*(one.as_given(vector[places]) for _, one, places in self._parts))

    def as_vector(self, solution: Any) -> Vectors:
        if isinstance(solution, Mapping) and set(solution) == set(self.names):
            solution = [solution[name] for name in self.names]
        if not isinstance(solution, tuple | list) or len(solution) != len(self.names):
            raise InputError(
                f"a solution has the parts {', '.join(self.names)}: give a dict or a tuple of them"
            )
        vectors = [
            part.encoding.as_vector(own).ravel() for part, own in zip(self._parts, solution, strict=True)
        ]
        for (name, encoding, _), vector in zip(self._parts, vectors, strict=True):
            if len(vector) != len(encoding):
                raise InputError(f"{name} must have {len(encoding)} values, and has {len(vector)}")
        return np.concatenate(vectors)

    def headings(self, name: str = "x") -> list[str]:
        return [heading for own, encoding, _ in self._parts for heading in encoding.headings(own)]

    def describe(self) -> str:
        return ", ".join(f"{name} ({encoding.describe()})" for name, encoding, _ in self._parts)

    def to_dict(self) -> StateDict:
        parts = {
            str(number): {"name": name, **one.to_dict()} for number, (name, one, _) in enumerate(self._parts)
        }
        return super().to_dict() | {"parts": parts}

    def _joined(self, work: Callable[..., Vectors], *vectors: Vectors) -> Vectors:
        done = [work(encoding, *(one[..., places] for one in vectors)) for _, encoding, places in self._parts]
        return np.concatenate(done, axis=-1).astype(self.dtype)


def encoding_from_dict(state: StateDict) -> Encoding:
    kind, lower, upper = state["kind"], state["lower"], state["upper"]
    if kind == Combined.key:
        parts = [state["parts"][str(number)] for number in range(len(state["parts"]))]
        return Combined({part["name"]: encoding_from_dict(part) for part in parts})
    if kind == Choice.key:
        return Choice(json.loads(state["labels"].tobytes()), None if state["single"] else len(lower))
    if kind == Reals.key:
        return Reals(lower, upper, integers=np.flatnonzero(state["whole"]))
    if kind == Integers.key:
        return Integers(lower, upper)
    return {Bits.key: Bits, Permutation.key: Permutation}[kind](len(lower))
