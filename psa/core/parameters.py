"""How the options of runs, methods and problems are declared. Flags and job keys are made from these."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Self

from psa.errors import InputError, unknown


@dataclass(frozen=True)
class Rule:
    """What a setting may be."""

    kind: type
    least: float = -math.inf
    most: float = math.inf
    exclusive: bool = False
    choices: tuple[str, ...] = ()

    def checked(self, name: str, value: Any) -> Any:
        name = name.replace("_", " ")
        if self.choices:
            if value not in self.choices:
                raise unknown(name, value, self.choices)
            return value
        is_number = isinstance(value, Integral if self.kind is int else Real) and not isinstance(value, bool)
        if not is_number or not self.least <= value <= self.most or value in self._excluded():
            raise InputError(f"{name} must be {self._wording()}, not {value!r}")
        return self.kind(value)

    def _excluded(self) -> tuple[float, float]:
        return (self.least, self.most) if self.exclusive else (-math.inf, math.inf)

    def _wording(self) -> str:
        lower, upper = ("above", "below") if self.exclusive else ("at least", "at most")
        limits = [(lower, self.least), (upper, self.most)]
        bounds = " and ".join(f"{word} {limit:,}" for word, limit in limits if abs(limit) != math.inf)
        return ", ".join(filter(None, ["a whole number" if self.kind is int else "a number", bounds]))


POSITIVE = Rule(float, 0, exclusive=True)
CHANCE = Rule(float, 0, 1)
COUNT = Rule(int, 1, 10**18)


@dataclass(frozen=True)
class Option:
    """Annotates an argument of a problem's `read`. The first is the file, and its help is the command's."""

    help: str
    metavar: str | None = None
    short_flag: str | None = None
    choices: tuple[str, ...] = ()
    repeats: bool = False


def parameter(default: Any, rule: Rule, help: str, metavar: str | None = None) -> Any:
    """A field of Settings or of a Parameters class. A default of None leaves the choice to the problem."""
    return field(default=default, metadata={"rule": rule, "help": help, "metavar": metavar})


@dataclass(frozen=True)
class Parameters:
    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if value is not None:
                object.__setattr__(self, item.name, item.metadata["rule"].checked(item.name, value))

    @classmethod
    def from_names(cls, method: str, given: Mapping[str, Any]) -> Self:
        known = [item.name for item in fields(cls)]
        for name in given:
            if name not in known:
                raise unknown(f"{method} parameter", name, known)
        return cls(**{name: value for name, value in given.items() if value is not None})
