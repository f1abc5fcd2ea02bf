"""A suite as bit sets, from which the tuples that it covers at most once are read off.

A *literal* is a symbol in a column; they are numbered column by column. A literal's *rank* is its place in
the order of rarity, the rarest first.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import as_words, bit, lowest_bit, signed, unsigned, without_lowest_bit
from psa.kernels.jit import compiled, inlined
from psa.problems.covering.spec import Array

Bits = NDArray[np.uint64]

NO_ROW = NO_POSITION = -1
RARITY_OF_A_HALF = 8  # a rarity is a multiple of -log(frequency), in whole numbers
_BLOCK = 4  # words of ranks that are handled at a time
_FIRST_ROOM = 1 << 20  # for scarce tuples


class Incidence(NamedTuple):
    first_literal: NDArray[np.int64]  # [column]
    column_of: NDArray[np.int64]  # [literal]
    rank_of: NDArray[np.int64]  # [literal]
    literal_at: NDArray[np.int64]  # [rank]
    rarity: NDArray[np.int64]  # [rank]
    as_rare_as: NDArray[np.int64]  # [rarity]: how many literals are at least so rare
    rows_with: Bits  # [literal, word of rows]
    ranks_in: Bits  # [row, word of ranks]
    partners: Bits  # [literal, word of ranks]: only these are looked for in a tuple with it
    scarce: NDArray[np.int32]  # [i]: the literals of a tuple that was found, and its one row or NO_ROW
    work: NDArray[np.int64]  # one number: the prefixes looked at so far
    # Scratch, for each length of a tuple's prefix:
    prefix: NDArray[np.int64]  # its last literal
    holders: Bits  # the rows that have it
    wanted: Bits  # the ranks that have yet to follow it
    shortfall: NDArray[np.int64]  # the rarity that its tuples still need


def literals_in(levels: NDArray[np.int64], rows: Array) -> NDArray[np.int64]:
    return rows + (np.cumsum(levels) - levels)


def rows_with_literals(levels: NDArray[np.int64], rows: Array) -> Bits:
    """[literal, word of rows]"""
    flags = np.zeros((levels.sum(), len(rows)), bool)
    flags[literals_in(levels, rows).T, np.arange(len(rows))] = True
    return as_words(flags)


def new_incidence(
    levels: NDArray[np.int64], strength: int, rarity: NDArray[np.int64], rows: Array
) -> Incidence:
    """No literal has partners yet."""
    order = np.argsort(-rarity, kind="stable")
    rank_of = np.argsort(order)
    row_words, rank_words = -(-len(rows) // 64), _BLOCK * (len(order) // (64 * _BLOCK) + 1)
    has_rank = np.zeros((len(rows), 64 * rank_words), bool)
    has_rank[np.arange(len(rows)), rank_of[literals_in(levels, rows).T]] = True
    return Incidence(
        first_literal=np.cumsum(levels) - levels,
        column_of=np.repeat(np.arange(len(levels)), levels),
        rank_of=rank_of,
        literal_at=order,
        rarity=rarity[order],
        as_rare_as=np.cumsum(np.bincount(rarity, minlength=rarity.max() + 2)[::-1])[::-1].copy(),
        rows_with=rows_with_literals(levels, rows),
        ranks_in=as_words(has_rank),
        partners=np.zeros((len(order), rank_words), np.uint64),
        scarce=np.empty((_FIRST_ROOM, strength + 1), np.int32),
        work=np.zeros(1, np.int64),
        prefix=np.zeros(strength, np.int64),
        holders=np.zeros((strength, row_words), np.uint64),
        wanted=np.zeros((strength, rank_words), np.uint64),
        shortfall=np.zeros(strength, np.int64),
    )


def with_more_room(incidence: Incidence) -> Incidence:
    room, width = incidence.scarce.shape
    return incidence._replace(scarce=np.empty((4 * room, width), np.int32))


@compiled
def learn_partners(incidence: Incidence, rows: Array, columns: NDArray[np.int64]) -> None:
    """The literals of these columns become partners if one of these rows has both."""
    together = incidence.wanted[0]
    for row in range(len(rows)):
        for word in range(len(together)):
            together[word] = 0
        for place in range(len(columns)):
            rank = incidence.rank_of[incidence.first_literal[columns[place]] + rows[row, columns[place]]]
            together[rank >> 6] |= bit(rank)
        for place in range(len(columns)):
            literal = incidence.first_literal[columns[place]] + rows[row, columns[place]]
            for word in range(len(together)):
                incidence.partners[literal, word] |= together[word]
            incidence.partners[literal, incidence.rank_of[literal] >> 6] ^= bit(incidence.rank_of[literal])


@inlined
def toggle(incidence: Incidence, row: int, literal: int) -> None:
    """Put a literal into a row, or take it out."""
    rank = incidence.rank_of[literal]
    incidence.rows_with[literal, row >> 6] ^= bit(row)
    incidence.ranks_in[row, rank >> 6] ^= bit(rank)


@inlined
def _ranks_below(end: int, word: int) -> np.uint64:
    if end >= 64 * (word + 1):
        return ~np.uint64(0)
    return bit(end) - np.uint64(1) if end > 64 * word else np.uint64(0)


@compiled
def list_scarce(incidence: Incidence, root: int, row: int, least_rarity: int) -> int:
    """List the tuples of a literal with those in a row that are rare enough, and that at most one row has.

    With NO_ROW, the other literals are all those of later rank. Returns the count, which may exceed the room
    in `scarce`. It is a depth-first walk over the tuples' prefixes.
    """
    prefix, holders, wanted, shortfall = (
        incidence.prefix,
        incidence.holders,
        incidence.wanted,
        incidence.shortfall,
    )
    deepest, count, depth = len(prefix) - 2, 0, 0
    prefix[0], shortfall[0] = root, least_rarity - incidence.rarity[incidence.rank_of[root]]
    for word in range(unsigned(holders.shape[1])):
        holders[0, word] = incidence.rows_with[root, word]
    for word in range(unsigned(wanted.shape[1])):
        later = ~_ranks_below(incidence.rank_of[root] + 1, signed(word))
        others = later if row == NO_ROW else incidence.ranks_in[row, word]
        wanted[0, word] = others & incidence.partners[root, word]
    while depth >= 0:
        if depth == deepest:
            count = _complete(incidence, depth, count)
            depth -= 1
            continue
        rank = _take_first(wanted, depth)
        if rank < 0 or incidence.rarity[rank] * (deepest + 1 - depth) < shortfall[depth]:
            depth -= 1
            continue
        literal, above, below = unsigned(incidence.literal_at[rank]), unsigned(depth), unsigned(depth + 1)
        prefix[below], shortfall[below] = literal, shortfall[above] - incidence.rarity[rank]
        for word in range(unsigned(holders.shape[1])):
            holders[below, word] = holders[above, word] & incidence.rows_with[literal, word]
        for word in range(unsigned(wanted.shape[1])):
            wanted[below, word] = wanted[above, word] & incidence.partners[literal, word]
        depth += 1
    return count


@inlined
def _take_first(wanted: Bits, depth: int) -> int:
    for word in range(unsigned(wanted.shape[1])):
        ranks = wanted[unsigned(depth), word]
        if ranks:
            wanted[unsigned(depth), word] = without_lowest_bit(ranks)
            return 64 * signed(word) + lowest_bit(ranks)
    return -1


@inlined
def _complete(incidence: Incidence, depth: int, count: int) -> int:
    """List the last literals that at most one holder of the prefix has. Nearly all the time goes here."""
    holders, wanted, ranks_in = incidence.holders[depth], incidence.wanted[depth], incidence.ranks_in
    end = incidence.as_rare_as[min(max(incidence.shortfall[depth], 0), len(incidence.as_rare_as) - 1)]
    incidence.work[0] += 1
    for first in range(0, (end + 63) >> 6, _BLOCK):
        # The words of a block are spelt out, so that they stay in registers.
        a, b, c, d = unsigned(first), unsigned(first + 1), unsigned(first + 2), unsigned(first + 3)
        once_a = twice_a = ~(wanted[a] & _ranks_below(end, first))
        once_b = twice_b = ~(wanted[b] & _ranks_below(end, first + 1))
        once_c = twice_c = ~(wanted[c] & _ranks_below(end, first + 2))
        once_d = twice_d = ~(wanted[d] & _ranks_below(end, first + 3))
        for word in range(unsigned(len(holders))):
            if not ~(twice_a & twice_b & twice_c & twice_d):
                break
            rows = holders[word]
            while rows:
                row, rows = unsigned(64 * word + lowest_bit(rows)), without_lowest_bit(rows)
                twice_a, once_a = twice_a | once_a & ranks_in[row, a], once_a | ranks_in[row, a]
                twice_b, once_b = twice_b | once_b & ranks_in[row, b], once_b | ranks_in[row, b]
                twice_c, once_c = twice_c | once_c & ranks_in[row, c], once_c | ranks_in[row, c]
                twice_d, once_d = twice_d | once_d & ranks_in[row, d], once_d | ranks_in[row, d]
        if ~(twice_a & twice_b & twice_c & twice_d):
            twice = twice_a, twice_b, twice_c, twice_d
            for place in range(_BLOCK):
                ranks = ~twice[place]
                while ranks:
                    rank, ranks = 64 * (first + place) + lowest_bit(ranks), without_lowest_bit(ranks)
                    if count < len(incidence.scarce):
                        _note(incidence, depth, incidence.literal_at[unsigned(rank)], unsigned(count))
                    count += 1
    return count


@inlined
def _note(incidence: Incidence, depth: int, literal: int, place: int) -> None:
    for position in range(unsigned(depth + 1)):
        incidence.scarce[place, position] = incidence.prefix[position]
    row = NO_ROW
    for word in range(unsigned(incidence.holders.shape[1])):
        rows = incidence.holders[unsigned(depth), word] & incidence.rows_with[unsigned(literal), word]
        if rows:
            row = 64 * signed(word) + lowest_bit(rows)
            break
    incidence.scarce[place, unsigned(depth + 1)], incidence.scarce[place, unsigned(depth + 2)] = literal, row


@inlined
def rows_having(rows_with: Bits, literals: NDArray[np.int32], count: int, but: int, word: int) -> np.uint64:
    """One word of the rows that have the first `count` of these literals, but for that at one position."""
    rows = ~np.uint64(0)
    for position in range(count):
        if position != but:
            rows &= rows_with[unsigned(literals[position]), word]
    return rows


@inlined
def some_row_has(rows_with: Bits, literals: NDArray[np.int32], count: int, but: int) -> bool:
    for word in range(rows_with.shape[1]):  # noqa: SIM110, as kernels have no generators
        if rows_having(rows_with, literals, count, but, word):
            return True
    return False
