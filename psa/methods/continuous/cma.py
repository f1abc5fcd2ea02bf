"""CMA-ES (Hansen, 2016) with the active update, and restarts that double the population (IPOP).

The `cma` package saves its state only by pickling, which a run file must not hold. Here it is named arrays.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from psa.core.arrays import Floats
from psa.core.search import Context
from psa.core.state import StateDict
from psa.errors import InputError
from psa.methods.population.evaluator import Evaluator, Rows
from psa.methods.population.generational import Generational, Steps
from psa.methods.population.island import MigrationParameters

_MOST_NUMBERS = 1000
_MARGIN = 0.05  # of the unit cube, in which a bound is approached smoothly
_MOST_DOUBLINGS = 7
_WIDE = 0.2  # a first step size
_RESOLUTION = 1e-11  # a spread at which it has converged


class _Rates(NamedTuple):
    weights: Floats  # by rank; the worse half's are negative
    selected: float  # the variance effective selection mass
    path: float
    step_path: float
    damping: float
    rank_one: float
    rank_mu: float


@lru_cache(maxsize=16)
def _rates(n: int, population: int) -> _Rates:
    raw = math.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
    good, bad = raw[raw > 0], raw[raw < 0]
    selected, rejected = good.sum() ** 2 / (good @ good), bad.sum() ** 2 / (bad @ bad)
    rank_one = 2 / ((n + 1.3) ** 2 + selected)
    rank_mu = min(1 - rank_one, 2 * (0.25 + selected - 2 + 1 / selected) / ((n + 2) ** 2 + selected))
    negative = min(
        1 + rank_one / rank_mu, 1 + 2 * rejected / (selected + 2), (1 - rank_one - rank_mu) / n / rank_mu
    )
    step_path = (selected + 2) / (n + selected + 3)
    damping = 1 + 2 * max(0, math.sqrt((selected - 1) / (n + 1)) - 1) + step_path
    weights = np.where(raw > 0, raw / good.sum(), -raw * negative / bad.sum())
    return _Rates(
        weights,
        selected,
        (4 + selected / n) / (n + 4 + 2 * selected / n),
        step_path,
        damping,
        rank_one,
        rank_mu,
    )


def new_distribution(mean: Floats, step_size: float, population: int) -> StateDict:
    n = len(mean)
    paths = {"path": np.zeros(n), "step_path": np.zeros(n)}
    shape = {"covariance": np.eye(n), "axes": np.eye(n), "lengths": np.ones(n)}
    return {
        "mean": mean,
        "step_size": step_size,
        "population": population,
        "age": 0,
        "bests": np.zeros(0),
        **paths,
        **shape,
    }


def _adapted(old: StateDict, normal: Floats) -> StateDict:
    """After a generation whose draws, from the best to the worst, were `normal`."""
    n, age = len(old["mean"]), old["age"] + 1
    weights, selected, path_rate, step_rate, damping, rank_one, rank_mu = _rates(n, len(normal))
    steps, good = normal * old["lengths"] @ old["axes"].T, np.maximum(weights, 0)
    step_path = (1 - step_rate) * old["step_path"]
    step_path += math.sqrt(step_rate * (2 - step_rate) * selected) * old["axes"] @ (good @ normal)
    length = math.sqrt(step_path @ step_path / n) / (
        1 - 1 / (4 * n) + 1 / (21 * n * n)
    )  # 1 if selection is random
    is_steady = length / math.sqrt(1 - (1 - step_rate) ** (2 * age)) < 1.4 + 2 / (n + 1)
    path = (1 - path_rate) * old["path"] + is_steady * math.sqrt(path_rate * (2 - path_rate) * selected) * (
        good @ steps
    )
    active = np.where(weights > 0, weights, weights * n / (normal * normal).sum(axis=1))
    kept = 1 - rank_one * (1 - (not is_steady) * path_rate * (2 - path_rate)) - rank_mu * weights.sum()
    covariance = (
        kept * old["covariance"] + rank_one * np.outer(path, path) + rank_mu * (steps.T * active) @ steps
    )
    new = old | {"age": age, "path": path, "step_path": step_path, "covariance": covariance}
    new["mean"] = old["mean"] + old["step_size"] * (good @ steps)
    new["step_size"] = old["step_size"] * math.exp(min(step_rate / damping * (length - 1), 1))
    if age % math.ceil(n / 30) == 0:
        variances, new["axes"] = np.linalg.eigh(covariance)
        new["lengths"] = np.sqrt(np.maximum(variances, 1e-16 * variances[-1]))
    return new


def has_ended(distribution: StateDict) -> bool:
    """It has converged, or its bests no longer change or no longer fall."""
    bests, lengths, n = distribution["bests"], distribution["lengths"], len(distribution["mean"])
    window, spread = (
        10 + math.ceil(30 * n / distribution["population"]),
        distribution["step_size"] * lengths[-1],
    )
    is_flat = len(bests) >= window and np.ptp(bests[-window:]) <= 1e-13 * abs(bests[-1])
    is_stuck = len(bests) >= 6 * window and bests[-3 * window :].min() >= bests[: -3 * window].min()
    return bool(not _RESOLUTION < spread < 100 or lengths[-1] > 1e7 * lengths[0] or is_flat or is_stuck)


def _into_cube(points: Floats) -> Floats:
    """Mirrored, and bent near the faces, so that an optimum on a bound is a smooth one."""
    period = 2 + 4 * _MARGIN
    folded = period / 2 - abs((points + _MARGIN) % period - period / 2) - _MARGIN
    low, high = (folded + _MARGIN) ** 2 / (4 * _MARGIN), 1 - (1 + _MARGIN - folded) ** 2 / (4 * _MARGIN)
    return np.where(folded < _MARGIN, low, np.where(folded > 1 - _MARGIN, high, folded))


class CmaEs(Generational):
    """The distribution lives in the unit cube. The members, which migrate, are the best rows so far."""

    def __init__(self, evaluator: Evaluator, parameters: MigrationParameters, context: Context) -> None:
        super().__init__(evaluator, parameters, context)
        if len(self._encoding) > _MOST_NUMBERS:
            raise InputError(
                f"cma takes up to {_MOST_NUMBERS:,} numbers, and this problem has {len(self._encoding):,}"
            )

    def _usual_size(self) -> int:
        return 4 + int(3 * math.log(len(self._encoding)))

    def _generation(self, generator: np.random.Generator) -> Steps:
        memory = self._memory
        if "members" not in memory:
            self._keep_best((yield self._first_point(generator)[None]))
            memory.update(distribution=self._around(memory["members"][0], _WIDE, self._size), restarts=0)
        elif has_ended(memory["distribution"]):
            memory["restarts"] += 1
            memory["distribution"] = self._restarted(memory["restarts"], generator)
        yield from self._cma_generation(generator)

    def _restarted(self, doublings: int, generator: np.random.Generator) -> StateDict:
        mean = generator.uniform(0.1, 0.9, len(self._encoding))
        return new_distribution(mean, _WIDE, self._size << doublings % (_MOST_DOUBLINGS + 1))

    def _around(self, row: Rows, step_size: float, population: int) -> StateDict:
        return new_distribution(self._in_unit_cube(self._x(row)), step_size, population)

    def _cma_generation(self, generator: np.random.Generator) -> Steps:
        old = self._memory["distribution"]
        normal = generator.standard_normal((old["population"], len(self._encoding)))
        if old["population"] == self._size:  # mirrored pairs (Brockhoff and others, 2010) help a small one
            normal[-(self._size // 3) :] = -normal[: self._size // 3]
        rows = yield self._from_unit_cube(
            _into_cube(old["mean"] + old["step_size"] * (normal * old["lengths"] @ old["axes"].T))
        )
        order = self._ranking(rows)
        best = rows[order[0]]
        bests = np.r_[old["bests"][-1000:], self._violation(best) * 1e100 or self._cost(best)]
        self._memory["distribution"] = _adapted(old, normal[order]) | {"bests": bests}
        self._keep_best(best[None])
