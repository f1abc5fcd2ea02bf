"""IPOG (Lei, Kacker, Kuhn, Okun and Lawrence, 2007), with many rows given their symbols at once."""

import math

import numpy as np
from numpy.random import Generator

from psa.problems.suites.quick.demand import Demand, Numbering, Numbers
from psa.problems.suites.quick.plans import Plan
from psa.problems.suites.quick.rules import OPEN, Rows, columns_in

_PASSES = 3  # over a column. In the later ones each row chooses again, knowing what all others cover
_TUPLES_PER_BATCH_ROW = 16  # rows of one batch choose blindly, so there are few beside the tuples of a set
_MOST_BATCH_CELLS = 2_000_000
_MOST_SINGLE_ROWS = 2000
_TUPLES_PER_BARRED_COLUMN = 50  # with more, it pays to know beforehand which rows cannot take a symbol
_MOST_ROWS_TRIED = 100  # for one tuple, before it gets a new row


def grown(demand: Demand, plan: Plan, generator: Generator, giving_up_at: float = math.inf) -> Rows:
    """Rows that cover all, and may have open cells; or else `giving_up_at` rows or more."""
    rows, wishes = plan.start.copy(), plan.wishes
    ranks = np.full(len(demand.levels), -1)
    ranks[demand.order] = range(len(demand.order))
    by_rank = np.take_along_axis(demand.sets, ranks[demand.sets].argsort(axis=1, kind="stable"), axis=1)
    for column in demand.order:
        if len(rows) >= giving_up_at:
            break
        wishing = np.flatnonzero((wishes[:, column] != OPEN) & (rows[: len(wishes), column] == OPEN))
        granted = wishing[
            demand.rules.allow_cells(rows[wishing], column, wishes[wishing, column, None])[:, 0]
        ]
        rows[granted, column] = wishes[granted, column]
        sets = by_rank[by_rank[:, -1] == column]
        if len(sets):
            stems = Numbering(demand.levels, sets[:, :-1])
            stem_slots, symbols = _grow_horizontally(demand, rows, column, stems, generator)
            columns, cells = stems.tuples(stem_slots)
            columns, cells = np.c_[columns, np.full(len(cells), column)], np.c_[cells, symbols]
            possible = demand.rules.allow_tuples(columns, cells)
            if possible.any():
                rows = _grow_vertically(demand, rows, columns[possible], cells[possible])
    return rows


def _grow_horizontally(
    demand: Demand, rows: Rows, column: int, stems: Numbering, generator: Generator
) -> tuple[Numbers, ...]:
    """Fill the open cells of a column where that covers more. A stem is a tuple without this column.

    Returns the stem and the symbol of each tuple that is still missing.
    """
    level, slots, cells = int(demand.levels[column]), stems.slots(rows), rows[:, column]
    filled, choosing = np.flatnonzero(cells != OPEN), generator.permutation(np.flatnonzero(cells == OPEN))
    covered = slots.take(filled, axis=1) * level + cells[filled]
    counts = np.bincount(covered.ravel(), minlength=stems.slot_count * level).astype(np.int32)
    counts[:level] = 2**30  # so that slot 0 never seems missing
    table, one = counts.reshape(-1, level), np.int32(1)

    slots = slots.take(choosing, axis=1).astype(np.intp)
    allowed = demand.rules.allow_cells(rows[choosing], column, np.arange(level)[None])
    size = min(stems.sizes.mean() * level / _TUPLES_PER_BATCH_ROW, _MOST_BATCH_CELLS / level / len(slots))
    size, gain_type = max(int(size), 1), np.min_scalar_type(len(slots))
    chosen = np.full(len(choosing), OPEN)

    def gains_of(batch: slice) -> Numbers:
        """[row, symbol]"""
        is_missing = table.take(slots[:, batch], axis=0) == 0
        return is_missing.view(np.uint8).sum(axis=0, dtype=gain_type) * allowed[batch]

    def choose(batch: slice) -> None:
        places = slots[:, batch] * level
        if (has_chosen := chosen[batch] != OPEN).any():
            np.subtract.at(counts, ((places + chosen[batch]) * has_chosen).ravel(), one)
        gains = gains_of(batch)
        best, is_useful = (gains + generator.random(gains.shape)).argmax(axis=1), gains.any(axis=1)
        chosen[batch] = np.where(is_useful, best, OPEN)
        np.add.at(counts, ((places + best) * is_useful).ravel(), one)

    batches = [slice(first, first + size) for first in range(0, len(choosing), size)]
    for _ in range(_PASSES):
        if not counts.all():
            for batch in batches:
                choose(batch)
    # Where one set decides the size, a few tuples are missing only since two rows of a batch chose alike.
    if size > 1 and batches and not counts.all():
        could_gain = np.flatnonzero(np.concatenate([gains_of(batch).any(axis=1) for batch in batches]))
        if len(could_gain) < min(_MOST_SINGLE_ROWS, len(choosing) / 4):
            for row in could_gain.tolist():
                choose(slice(row, row + 1))
    cells[choosing] = chosen
    return np.divmod(np.flatnonzero(counts == 0), level)


def _grow_vertically(demand: Demand, rows: Rows, columns: Numbers, symbols: Numbers) -> Rows:
    """Write each tuple into the first row whose open cells can take it, or into a new one."""
    involved = columns_in(columns)
    has_room = np.flatnonzero((rows[:, involved] == OPEN).any(axis=1))
    roomy, blank = rows[has_room], demand.blank_rows(1)[0].tolist()
    # As bit sets: the rows in which a column is filled, and those in which it has a symbol.
    filled = dict(zip(involved, _bit_sets(roomy.T[involved] != OPEN), strict=True))
    holders = {one: _bit_sets(roomy[:, one] == np.arange(demand.levels[one])[:, None]) for one in involved}
    is_worth_asking = len(symbols) > _TUPLES_PER_BARRED_COLUMN * len(involved) and not demand.rules.need_sat
    barred = {
        one: _barred(demand, roomy, one) if is_worth_asking else [0] * len(holders[one]) for one in involved
    }
    table, previous, groups = roomy.tolist(), None, []
    for members, cells in zip(columns.tolist(), symbols.tolist(), strict=True):
        if members != previous:
            previous, groups = members, demand.rules.groups_of(members)
        pairs, clashing, covering = list(zip(members, cells, strict=True)), 0, -1
        for column, symbol in pairs:
            same = holders[column][symbol]
            clashing |= (filled[column] ^ same) | barred[column][symbol]
            covering &= same
        if covering:
            continue
        for tried in range(_MOST_ROWS_TRIED + 1):
            bit = ~clashing & (clashing + 1) if tried < _MOST_ROWS_TRIED else 1 << len(table)
            number = bit.bit_length() - 1
            row = (table[number] if number < len(table) else blank).copy()
            for column, symbol in pairs:
                row[column] = symbol
            if not groups or all(group.fits(row) for group in groups):
                break
            clashing |= bit
        table[number : number + 1] = [row]
        for column, symbol in pairs:
            filled[column] |= bit
            holders[column][symbol] |= bit
    written = np.array(table, np.int32)
    rows[has_room] = written[: len(has_room)]
    return np.concatenate([rows, written[len(has_room) :]])


def _barred(demand: Demand, rows: Rows, column: int) -> list[int]:
    """For each symbol, the rows in which the constraints forbid it."""
    return _bit_sets(~demand.rules.allow_cells(rows, column, np.arange(demand.levels[column])[None]).T)


def _bit_sets(table: np.ndarray) -> list[int]:
    return [
        int.from_bytes(line.tobytes(), "little") for line in np.packbits(table, axis=1, bitorder="little")
    ]
