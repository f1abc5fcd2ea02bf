"""What is to be covered, and the numbering of its tuples."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from psa.problems.suites.quick.rules import OPEN, Rows, Rules

MAX_TUPLES, MAX_SETS, MAX_ROWS = 30_000_000, 2_000_000, 2_000_000

Numbers = NDArray[np.int64]


class Numbering:
    """Gives each tuple of each set a slot, from 1. Slot 0 stands for any tuple with an open cell."""

    def __init__(self, levels: Numbers, sets: Numbers) -> None:
        self.sets, self._radices = sets, levels[sets]
        self.sizes = self._radices.prod(axis=1)
        self.strides = self.sizes[:, None] // self._radices.cumprod(axis=1)
        self.firsts = 1 + self.sizes.cumsum() - self.sizes
        self.slot_count = 1 + int(self.sizes.sum())

    def slots(self, rows: Rows) -> NDArray[np.int32]:
        """[set, row]"""
        cells = np.ascontiguousarray(rows.T)
        slots = np.repeat(self.firsts.astype(np.int32)[:, None], len(rows), axis=1)
        is_filled, is_whole = cells != OPEN, np.ones(slots.shape, bool)
        for columns, strides in zip(self.sets.T, self.strides.T.astype(np.int32), strict=True):
            slots += cells[columns] * strides[:, None]
            is_whole &= is_filled[columns]
        slots *= is_whole
        return slots

    def tuples(self, slots: Numbers) -> tuple[Numbers, Numbers]:
        """Their columns and their symbols, each [tuple, position]."""
        owners = self.firsts.searchsorted(slots, side="right") - 1
        codes = slots - self.firsts[owners]
        return self.sets[owners], codes[:, None] // self.strides[owners] % self._radices[owners]


class Demand:
    """Every tuple of `sets` that `rules` allow, in rows that begin with `kept`.

    The last column has one symbol and is no parameter: it pads the smaller sets. `order` lists the columns
    that have a choice, as they are to be filled; it begins with those of the `largest_set`.
    """

    def __init__(self, levels: Numbers, sets: Numbers, rules: Rules, kept: Sequence[list[int]] = ()) -> None:
        self.levels, self.rules = levels, rules
        self.kept: Rows = np.where(levels > 1, np.array(kept, np.int32).reshape(-1, len(levels)), 0)
        # A column with one symbol adds nothing to a set, so it becomes padding too.
        has_choice = levels[sets] > 1
        size = max(int(has_choice.sum(axis=1).max()), 1)
        self.sets: Numbers = np.sort(np.where(has_choice, sets, len(levels) - 1), axis=1)[:, :size]
        self.numbering = Numbering(levels, self.sets)

        self.legal_share, freedom = 1.0, np.ones(len(levels))
        for columns, share in rules.legal_shares(levels):
            self.legal_share *= share
            freedom[columns] = share
        # IPOG does best with the widest columns first, and of those the most constrained.
        is_idle = np.bincount(self.sets.ravel(), minlength=len(levels)) == 0
        ranks = np.lexsort((freedom, -levels, is_idle)).argsort()
        largest = self.sets[self.numbering.sizes == self.numbering.sizes.max()]
        first = largest[ranks[largest].sum(axis=1).argmin()]
        order = [column for column in ranks.argsort().tolist() if levels[column] > 1]
        self.largest_set: list[int] = [column for column in order if column in first]
        self.order: list[int] = list(dict.fromkeys([*self.largest_set, *order]))

    def blank_rows(self, count: int) -> Rows:
        return np.tile(np.where(self.levels > 1, OPEN, 0).astype(np.int32), (count, 1))
