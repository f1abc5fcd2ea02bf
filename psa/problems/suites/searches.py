"""The methods for suites with constraints. All start from a valid suite, and keep every row legal."""

import math

import numpy as np

from psa.core.search import Context
from psa.core.state import Solution, Values
from psa.methods.population.operators import Keys
from psa.problems.covering import essa
from psa.problems.covering.neighbourhood import ArrayNeighbourhood
from psa.problems.covering.operators import ArrayOperators
from psa.problems.covering.spec import Array
from psa.problems.suites.analysis import Analysis
from psa.problems.suites.essa import LegalEssaNeighbourhood
from psa.problems.suites.moves import SCHEDULE, LegalNeighbourhood


class SuiteOperators(ArrayOperators):
    """With a `tuple_move_chance` the moves are those of `essa`."""

    def __init__(
        self, analysis: Analysis, rows: int | None, context: Context, tuple_move_chance: float | None = None
    ) -> None:
        flat = analysis.flat
        array = starting_suite(analysis, rows, context.start)
        if rows:
            array = np.resize(array, (max(rows, len(array)), flat.visible))
        moves: ArrayNeighbourhood
        if tuple_move_chance is None:
            moves, schedule = LegalNeighbourhood(flat.index, rows, flat.rules, analysis.witnesses), SCHEDULE
        else:
            moves = LegalEssaNeighbourhood(flat.index, rows, tuple_move_chance, flat.rules)
            schedule = essa.SCHEDULE
        moves.hide_columns(flat.visible, flat.widened)
        moves.kept_rows = len(flat.parsed.kept)
        super().__init__(
            flat.index, moves, schedule, Solution(math.inf if rows else len(array), array.ravel())
        )
        self.steps_per_second = 1e9 / (1000 + 20 * flat.index.most_changes())
        self._analysis, self._levels = analysis, self._levels[: flat.visible]

    def from_keys(self, keys: Keys) -> Values:
        return self._analysis.legalised(self._rows(super().from_keys(keys))).ravel()


def starting_suite(analysis: Analysis, rows: int | None, start: Values | None) -> Array:
    if start is None:
        return analysis.first_suite
    given = analysis.with_kept_rows_first(start.reshape(-1, len(analysis.parsed.levels)))
    return given if rows else analysis.completed(given)
