"""What a change of a cell would cost: the loss of each cell, and the missing tuples.

Only the *watched* tuples are followed: those whose literals are rare enough. The others are covered so many
times that they seldom go missing, and a survey of all tuples finds them if they do.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import compiled, inlined
from psa.kernels.timer import kernel_time
from psa.problems.covering.spec import Array
from psa.problems.suites.weighting.incidence import (
    NO_POSITION,
    NO_ROW,
    Bits,
    Incidence,
    list_scarce,
    some_row_has,
    toggle,
)
from psa.problems.suites.weighting.weights import Weights, add_weight, weight_of

ROWS, MISSING = range(2)
_ENTERING, _LEAVING = 1, -1
_MOST_MISSING = 1 << 20  # the next survey finds any more


class Ledger(NamedTuple):
    incidence: Incidence
    least_rarity: int  # of a watched tuple
    weights: Weights
    counts: NDArray[np.int64]  # [ROWS], [MISSING]
    cells: Array
    loss: NDArray[np.int64]  # [row, column]: the weight of the watched tuples that only this cell covers
    missing: NDArray[np.int32]  # [place, position]: literals
    missing_weight: NDArray[np.int64]  # [place]

    def rows(self) -> Array:
        return self.cells[: self.counts[ROWS]]

    def missing_tuples(self) -> NDArray[np.int32]:
        return self.missing[: self.counts[MISSING]]

    def list_as_missing(self, tuples: NDArray[np.int32]) -> None:
        """After a survey: keep only these of the missing tuples, in this order."""
        places = {frozenset(literals): place for place, literals in enumerate(self.missing_tuples().tolist())}
        order = [places[frozenset(literals)] for literals in tuples.tolist()]
        self.missing_weight[: len(tuples)] = self.missing_weight[order]
        self.missing[: len(tuples)], self.counts[MISSING] = tuples, len(tuples)


def new_ledger(incidence: Incidence, least_rarity: int, weights: Weights, cells: Array) -> Ledger:
    """Its losses are still to be counted, by `survey`."""
    return Ledger(
        incidence=incidence,
        least_rarity=least_rarity,
        weights=weights,
        counts=np.array([len(cells), 0]),
        cells=cells.copy(),
        loss=np.zeros(cells.shape, np.int64),
        missing=np.empty((_MOST_MISSING, len(incidence.prefix)), np.int32),
        missing_weight=np.empty(_MOST_MISSING, np.int64),
    )


@compiled
def survey(ledger: Ledger, witnesses_with: Bits, rank: int, deadline: float) -> tuple[int, bool]:
    """Count the losses, and list the missing tuples that some witness has, from this rank on.

    Returns the rank to go on from, and whether that needs more room for scarce tuples.
    """
    incidence, strength = ledger.incidence, ledger.missing.shape[1]
    while rank < len(incidence.rank_of):
        found = list_scarce(incidence, incidence.literal_at[rank], signed(NO_ROW), signed(0))
        if found > len(incidence.scarce):
            return rank, True
        for place in range(found):
            literals, row, rarity = incidence.scarce[place], signed(incidence.scarce[place, strength]), 0
            for position in range(strength):
                rarity += incidence.rarity[incidence.rank_of[literals[position]]]
            if row == NO_ROW:
                if some_row_has(witnesses_with, literals, strength, NO_POSITION):
                    _add_missing(ledger, literals, weight_of(ledger.weights, literals))
            elif rarity >= ledger.least_rarity:
                _charge(ledger, row, literals, weight_of(ledger.weights, literals))
        rank += 1
        if kernel_time() > deadline:
            break
    return rank, False


@inlined
def raise_weight(ledger: Ledger, place: int) -> None:
    """Of a missing tuple, so no loss changes."""
    add_weight(ledger.weights, ledger.missing[place])
    ledger.missing_weight[place] += 1


@inlined
def _charge(ledger: Ledger, row: int, literals: NDArray[np.int32], weight: int) -> None:
    for position in range(unsigned(ledger.missing.shape[1])):
        column = ledger.incidence.column_of[unsigned(literals[position])]
        ledger.loss[unsigned(row), unsigned(column)] += weight


@inlined
def _add_missing(ledger: Ledger, literals: NDArray[np.int32], weight: int) -> None:
    place = ledger.counts[MISSING]
    if place < len(ledger.missing):
        for position in range(ledger.missing.shape[1]):
            ledger.missing[place, position] = literals[position]
        ledger.missing_weight[place] = weight
        ledger.counts[MISSING] += 1


@compiled
def _book(ledger: Ledger, row: int, column: int, sign: int) -> None:
    """Let the symbol of a cell enter its row or leave it, and count the effects."""
    incidence, strength = ledger.incidence, ledger.missing.shape[1]
    literal = incidence.first_literal[column] + ledger.cells[row, column]
    if sign == _LEAVING:
        toggle(incidence, row, literal)
    found = list_scarce(incidence, literal, row, ledger.least_rarity)
    if sign == _ENTERING:
        toggle(incidence, row, literal)
    for place in range(min(found, len(incidence.scarce))):
        literals, other_row = incidence.scarce[place], signed(incidence.scarce[place, strength])
        weight = weight_of(ledger.weights, literals)
        if other_row != NO_ROW:
            _charge(ledger, other_row, literals, -sign * weight)
        else:
            _charge(ledger, row, literals, sign * weight)
            if sign == _LEAVING:
                _add_missing(ledger, literals, weight)


@inlined
def has_missing(ledger: Ledger, cells: Array, place: int) -> bool:
    incidence = ledger.incidence
    for position in range(unsigned(ledger.missing.shape[1])):
        literal = ledger.missing[unsigned(place), position]
        column = unsigned(incidence.column_of[unsigned(literal)])
        if cells[column] != literal - incidence.first_literal[column]:
            return False
    return True


@compiled
def set_row(ledger: Ledger, row: int, cells: Array) -> None:
    """All changed cells are erased first, since a row that is half changed may hold impossible tuples."""
    for column in range(len(cells)):
        if ledger.cells[row, column] != cells[column]:
            _book(ledger, row, column, signed(_LEAVING))
    for column in range(len(cells)):
        if ledger.cells[row, column] != cells[column]:
            ledger.cells[row, column] = cells[column]
            _book(ledger, row, column, signed(_ENTERING))
    for place in range(ledger.counts[MISSING] - 1, -1, -1):
        if has_missing(ledger, cells, place):
            ledger.counts[MISSING] -= 1
            last = ledger.counts[MISSING]
            ledger.missing_weight[place] = ledger.missing_weight[last]
            for position in range(ledger.missing.shape[1]):
                ledger.missing[place, position] = ledger.missing[last, position]


@compiled
def drop_row(ledger: Ledger, row: int) -> None:
    """The last row moves into its place."""
    incidence, cells, last = ledger.incidence, ledger.cells, ledger.counts[ROWS] - 1
    for column in range(cells.shape[1]):
        _book(ledger, row, column, signed(_LEAVING))
    ledger.counts[ROWS] = last
    if row < last:
        for column in range(cells.shape[1]):
            toggle(incidence, last, incidence.first_literal[column] + cells[last, column])
            toggle(incidence, row, incidence.first_literal[column] + cells[last, column])
            cells[row, column], ledger.loss[row, column] = cells[last, column], ledger.loss[last, column]
