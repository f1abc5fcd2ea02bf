"""For real numbers with no constraints: a descent, then CMA-ES and more descents, as far as the budget goes.

A descent solves a smooth function in a few hundred calls, and soon stalls on a rugged one. CMA-ES is the
other way round. Neither makes use of a function's being a sum over its numbers, which a search along each
axis does.
"""

import math
from collections.abc import Generator
from functools import partial

import numpy as np

from psa.methods.continuous.cma import CmaEs, has_ended
from psa.methods.continuous.local import LocalSearch
from psa.methods.population.evaluator import Rows
from psa.methods.population.generational import Steps

_SCARCE = 150  # calls for each number, in the whole budget
_DIMPLE = 0.02  # of the unit cube
_FIRST_STEP_SIZE = 0.16
_PROBE = np.linspace(-0.2, 0.2, 12)
_LAST_SHARE = 0.95
_POINTS_ON_AN_AXIS = 24


def _is_stalled(lows: list[float], share: float = 1e-4) -> bool:
    """The last iterations gained nothing beside those before them."""
    return len(lows) > 8 and lows[-4] - lows[-1] <= share * (lows[-8] - lows[-1]) + 1e-14 * abs(lows[-1])


def _is_in_a_dimple(lows: list[float]) -> bool:
    """On a smooth function the first slope would have held for longer."""
    return _is_stalled(lows) or (len(lows) > 3 and lows[0] - lows[-1] < _DIMPLE)


class Hybrid(CmaEs, LocalSearch):
    def _generation(self, generator: np.random.Generator) -> Steps:
        memory, size = self._memory, len(self._encoding)
        if "members" not in memory:
            rows = yield self._first_point(generator)[None]
            memory.update(restarts=0, is_polished=False)
            is_rugged = self._context.start is None and (yield from self._is_rugged(rows[0], generator))
            yield from self._descent(
                rows[0], _is_in_a_dimple if is_rugged else partial(_is_stalled, share=1e-8)
            )
            is_scarce = self._spent_by(_SCARCE * size) >= 1
            memory["distribution"] = self._around(
                rows[0], _FIRST_STEP_SIZE, self._size if is_scarce else 2 * self._size
            )
        elif self._spent > _LAST_SHARE and not memory["is_polished"]:
            memory["is_polished"] = True
            yield from self._descent(self._best_row(), _is_stalled)
            memory["distribution"] = self._around(self._best_row(), 1e-3, self._size)
        elif has_ended(memory["distribution"]):
            memory["restarts"] += 1
            yield from self._along_axes(generator)
            for _ in range(2 + memory["restarts"] % 8):
                rows = yield self._encoding.random(10, generator)
                yield from self._descent(rows[self._ranking(rows)[0]], _is_stalled)
            memory["distribution"] = self._restarted(memory["restarts"] + 1, generator)
        else:
            yield from self._cma_generation(generator)

    def _is_rugged(self, row: Rows, generator: np.random.Generator) -> Generator[Rows, Rows, bool]:
        """Whether the cost bends this way and that along a short line."""
        direction = generator.choice([-1, 1], len(self._encoding)) * generator.uniform(
            0.5, 1, len(self._encoding)
        )
        rows = yield self._from_unit_cube(self._in_unit_cube(self._x(row)) + _PROBE[:, None] * direction)
        self._keep_best(rows)
        return bool(np.count_nonzero(np.diff(np.diff(self._cost(rows), 2) > 0)) >= 3)

    def _spent_by(self, calls: int) -> float:
        speed = (
            math.inf
            if self._context.has_step_budget
            else 1 / (1e-5 if self._evaluator.is_compiled else self._evaluator.seconds)
        )
        return calls / self._context.budget_steps(speed)

    def _best_row(self) -> Rows:
        return self._memory["members"][self._ranking(self._memory["members"])[0]]

    def _along_axes(self, generator: np.random.Generator) -> Steps:
        """Each number in turn, over its whole range and then closely, from the best point."""
        encoding, before = self._encoding, self._cost(self._best_row())
        for place in generator.permutation(len(encoding)):
            points = np.tile(self._x(self._best_row()), (_POINTS_ON_AN_AXIS, 1))
            span, spread = (
                encoding.upper[place] - encoding.lower[place],
                np.arange(_POINTS_ON_AN_AXIS) + generator.random(),
            )
            points[:, place] = encoding.lower[place] + span * spread / _POINTS_ON_AN_AXIS
            rows = yield points
            self._keep_best(rows)
            points[:, place] = rows[self._ranking(rows)[np.arange(_POINTS_ON_AN_AXIS) % 3], place]
            points[:, place] += span / _POINTS_ON_AN_AXIS * generator.uniform(-0.6, 0.6, _POINTS_ON_AN_AXIS)
            self._keep_best((yield points))
        if self._cost(self._best_row()) < before:
            yield from self._descent(self._best_row(), _is_stalled)
