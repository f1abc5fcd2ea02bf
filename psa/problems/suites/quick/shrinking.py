"""Drops the row that covers least, covers its tuples again by a weighted local search, and repeats."""

import numpy as np
from numpy.random import Generator

from psa.problems.suites.quick.demand import Demand, Numbers
from psa.problems.suites.quick.rules import OPEN, Group, Rows

_CANDIDATES = 20  # rows that are tried for a missing tuple: those that differ least from it
_MOST_MENDED = 5  # of those
_LAST_ROWS = 200  # a greedy suite ends with those that cover least
_TABU_STEPS = 3
_PATIENCE = 500  # steps without a smaller suite

# A unit of work is about a microsecond. It is counted, never measured: no suite may depend on the clock.
_STEP_WORK, _SLOTS_PER_WORK = 100, 60


def shrunk(demand: Demand, rows: Rows, work: float, generator: Generator) -> Rows:
    """The rows must be whole, and cover all that can be covered."""
    slots = len(demand.sets) * max(len(rows), len(demand.levels))
    if demand.rules.need_sat or len(demand.sets) == 1 or slots / _SLOTS_PER_WORK > work / 5:
        return rows
    return _Shrinker(demand, rows, work, generator).run()


class _Shrinker:
    def __init__(self, demand: Demand, rows: Rows, work: float, generator: Generator) -> None:
        self._demand, self._numbering, self._generator = demand, demand.numbering, generator
        self._rows, self._work_left, self._steps = rows.copy(), work, 0
        self._slots = np.ascontiguousarray(self._numbering.slots(rows).T, np.intp)  # [row, set]
        self._counts = np.bincount(self._slots.ravel(), minlength=self._numbering.slot_count).astype(np.int32)
        self._weights = np.ones(len(self._counts), np.int32)
        self._missing: dict[int, None] = {}
        self._locked = (demand.kept != OPEN) & (demand.levels > 1)
        self._changed_at = np.full(len(rows), -_TABU_STEPS)
        # A cell of a wide column holds rarer tuples.
        self._change_costs = np.log(demand.levels) / np.log(demand.levels.max())
        # Rows times this give their slots. Floats are exact here, and multiply fastest.
        self._strides = np.zeros((len(demand.levels), len(demand.sets)))
        self._strides[demand.sets, np.arange(len(demand.sets))[:, None]] = self._numbering.strides

    def run(self) -> Rows:
        possible = np.add.reduceat(self._counts > 0, self._numbering.firsts, dtype=np.int64)
        fewest, best = max(int(possible.max()), len(self._locked)), self._rows.copy()
        while len(best) > fewest and self._work_left > 0:
            self._drop_a_row()
            last_step = self._steps + _PATIENCE
            while self._missing and self._work_left > 0 and self._steps < last_step:
                self._step()
            if self._missing:
                break
            best = self._rows.copy()
        return best

    def _drop_a_row(self) -> None:
        first = max(len(self._locked), len(self._rows) - _LAST_ROWS)
        number = first + int((self._counts.take(self._slots[first:]) == 1).sum(axis=1).argmin())
        self._work_left -= _STEP_WORK + self._slots[first:].size / _SLOTS_PER_WORK / 3
        self._uncover(self._slots[number])
        self._rows[number:-1], self._slots[number:-1] = self._rows[number + 1 :], self._slots[number + 1 :]
        self._rows, self._slots, self._changed_at = self._rows[:-1], self._slots[:-1], self._changed_at[:-1]

    def _step(self) -> None:
        """Write a missing tuple into the row where that loses least. From then on it weighs more."""
        self._steps += 1
        noise = self._generator.random(len(self._rows) + 1)
        slot = list(self._missing)[int(noise[-1] * len(self._missing))]
        self._weights[slot] += 1
        (columns,), (symbols,) = self._numbering.tuples(np.array([slot]))
        numbers = self._nearest_rows(columns, symbols, noise[:-1])
        drafts = self._rows[numbers]
        drafts[:, columns] = symbols
        numbers, drafts = self._legalised(numbers, drafts, columns.tolist())
        slots_seen = len(numbers) * len(self._numbering.sets) * (1 + len(self._strides) / 30)
        self._work_left -= _STEP_WORK + (slots_seen + 2 * len(self._rows)) / _SLOTS_PER_WORK
        if not len(numbers):
            return
        old, new = self._slots[numbers], (drafts @ self._strides).astype(np.intp) + self._numbering.firsts
        losses = self._weights.take(old) * ((self._counts.take(old) == 1) & (old != new))
        gains = self._weights.take(new) * (self._counts.take(new) == 0)
        choice = ((losses - gains).sum(axis=1) + noise[numbers]).argmin()
        number, covered = numbers[choice], new[choice]
        for found in covered[self._counts[covered] == 0].tolist():
            del self._missing[found]
        self._counts[covered] += 1
        self._uncover(old[choice])
        self._rows[number], self._slots[number] = drafts[choice], covered
        self._changed_at[number] = self._steps

    def _nearest_rows(self, columns: Numbers, symbols: Numbers, noise: np.ndarray) -> Numbers:
        """But for those that are tabu, or would lose a kept cell."""
        differs = self._rows.T[columns] != symbols[:, None]
        distances = self._change_costs[columns] @ differs + noise
        distances[self._changed_at > self._steps - _TABU_STEPS] = np.inf
        if kept := len(self._locked):
            distances[:kept][(differs[:, :kept] & self._locked.T[columns]).any(axis=0)] = np.inf
        numbers = distances.argpartition(min(_CANDIDATES, len(distances)) - 1)[:_CANDIDATES]
        numbers = numbers[distances[numbers].argsort()]
        return numbers[distances[numbers] < np.inf]

    def _legalised(self, numbers: Numbers, drafts: Rows, columns: list[int]) -> tuple[Numbers, Rows]:
        if not (groups := self._demand.rules.groups_of(columns)) or not len(numbers):
            return numbers, drafts
        table, usable = drafts.tolist(), np.ones(len(numbers), bool)
        for group in groups:
            broken = [place for place, row in enumerate(table) if not group.fits(row)]
            self._work_left -= 10 + len(table) * len(group.columns) / 4
            usable[broken[_MOST_MENDED:]] = False
            for place in broken[:_MOST_MENDED]:
                is_kept = numbers[place] < len(self._locked)
                staying = [*columns, *np.flatnonzero(self._locked[numbers[place]])] if is_kept else columns
                self._mend(table[place], group, staying, self._steps + place)
                usable[place] &= group.fits(table[place])
        return numbers[usable], np.array(table, np.int32)[usable]

    def _mend(self, row: list[int], group: Group, staying: list[int], turn: int) -> None:
        """Try to make a row obey this group, with few changes. `turn` varies them."""
        loose = [column for column in group.columns if column not in staying]
        loose = loose[turn % len(loose) :] + loose[: turn % len(loose)] if loose else []
        self._work_left -= 8 + len(group.columns) ** 2 / 2
        old_symbols = [row[column] for column in loose]
        for column in loose:
            row[column] = OPEN
        for column, symbol in zip(loose, old_symbols, strict=True):
            row[column] = symbol
            if not group.fits(row):
                row[column] = OPEN
        for column in [column for column in loose if row[column] == OPEN]:
            level = int(self._demand.levels[column])
            for symbol in range(turn, turn + level):
                row[column] = symbol % level
                if group.fits(row):
                    break

    def _uncover(self, slots: Numbers) -> None:
        self._counts[slots] -= 1
        self._missing.update(dict.fromkeys(slots[self._counts[slots] == 0].tolist()))
