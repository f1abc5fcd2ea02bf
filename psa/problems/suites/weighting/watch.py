"""Which tuples the search watches: those that are rare enough to go missing."""

import math

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Saved, StateDict
from psa.problems.covering.spec import Array, tuple_count
from psa.problems.suites.weighting.incidence import (
    RARITY_OF_A_HALF,
    Incidence,
    learn_partners,
    literals_in,
    new_incidence,
)


class Watch(Saved):
    """A tuple's rarity is the sum of its literals'. Constraints make some rarer, which is learnt."""

    saved = {"rarity": "_rarity", "learnt": "_learnt", "least_rarity": "least_rarity"}

    def __init__(self, levels: NDArray[np.int64], strength: int, valid_suite: Array) -> None:
        self._levels, self._strength, self._valid_suite = levels, strength, valid_suite
        self._columns = _telling_columns(valid_suite, strength)
        # Of the tuples that random rows would cover this often, hardly one is missing.
        self._safe_covers = math.log(1 + tuple_count(tuple(levels[self._columns].tolist()), strength))
        self._rarity, self._learnt = np.zeros((2, levels.sum()), np.int64)
        self.least_rarity = 0  # of a watched tuple

    def adapt_to(self, rows: Array) -> None:
        counts = np.bincount(literals_in(self._levels, rows).ravel(), minlength=len(self._rarity))
        self._rarity = self._learnt + _rarity_of(np.maximum(counts, 0.5) / len(rows))
        if self._strength > 2:  # all pairs are cheap to watch
            self.least_rarity = int(_rarity_of(self._safe_covers / len(rows)))

    def incidence(self, rows: Array) -> Incidence:
        incidence = new_incidence(self._levels, self._strength, self._rarity, rows)
        learn_partners(incidence, self._valid_suite, self._columns)
        return incidence

    def learn_from(self, missing: NDArray[np.int32]) -> bool:
        """Watch these tuples after the next `adapt_to`. Returns whether any had been overlooked."""
        shortfall = self.least_rarity - self._rarity[missing].sum(axis=1)
        has_overlooked = bool((shortfall > 0).any())
        while (is_short := shortfall > 0).any():
            missing, shortfall = missing[is_short], shortfall[is_short]
            likeliest_cause = np.bincount(missing.ravel()).argmax()
            self._learnt[likeliest_cause] += 1
            shortfall -= (missing == likeliest_cause).any(axis=1)
        return has_overlooked

    def restore(self, state: StateDict) -> None:
        for rarity in (state["rarity"], state["learnt"]):
            if (rarity.shape, rarity.dtype) != (self._rarity.shape, np.int64) or (rarity >> 16).any():
                raise ValueError("not the rarities of this model")
        super().restore(state | {"least_rarity": int(state["least_rarity"])})


def _rarity_of(frequency: NDArray[np.float64] | float) -> NDArray[np.int64]:
    return np.rint(-RARITY_OF_A_HALF * np.log2(frequency)).astype(np.int64)


def _telling_columns(suite: Array, strength: int) -> NDArray[np.int64]:
    """Those whose tuples imply all others: none that is constant, and one of those that decide each other."""
    patterns: dict[bytes, int] = {}
    for column, symbols in enumerate(suite.T):
        _, first_rows, numbers = np.unique(symbols, return_index=True, return_inverse=True)
        if len(first_rows) > 1:
            patterns.setdefault(first_rows[numbers].tobytes(), column)
    return np.array(list(patterns.values())) if len(patterns) >= strength else np.arange(suite.shape[1])
