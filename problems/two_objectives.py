"""Two objectives with known fronts: `schaffer`, or the concave `fonseca`."""

import numpy as np

import psa


def schaffer(x: np.ndarray) -> tuple[float, float]:
    """The best points have x from 0 to 2."""
    return x[0] ** 2, (x[0] - 2) ** 2


def fonseca(x: np.ndarray) -> tuple[float, float]:
    """The best points have all their n numbers equal, and within 1 / sqrt(n) of 0."""
    centre = 1 / np.sqrt(len(x))
    return 1 - np.exp(-np.sum((x - centre) ** 2)), 1 - np.exp(-np.sum((x + centre) ** 2))


def problem(name: str, size: int = 3, goal: float | None = None) -> psa.Custom:
    goals = None if goal is None else (goal, goal)
    if name == "schaffer":
        return psa.Custom(psa.Reals([-1000], [1000]), schaffer, goals=goals)
    if name == "fonseca":
        return psa.Custom(psa.Reals(-4, 4, size), fonseca, goals=goals)
    raise psa.InputError("choose schaffer or fonseca")
