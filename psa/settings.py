"""What a run is asked to do, checked once."""

import math
import re
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from psa.errors import InputError, unknown
from psa.parameters import COUNT, POSITIVE, Parameters, Rule
from psa.problem import Problem, Tree

STRATEGIES = ("cooperative", "semi-independent", "independent")
DEFAULT_SECONDS = 10.0

_SECONDS_IN = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


@dataclass(frozen=True)
class Settings:
    method: str
    parameters: Parameters
    strategy: str
    time: float | None
    steps: int | None
    target: float | None
    seed: int
    checkpoint_every: float

    @classmethod
    def checked(
        cls,
        problem: Problem | type[Problem],
        *,
        method: str,
        parameters: dict[str, Any],
        strategy: str,
        time: float | str | None,
        steps: int | None,
        target: float | None,
        seed: int,
        checkpoint_every: float | str,
    ) -> Self:
        if time is None and steps is None:
            time = DEFAULT_SECONDS
        time = None if time is None else seconds_in(time)
        steps = None if steps is None else COUNT.checked("steps", steps)
        if method == "auto":
            method = _automatic_method(problem, parameters, time or math.inf, steps or math.inf)
        if not isinstance(method, str) or method not in problem.methods:
            raise unknown(f"{problem.name} method", method, ["auto", *problem.methods])
        return cls(
            method=method,
            parameters=problem.methods[method].from_names(method, parameters),
            strategy=Rule(str, choices=STRATEGIES).checked("strategy", strategy),
            time=time,
            steps=steps,
            target=None if target is None else Rule(float).checked("target", target),
            seed=Rule(int, 0, 2**63 - 1).checked("seed", seed),
            checkpoint_every=seconds_in(checkpoint_every, "checkpoint interval"),
        )

    @property
    def repeatable(self) -> bool:
        """Whether the run must come out the same each time."""
        return self.steps is not None and self.strategy != "cooperative"

    def to_tree(self) -> Tree:
        return asdict(self)

    @classmethod
    def from_tree(cls, problem: Problem, tree: Tree) -> Self:
        given: Tree = {item.name: tree.get(item.name) for item in fields(cls)}
        return cls.checked(problem, **given)


def _automatic_method(
    problem: Problem | type[Problem], parameters: Tree, seconds: float, steps: float
) -> str:
    """The problem's strongest method or, if that does not take the given parameters, its first."""
    if isinstance(problem, Problem):
        strongest = problem.strongest_method(seconds, steps)
        if all(hasattr(problem.methods[strongest], name) for name in parameters):
            return strongest
    return next(iter(problem.methods))


def seconds_in(duration: float | str, name: str = "time") -> float:
    """The seconds in 30, "30", "10m", "2h" or "1d"."""
    if isinstance(duration, str):
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([smhd]?)", duration.strip().lower())
        if not match:
            raise InputError(f"{name} must be a duration such as 30, 10m or 2h, not {duration!r}")
        duration = float(match[1]) * _SECONDS_IN[match[2]]
    return float(POSITIVE.checked(name, duration))
