"""Fuzzy adaptive neighbourhood search (Pelta, Blanco and Verdegay), as moves for the annealer's loop.

A step is one feasible neighbour, or four that are not: the paper's measure of work.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.search import Context
from psa.core.state import Solution, StateDict
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below
from psa.methods.annealing.annealer import Annealer
from psa.methods.annealing.neighbourhood import Moves, remember_values
from psa.methods.annealing.schedule import Schedule
from psa.methods.annealing.vector_space import (
    COST,
    ENERGY,
    Genes,
    Kernels,
    Space,
    SpaceNeighbourhood,
    SpaceState,
    copy_genes,
    space_cost,
)
from psa.methods.parameters import FansParameters

_DRAWS_A_STEP = 4
_MOST_TRIALS = 12
_GROUPED = 5  # neighbours that the grouping scheduler sorts into three classes
_TOLERANCE = 0.05  # a neighbour that is worse by this share is not acceptable to any degree

# Places in `_Memory.counts` and `_Memory.prices`.
_SIZE, _DRAWS_LEFT, _TRIALS, _FOUND, _CLASS, _IN_CLASS, _STALLED = range(7)
_LOWEST = 2


class _Memory(NamedTuple):
    wanted: int  # acceptable neighbours that end an iteration
    acceptability: float
    patience: int
    chosen: Genes  # among this iteration's acceptable neighbours
    prices: NDArray[np.float64]  # of those genes, and the lowest energy so far
    counts: NDArray[np.int64]


@inlined
def _degree(energy: float, current: float) -> float:
    if energy <= current:
        return 1.0
    return max(1 - (energy - current) / (_TOLERANCE * abs(current)), 0.0)


@inlined
def _consider(state: SpaceState, energy: float, cost: float, rng: Rng) -> None:
    """Keeps a random neighbour of the highest class: low, medium or high."""
    memory, counts = state.method, state.method.counts
    degree = _degree(energy, state.prices[ENERGY])
    if degree < memory.acceptability or degree == 0:
        return
    quality = (
        2 if degree == 1 else int(2 * (degree - memory.acceptability) / (1 - memory.acceptability) + 0.5)
    )
    if counts[_FOUND] == 0 or quality > counts[_CLASS]:
        counts[_CLASS], counts[_IN_CLASS] = quality, 0
    counts[_FOUND] += 1
    if quality == counts[_CLASS]:
        counts[_IN_CLASS] += 1
        if below(rng, counts[_IN_CLASS]) == 0:
            copy_genes(memory.chosen, state.trial)
            memory.prices[ENERGY], memory.prices[COST] = energy, cost


@inlined
def _end_iteration(state: SpaceState, rng: Rng) -> bool:
    """Goes to the chosen neighbour or, if there is none, draws another size of move."""
    memory, counts = state.method, state.method.counts
    found = counts[_FOUND] > 0
    counts[_TRIALS], counts[_FOUND] = 0, 0
    counts[_STALLED] += 1
    if found:
        copy_genes(state.values, memory.chosen)
        state.prices[ENERGY], state.prices[COST] = memory.prices[ENERGY], memory.prices[COST]
        if state.prices[ENERGY] < memory.prices[_LOWEST]:
            memory.prices[_LOWEST], counts[_STALLED] = state.prices[ENERGY], 0
    else:
        counts[_SIZE] = min(1 + below(rng, 2 * counts[_SIZE]), max((len(state.values) + 9) // 10, 2))
    return bool(found)


@cache
def _moves(kernels: Kernels) -> Moves:
    price, perturb, shake = kernels

    @inlined
    def try_move(state: SpaceState, rng: Rng, threshold: float) -> bool:
        memory, counts = state.method, state.method.counts
        counts[_DRAWS_LEFT] += _DRAWS_A_STEP
        while counts[_DRAWS_LEFT] > 0:
            counts[_DRAWS_LEFT] -= 1
            copy_genes(state.trial, state.values)
            trapped = counts[_STALLED] >= memory.patience
            if trapped:
                shake(state.data, state.trial, rng)
            else:
                perturb(state.data, state.trial, counts[_SIZE], rng)
            energy, cost = price(state.data, state.trial)
            if trapped or state.prices[ENERGY] == math.inf:
                copy_genes(state.values, state.trial)
                state.prices[ENERGY], state.prices[COST], counts[_STALLED] = energy, cost, 0
                return True
            _consider(state, energy, cost, rng)
            counts[_TRIALS] += 1
            is_over = counts[_TRIALS] >= _MOST_TRIALS or counts[_FOUND] >= memory.wanted
            if is_over and _end_iteration(state, rng):
                return True
            if energy < math.inf:
                break
        return False

    return Moves(try_move, space_cost, remember_values)


class _FansNeighbourhood(SpaceNeighbourhood):
    def __init__(self, space: Space, chain_length: int, parameters: FansParameters) -> None:
        super().__init__(space, chain_length)
        memory = _Memory(
            wanted=_GROUPED if parameters.scheduler == "grouping" else 1,
            acceptability=parameters.acceptability,
            patience=parameters.patience,
            chosen=self.state.values.copy(),
            prices=np.full(3, math.inf),
            counts=np.zeros(7, np.int64),
        )
        memory.counts[_SIZE] = 1
        self.moves, self.state = _moves(space.kernels), self.state._replace(method=memory)

    def _take(self, genes: Genes) -> None:
        super()._take(genes)
        self.state.method.chosen[:] = genes
        self.state.method.counts[[_TRIALS, _FOUND, _STALLED]] = 0

    def _kept(self) -> dict[str, NDArray[Any]]:
        memory = self.state.method
        return super()._kept() | {
            "chosen": memory.chosen,
            "chosen_prices": memory.prices,
            "counts": memory.counts,
        }

    def restore(self, snapshot: StateDict) -> None:
        self._take(snapshot["chosen"])  # checks them
        if not 1 <= snapshot["counts"][_SIZE] <= max(len(self.state.values), 2):
            raise ValueError("a move's size is out of range")
        super().restore(snapshot)


class Fans(Annealer):
    def __init__(
        self, space: Space, start: Solution, chain_length: int, parameters: FansParameters, context: Context
    ) -> None:
        walk = _FansNeighbourhood(space, chain_length, parameters)
        super().__init__(walk, lambda deadline: start, Schedule(1.0, 0.0, cooling=1.0), context)
        self.best = start if math.isfinite(start.cost) else None

    def metrics(self) -> dict[str, float]:
        return {"current": self._cost, "move_size": int(self._walk.state.method.counts[_SIZE])}
