"""Starter rows under a group, as a neighbourhood for the annealer. The cost is the orbits that none meets."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Values
from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below
from psa.methods.annealing.neighbourhood import Moves, PlainNeighbourhood, remember_values
from psa.problems.covering.portfolio.designs import Design
from psa.problems.covering.spec import ArraySpec
from psa.problems.covering.tuples import TupleIndex, sets_of, slot_of

_FREE_CELL_WEIGHT = 6  # a move of tied cells costs more and is taken less often, so it is drawn less


class _StarterState(NamedTuple):
    tuples: TupleIndex
    orbit_of: NDArray[np.uint32]  # [slot]
    values: NDArray[np.uint8]  # [starter, column]
    best: NDArray[np.uint8]
    slots: NDArray[np.uint32]  # [starter, set]: the tuple that it has there
    hits: NDArray[np.int32]  # [orbit]
    missing: NDArray[np.int64]  # one number
    # A move is (starter, first, end): it writes the (column, symbol) pairs writes[first:end].
    moves: NDArray[np.int64]
    writes: NDArray[np.int64]
    overwritten: NDArray[np.int64]  # [i]: scratch, symbols to put back
    exchanged: NDArray[np.uint32]  # [i]: scratch, (old orbit, new orbit) of a cell's sets


@inlined
def _exchange_hits(state: _StarterState, starter: int, column: int, symbol: int) -> int:
    """Count the hits as if the cell held the symbol. Returns the delta."""
    sets, weights = sets_of(state.tuples, column)
    slots, hits, shift, delta = state.slots[starter], state.hits, symbol - state.values[starter, column], 0
    # In a loop of their own, the look-ups wait for memory side by side.
    for i in range(len(sets)):
        slot = slots[sets[i]]
        state.exchanged[i, 0] = state.orbit_of[slot]
        state.exchanged[i, 1] = state.orbit_of[unsigned(slot + shift * weights[i])]
    for i in range(len(sets)):
        old, new = state.exchanged[i, 0], state.exchanged[i, 1]
        left = hits[old] - 1
        hits[old] = left
        found = hits[new]
        hits[new] = found + 1
        delta += signed(left == 0) - signed(found == 0)
    return delta


@inlined
def _write(state: _StarterState, starter: int, column: int, symbol: int) -> None:
    sets, weights = sets_of(state.tuples, column)
    slots, shift = state.slots[starter], symbol - state.values[starter, column]
    for i in range(len(sets)):
        slots[sets[i]] += shift * weights[i]
    state.values[starter, column] = symbol


@inlined
def _try_move(state: _StarterState, rng: Rng, threshold: float) -> bool:
    move = state.moves[below(rng, len(state.moves))]
    starter, writes, delta = move[0], state.writes[move[1] : move[2]], 0
    last = len(writes) - 1
    if state.values[starter, writes[0, 0]] == writes[0, 1]:
        return False
    for i in range(len(writes)):
        state.overwritten[i] = state.values[starter, writes[i, 0]]
        delta += _exchange_hits(state, starter, writes[i, 0], writes[i, 1])
        if i < last or delta <= threshold:
            _write(state, starter, writes[i, 0], writes[i, 1])
    if delta <= threshold:
        state.missing[0] += delta
        return True
    for i in range(len(state.exchanged)):
        state.hits[state.exchanged[i, 0]] += 1
        state.hits[state.exchanged[i, 1]] -= 1
    for i in range(last):
        _exchange_hits(state, starter, writes[i, 0], state.overwritten[i])
        _write(state, starter, writes[i, 0], state.overwritten[i])
    return False


@inlined
def _cost(state: _StarterState) -> float:
    return float(state.missing[0])


@compiled
def _count_hits(state: _StarterState) -> None:
    index = state.tuples
    for starter in range(len(state.values)):
        for column_set in range(len(index.columns)):
            slot = slot_of(index, column_set, state.values[starter], index.columns.shape[1])
            state.slots[starter, column_set] = slot
            state.hits[state.orbit_of[slot]] += 1


def starter_move_seconds(spec: ArraySpec) -> float:
    return 4e-8 + math.comb(spec.columns - 1, spec.strength - 1) * (4.5e-9 if spec.tuples < 5e5 else 15e-9)


class StarterNeighbourhood(PlainNeighbourhood):
    moves = Moves(_try_move, _cost, remember_values)
    state: _StarterState

    def __init__(self, index: TupleIndex, design: Design) -> None:
        self._symbols = design.symbols
        orbit_of, orbit_count = number_orbits(index, design)
        starters, pairs = np.nonzero(design.open_pairs())
        classes = starters * design.ties.shape[1] + design.ties[starters, pairs]
        order = np.argsort(classes, kind="stable")
        _, firsts, sizes = np.unique(classes[order], return_index=True, return_counts=True)
        moves = np.column_stack([starters[order][firsts], firsts, firsts + sizes])
        self.state = _StarterState(
            tuples=index,
            orbit_of=orbit_of,
            values=np.zeros((len(design.ties), design.columns), np.uint8),
            best=np.zeros((len(design.ties), design.columns), np.uint8),
            slots=np.zeros((len(design.ties), len(index.columns)), np.uint32),
            hits=np.zeros(orbit_count, np.int32),
            missing=np.zeros(1, np.int64),
            moves=np.repeat(moves, -(-_FREE_CELL_WEIGHT // sizes), axis=0),
            writes=np.column_stack(np.divmod(pairs[order], design.symbols)),
            overwritten=np.zeros(design.columns, np.int64),
            exchanged=np.zeros((index.most_changes(), 2), np.uint32),
        )

    def cells_in_a_move(self) -> float:
        return float(np.mean(self.state.moves[:, 2] - self.state.moves[:, 1]))

    def typical_delta(self) -> float:
        """What temperatures scale with: each cell answers for its share of the orbits."""
        return float(np.sqrt(len(self.state.hits) / self.state.values.size))

    def missing_sets(self, starters: Values) -> NDArray[np.uint16]:
        """The columns of each tuple that these starters miss."""
        self.load(starters)
        self.prepare(math.inf)
        index, slots = self.state.tuples, np.flatnonzero(self.state.hits[self.state.orbit_of] == 0)
        return index.columns[slots // index.first_slot[1]]

    def _limits(self) -> int:
        return self._symbols

    def _recount(self) -> Iterator[None]:
        self.state.hits[:] = 0
        _count_hits(self.state)
        self.state.missing[0] = np.count_nonzero(self.state.hits == 0)
        yield


def number_orbits(index: TupleIndex, design: Design) -> tuple[NDArray[np.uint32], int]:
    """The orbit of every tuple, and how many orbits there are."""
    strength, symbols = index.columns.shape[1], design.symbols
    column_images, symbol_images = np.divmod(design.generators.reshape(-1, design.columns, symbols), symbols)
    binomials = np.array(
        [[math.comb(column, size + 1) for size in range(strength)] for column in range(design.columns)]
    )
    parents = np.arange(index.tuple_count(), dtype=np.uint32)
    images = np.zeros(symbols**strength, np.int64)
    for columns, symbol_maps in zip(column_images[:, :, 0].copy(), symbol_images, strict=True):
        _join_images(index, columns, symbol_maps, binomials, images, parents)
    return parents, _number_roots(parents)


@compiled
def _join_images(
    index: TupleIndex,
    column_images: NDArray[np.int64],
    symbol_images: NDArray[np.int64],
    binomials: NDArray[np.int64],
    images: NDArray[np.int64],
    parents: NDArray[np.uint32],
) -> None:
    """Join every tuple with its image under one symmetry. A parent is never above its child."""
    strength, symbols = index.columns.shape[1], symbol_images.shape[1]
    for column_set in range(len(index.columns)):
        columns, image_set, known = index.columns[column_set], 0, 1
        images[0] = 0
        for position in range(strength):
            column, new_position = columns[position], 0
            for other in range(strength):
                new_position += column_images[columns[other]] < column_images[column]
            image_set += binomials[column_images[column], new_position]
            for symbol in range(symbols - 1, -1, -1):
                term = symbol_images[column, symbol] * index.weights[0, new_position]
                for code in range(known):
                    images[symbol * known + code] = images[code] + term
            known *= symbols
        for code in range(known):
            one = _root(parents, unsigned(column_set * known + code))
            other = _root(parents, unsigned(image_set * known + images[code]))
            parents[max(one, other)] = min(one, other)


@inlined
def _root(parents: NDArray[np.uint32], slot: int) -> int:
    while parents[slot] != slot:
        parents[slot] = parents[parents[slot]]
        slot = parents[slot]
    return slot


@compiled
def _number_roots(parents: NDArray[np.uint32]) -> int:
    """Replace each parent by the number of its orbit."""
    count = 0
    for slot in range(len(parents)):
        is_root = parents[slot] == slot
        parents[slot] = count if is_root else parents[parents[slot]]
        count += is_root
    return count
