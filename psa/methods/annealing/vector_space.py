"""The quick way to a new problem: a vector, a price, and a move whose size can be set.

From these come the walk for `sa`, the operators for `ga` and `pso`, and `fans`.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.state import StateDict, Values
from psa.encodings.vectors import Encoding
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below
from psa.methods.annealing.neighbourhood import Moves, Neighbourhood, StepStatistics, remember_values
from psa.methods.annealing.schedule import Schedule

Genes = NDArray[Any]

# Places in `SpaceState.prices`. Moves are judged by the energy, which may tell equal costs apart.
ENERGY, COST = range(2)


class Kernels(NamedTuple):
    """Three `@inlined` functions of a space's data and some genes."""

    price: Callable[[Any, Genes], tuple[float, float]]  # energy and cost; a cost is infinite if infeasible
    perturb: Callable[[Any, Genes, int, Rng], None]  # a random move of a size from 1 on
    shake: Callable[[Any, Genes, Rng], None]  # a jump to somewhere else


class Space:
    """A solution is its own genes, unless a subclass says how to get from one to the other."""

    kind: Encoding
    kernels: Kernels
    data: Any  # a NamedTuple of arrays and numbers
    schedule: Schedule
    steps_per_second: float  # a rough guess
    moves: Moves | None = None  # for `sa`, if it can do better than to price every trial whole

    def first_genes(self, generator: np.random.Generator) -> Genes:
        return self.kind._random(1, generator)[0]

    def genes_of(self, values: Values) -> Genes:
        return values

    def values_of(self, genes: Genes) -> Values:
        return genes.copy()

    def price(self, genes: Genes) -> tuple[float, float]:
        return _pricer(self.kernels.price)(self.data, np.ascontiguousarray(genes, self.kind._dtype))

    def end_chain(self, feasible: bool) -> None:
        """A chance to adapt a penalty."""

    def memory(self) -> dict[str, NDArray[np.float64]]:
        """The arrays in `data` that a checkpoint must keep."""
        return {}

    def failure(self) -> Exception | None:
        """What went wrong in the last prices, if anything can."""
        return None


class SpaceState(NamedTuple):
    data: Any
    values: Genes
    trial: Genes
    best: Genes
    prices: NDArray[np.float64]
    method: Any  # what the moves keep for themselves


@inlined
def space_cost(state: SpaceState) -> float:
    return float(state.prices[COST])


@inlined
def copy_genes(target: Genes, source: Genes) -> None:
    for place in range(len(target)):
        target[place] = source[place]


@inlined
def swap_some(data: Any, genes: Genes, size: int, rng: Rng) -> None:
    for _ in range(size):
        one, other = below(rng, len(genes)), below(rng, len(genes) - 1)
        other = min(other + (other >= one), len(genes) - 1)
        genes[one], genes[other] = genes[other], genes[one]


@inlined
def swap_a_third(data: Any, genes: Genes, rng: Rng) -> None:
    swap_some(data, genes, 1 + len(genes) // 6, rng)


@cache
def _pricer(
    price: Callable[[Any, Genes], tuple[float, float]],
) -> Callable[[Any, Genes], tuple[float, float]]:
    @compiled
    def price_genes(data: Any, genes: Genes) -> tuple[float, float]:
        return price(data, genes)

    return price_genes


@cache
def _priced_whole(kernels: Kernels) -> Moves:
    price, perturb, _ = kernels

    @inlined
    def try_move(state: SpaceState, rng: Rng, threshold: float) -> bool:
        copy_genes(state.trial, state.values)
        perturb(state.data, state.trial, 1, rng)
        energy, cost = price(state.data, state.trial)
        if energy > state.prices[ENERGY] + threshold:
            return False
        copy_genes(state.values, state.trial)
        state.prices[ENERGY], state.prices[COST] = energy, cost
        return True

    return Moves(try_move, space_cost, remember_values)


class SpaceNeighbourhood(Neighbourhood):
    state: SpaceState

    def __init__(self, space: Space, chain_length: int) -> None:
        self._space, self._chain_length, self._loaded = space, chain_length, False
        self.moves = space.moves or _priced_whole(space.kernels)
        copies: Genes = np.zeros((3, len(space.kind)), space.kind._dtype)
        self.state = SpaceState(space.data, copies[0], copies[1], copies[2], np.full(2, math.inf), 0)

    def load(self, values: Values) -> None:
        self._take(self._space.genes_of(values))

    def _take(self, genes: Genes) -> None:
        if genes.shape != self.state.values.shape or self._space.kind._fault_in(genes):
            raise ValueError("not a solution of this problem")
        self.state.values[:], self._loaded = genes, True
        self.state.prices[:] = self._space.price(self.state.values)

    def anneal(
        self, rng: Rng, temperature: float, best: float, goal: float, steps: int, deadline: float
    ) -> StepStatistics:
        stretch = super().anneal(rng, temperature, best, goal, steps, deadline)
        self.error = self._space.failure()
        return stretch

    def end_chain(self) -> None:
        if self._space.moves:
            self._space.end_chain(feasible=math.isfinite(self.state.prices[COST]))
            self.state.prices[:] = self._space.price(self.state.values)

    def energy(self, cost: float) -> float:
        return float(self.state.prices[ENERGY])

    def current(self) -> Values:
        return self._space.values_of(self.state.values)

    def remembered(self) -> Values:
        return self._space.values_of(self.state.best)

    def snapshot(self) -> StateDict | None:
        kept = {"genes": self.state.values, **self._kept()}
        return {name: array.copy() for name, array in kept.items()} if self._loaded else None

    def restore(self, snapshot: StateDict) -> None:
        self._take(snapshot["genes"])
        for name, array in self._kept().items():
            array[:] = snapshot[name]

    def _kept(self) -> dict[str, NDArray[Any]]:
        return {"prices": self.state.prices, **self._space.memory()}

    def chain_length(self) -> int:
        return self._chain_length
