"""What a run is asked to do, checked once."""

import math
import re
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from psa.core.parameters import CHANCE, COUNT, POSITIVE, Parameters, Rule
from psa.core.problem import Problem
from psa.core.state import StateDict
from psa.errors import InputError, unknown

STRATEGIES = ("cooperative", "semi-independent", "independent")
DEFAULT_SECONDS = 10.0

_SECONDS_IN = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


# What `psa.solve` and a job file can set, beside the method's parameters.
DEFAULTS: StateDict = {
    "method": "auto",
    "strategy": "cooperative",
    "time": None,
    "steps": None,
    "target": None,
    "satisfaction": None,
    "lower_bound": None,
    "upper_bound": None,
    "seed": 0,
    "checkpoint_every": 60,
}
_OPTIONAL = {
    "steps": COUNT,
    "target": Rule(float),
    "satisfaction": CHANCE,
    "lower_bound": Rule(float),
    "upper_bound": Rule(float),
}


@dataclass(frozen=True)
class Settings:
    method: str
    parameters: Parameters
    strategy: str
    time: float | None
    steps: int | None
    target: float | None
    satisfaction: float | None
    lower_bound: float | None
    upper_bound: float | None
    seed: int
    checkpoint_every: float

    @classmethod
    def checked(cls, problem: Problem | type[Problem], parameters: StateDict, **given: Any) -> Self:
        """With only the problem's class, a method that does not suit the instance is not noticed."""
        given = DEFAULTS | given
        for name, rule in _OPTIONAL.items():
            given[name] = None if given[name] is None else rule.checked(name, given[name])
        if given["time"] is not None or given["steps"] is None:
            given["time"] = seconds_in(DEFAULT_SECONDS if given["time"] is None else given["time"])
        lower, upper = given["lower_bound"], given["upper_bound"]
        if given["satisfaction"] is None and (lower, upper) != (None, None):
            raise InputError(
                "a lower bound or an upper bound is for the fuzzy stop; give the satisfaction too"
            )
        if None not in (lower, upper) and lower > upper:
            raise InputError(f"the lower bound ({lower:g}) is above the upper bound ({upper:g})")
        method = given["method"] = _method(problem, parameters, given)
        given["strategy"] = Rule(str, choices=STRATEGIES).checked("strategy", given["strategy"])
        given["seed"] = Rule(int, 0, 2**63 - 1).checked("seed", given["seed"])
        given["checkpoint_every"] = seconds_in(given["checkpoint_every"], "checkpoint interval")
        return cls(parameters=problem.methods[method].from_names(method, parameters), **given)

    @property
    def repeatable(self) -> bool:
        """Whether the run must come out the same each time."""
        return self.steps is not None and self.strategy != "cooperative"

    def to_dict(self) -> StateDict:
        return asdict(self)

    @classmethod
    def from_dict(cls, problem: Problem, state: StateDict) -> Self:
        given: StateDict = {item.name: state.get(item.name) for item in fields(cls)}
        return cls.checked(problem, **given)


def _method(problem: Problem | type[Problem], parameters: StateDict, given: StateDict) -> str:
    """`auto` is the problem's strongest method or, if that does not take the parameters, one that does."""
    method, fitting = given["method"], list(problem.methods)
    if isinstance(problem, Problem):
        fitting = problem.fitting_methods()
        fitting.sort(
            key=problem.strongest_method(given["time"] or math.inf, given["steps"] or math.inf).__ne__
        )
    if method == "auto":
        takers = (one for one in fitting if all(hasattr(problem.methods[one], name) for name in parameters))
        return next(takers, next(one for one in problem.methods if one in fitting))
    if not isinstance(method, str) or method not in problem.methods:
        raise unknown(f"{problem.name} method", method, ["auto", *fitting])
    if isinstance(problem, Problem) and method not in fitting:
        raise InputError(f"{method} does not suit {problem.describe()}; choose from {', '.join(fitting)}")
    return method


def seconds_in(duration: float | str, name: str = "time") -> float:
    """The seconds in 30, "30", "10m", "2h" or "1d"."""
    if isinstance(duration, str):
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([smhd]?)", duration.strip().lower())
        if not match:
            raise InputError(f"{name} must be a duration such as 30, 10m or 2h, not {duration!r}")
        duration = float(match[1]) * _SECONDS_IN[match[2]]
    return float(POSITIVE.checked(name, duration))
