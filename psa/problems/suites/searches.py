"""The methods for suites with constraints. All start from a valid suite, and keep every row legal."""

import logging
import math
from typing import Any

import numpy as np

from psa.core.search import Context, Search
from psa.core.state import Solution, Values
from psa.methods.parameters import AnnealingParameters
from psa.methods.population.memetic import Keys
from psa.methods.standard import standard_search
from psa.problems.covering import essa
from psa.problems.covering.neighbourhood import ArrayNeighbourhood
from psa.problems.covering.operators import ArrayOperators
from psa.problems.suites.analysis import Analysis
from psa.problems.suites.essa import LegalEssaNeighbourhood
from psa.problems.suites.flat import Array
from psa.problems.suites.moves import SCHEDULE, LegalNeighbourhood

log = logging.getLogger("psa")


class _SuiteOperators(ArrayOperators):
    hot, cold = SCHEDULE.initial_temperature, SCHEDULE.final_temperature

    def __init__(self, analysis: Analysis, walk: ArrayNeighbourhood) -> None:
        super().__init__(analysis.flat.index, None)
        self.steps_per_second = 1e9 / (1000 + 20 * analysis.flat.index.most_changes())
        self.walk, self._analysis, self._levels = walk, analysis, self._levels[: analysis.flat.visible]

    def from_keys(self, keys: Keys) -> Values:
        return self._analysis.legalised(self._rows(super().from_keys(keys))).ravel()


def search(analysis: Analysis, rows: int | None, method: str, parameters: Any, context: Context) -> Search:
    flat = analysis.flat
    array = analysis.first_suite if context.start is None else _from_start(analysis, rows, context.start)
    if rows:
        array = np.resize(array, (max(rows, len(array)), flat.visible))
    start = Solution(math.inf if rows else len(array), array.ravel())

    if method == "portfolio":
        log.warning("symmetries and constructions do not survive constraints, so the portfolio is sa alone")
        method, parameters = "sa", AnnealingParameters()
    walk: ArrayNeighbourhood
    if method == "essa":
        walk = LegalEssaNeighbourhood(flat.index, rows, parameters.tuple_move_chance, flat.rules)
    else:
        walk = LegalNeighbourhood(flat.index, rows, flat.rules, analysis.witnesses)
    walk.hide_columns(flat.visible, flat.widened)
    walk.kept_rows = len(flat.parsed.kept)

    schedule = essa.SCHEDULE if method == "essa" else SCHEDULE
    return standard_search(method, _SuiteOperators(analysis, walk), schedule, start, parameters, context)


def _from_start(analysis: Analysis, rows: int | None, start: Values) -> Array:
    given = analysis.with_kept_rows_first(start.reshape(-1, analysis.flat.visible))
    return given if rows else analysis.completed(given)
