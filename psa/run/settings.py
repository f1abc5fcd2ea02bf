"""What a run is asked to do, checked once."""

import math
import re
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

from psa.core.parameters import CHANCE, COUNT, POSITIVE, Parameters, Rule, parameter
from psa.core.problem import ON_FAILURE, Problem
from psa.core.state import StateDict
from psa.errors import InputError, unknown
from psa.methods.registry import METHODS, fitting_methods, methods_of

STRATEGIES = ("cooperative", "semi-independent", "independent")
DEFAULT_SECONDS = 10.0
_STALLS_IN_A_RUN = 10  # annealing needs some budget to cool over, even if stalling is meant to end it

_SECONDS_IN = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


@dataclass(frozen=True)
class _Duration(Rule):
    kind: type = str  # on the command line
    noun: str = "time"

    def checked(self, name: str, value: Any) -> float:
        return seconds_in(value, self.noun)


@dataclass(frozen=True)
class Settings:
    """Each `parameter` is a flag of `psa solve`, a job file's key and an argument of `solve`."""

    parameters: Parameters
    is_auto: bool  # whether psa chose the method
    method: str = parameter("auto", Rule(str), "The default, auto, is the strongest for the budget.")
    strategy: str = parameter(
        STRATEGIES[0],
        Rule(str, choices=STRATEGIES),
        "Ranks pass on each new best (the default), meet after each round, or share nothing.",
    )
    time: float | None = parameter(
        None, _Duration(), f"Wall time after compilation: 30, 10m, 2h.  [default: {DEFAULT_SECONDS:g}]", "T"
    )
    steps: int | None = parameter(None, COUNT, "A budget of steps per rank, instead of a time.")
    target: float | None = parameter(None, Rule(float), "Stop once the objective is this good.")
    stall: float | None = parameter(
        None, _Duration(noun="stall"), "Stop once no rank has improved the best for this long.", "T"
    )
    satisfaction: float | None = parameter(
        None, CHANCE, "Stop at this degree, 0 to 1, of the way from the worse bound to the better.", "ALPHA"
    )
    lower_bound: float | None = parameter(None, Rule(float), "For --satisfaction.  [default: the problem's]")
    upper_bound: float | None = parameter(None, Rule(float), "For --satisfaction.  [default: the problem's]")
    on_failure: str | None = parameter(
        None, Rule(str, choices=ON_FAILURE), "With skip, an exception or NaN counts as an infeasible point."
    )
    seed: int = parameter(0, Rule(int, 0, 2**63 - 1), "Drawn and recorded if absent.")
    checkpoint_every: float = parameter(
        60, _Duration(noun="checkpoint interval"), "Time between checkpoints.  [default: 60]", "T"
    )

    @classmethod
    def checked(
        cls, problem: Problem | type[Problem], parameters: StateDict, ranks: int = 1, /, **given: Any
    ) -> Self:
        """With only the problem's class, a method that does not suit the instance is not noticed."""
        for name, option in RUN_OPTIONS.items():
            value = given.setdefault(name, option.default)
            # Which methods there are depends on the problem.
            if name != "method" and (value is not None or option.default is not None):
                given[name] = option.metadata["rule"].checked(name, value)
        if given["time"] is None and given["steps"] is None:
            given["time"] = max(DEFAULT_SECONDS, _STALLS_IN_A_RUN * (given["stall"] or 0))
        lower, upper = given["lower_bound"], given["upper_bound"]
        if given["satisfaction"] is None and (lower, upper) != (None, None):
            raise InputError(
                "a lower bound or an upper bound is for the fuzzy stop; give the satisfaction too"
            )
        if None not in (lower, upper) and lower > upper:
            raise InputError(f"the lower bound ({lower:g}) is above the upper bound ({upper:g})")
        given["is_auto"] = given["method"] == "auto"
        method = given["method"] = _method(problem, parameters, given, team_size(given["strategy"], ranks))
        return cls(parameters=METHODS[method].parameters.from_names(method, parameters), **given)

    @property
    def repeatable(self) -> bool:
        """Whether the run must come out the same each time."""
        return self.steps is not None and self.strategy != "cooperative"

    def to_dict(self) -> StateDict:
        return asdict(self)

    @classmethod
    def from_dict(cls, problem: Problem, state: StateDict) -> Self:
        settings = cls.checked(
            problem, state["parameters"], **{name: state.get(name) for name in RUN_OPTIONS}
        )
        return replace(settings, is_auto=state.get("is_auto", False))


RUN_OPTIONS = {item.name: item for item in fields(Settings) if item.metadata}


def team_size(strategy: str, ranks: int) -> int:
    return 1 if strategy == "independent" else ranks


def _method(problem: Problem | type[Problem], parameters: StateDict, given: StateDict, ranks: int) -> str:
    """`auto` is the problem's strongest method or, if that does not take the parameters, one that does."""
    method, known = given["method"], methods_of(problem)
    fitting = preferred = known
    if isinstance(problem, Problem):
        fitting = fitting_methods(problem)
    if isinstance(problem, Problem) and method == "auto":
        strongest = problem.strongest_method(given["time"] or math.inf, given["steps"] or math.inf, ranks)
        preferred = [strongest, *fitting]
    if method == "auto":
        takers = (
            one for one in preferred if all(hasattr(METHODS[one].parameters, name) for name in parameters)
        )
        return next(takers, fitting[0])
    if method not in known:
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
