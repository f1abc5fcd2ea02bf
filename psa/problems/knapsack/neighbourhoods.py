"""Two ways to move among knapsacks: with repair by efficiency, and by the plain bit flips of `fans`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.encodings.moves import Genes
from psa.encodings.vectors import Bits
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, exponential
from psa.methods.annealing.schedule import Schedule
from psa.methods.annealing.vectors import Kernels, VectorNeighbourhood

# In usual reduced profits of the items about which the relaxation is least sure.
_HOT, _COLD = 3.0, 0.6
_CORE = 20


class _Items(NamedTuple):
    profits: Floats
    weights: Floats  # [item, constraint]
    capacities: Floats
    by_efficiency: NDArray[np.int64]  # the most profit for its priced weight first
    by_doubt: NDArray[np.int64]  # the reduced profit nearest to 0 first
    room: Floats  # scratch: what is left of each capacity
    flipped: NDArray[np.int64]  # scratch: the items of one move


@inlined
def _measure_room(items: _Items, genes: Genes) -> float:
    """Returns the profit."""
    profit = 0.0
    for constraint in range(len(items.room)):
        items.room[constraint] = items.capacities[constraint]
    for item in range(len(genes)):
        if genes[item]:
            profit += items.profits[item]
            _add_room(items, item, -1.0)
    return profit


@inlined
def _add_room(items: _Items, item: int, times: float) -> None:
    for constraint in range(len(items.room)):
        items.room[constraint] += times * items.weights[item, constraint]


@inlined
def _has_room(items: _Items, item: int, times: float) -> bool:
    for constraint in range(len(items.room)):
        if items.room[constraint] < times * items.weights[item, constraint]:
            return False
    return True


@inlined
def _evaluate(items: _Items, genes: Genes) -> tuple[float, float]:
    profit = _measure_room(items, genes)
    cost = -profit if _has_room(items, 0, 0.0) else math.inf
    return cost, cost


@inlined
def _doubtful_item(items: _Items, rng: Rng) -> int:
    return int(items.by_doubt[int(_CORE * exponential(rng)) % len(items.by_doubt)])


@inlined
def _flip_and_repair(items: _Items, genes: Genes, size: int, rng: Rng) -> None:
    """Flips some doubtful items, drops the least efficient others until all fits, and fills up."""
    one, other = _doubtful_item(items, rng), _doubtful_item(items, rng)
    genes[one] = 1 - genes[one]
    if other != one and below(rng, 2):
        genes[other] = 1 - genes[other]
    _measure_room(items, genes)
    for attempt in range(2 * len(genes)):
        if _has_room(items, 0, 0.0):
            break
        item = items.by_efficiency[len(genes) - 1 - attempt % len(genes)]
        if genes[item] and (attempt >= len(genes) or (item != one and item != other and below(rng, 4))):
            genes[item] = 0
            _add_room(items, item, 1.0)
    for item in items.by_efficiency:
        if not genes[item] and item != one and item != other and _has_room(items, item, 1.0):
            genes[item] = 1
            _add_room(items, item, -1.0)


@inlined
def _flip(items: _Items, genes: Genes, size: int, rng: Rng) -> None:
    """No bit is flipped twice."""
    size, drawn = min(size, len(genes)), 0
    while drawn < size:
        item, is_new = below(rng, len(genes)), True
        for earlier in range(drawn):
            is_new &= items.flipped[earlier] != item
        if is_new:
            items.flipped[drawn], genes[item], drawn = item, 1 - genes[item], drawn + 1


@inlined
def _drop_a_third(items: _Items, genes: Genes, rng: Rng) -> None:
    for item in range(len(genes)):
        if genes[item] and below(rng, 3) == 0:
            genes[item] = 0


class RepairingNeighbourhood(VectorNeighbourhood):
    kernels = Kernels(_evaluate, _flip_and_repair, _drop_a_third)

    def __init__(self, profits: Floats, weights: Floats, capacities: Floats, shadow_prices: Floats) -> None:
        priced = shadow_prices @ weights
        doubt = abs(profits - priced)
        encoding = Bits(len(profits))
        data = _Items(
            profits=profits,
            weights=np.ascontiguousarray(weights.T),
            # Sums of fractions may pass a capacity by a rounding error. The checker allows for more.
            capacities=capacities + np.minimum(1e-12 * capacities, 1e-6),
            by_efficiency=np.argsort(
                (priced + 1e-12 * profits.max()) / np.maximum(profits, 1e-100), kind="stable"
            ),
            by_doubt=doubt.argsort(kind="stable"),
            room=np.zeros(len(capacities)),
            flipped=np.zeros(len(profits), np.int64),
        )
        unit = float(np.sort(doubt)[: _CORE + len(capacities)].mean() + 0.01 * np.median(profits)) or 1.0
        schedule = Schedule(_HOT * unit, _COLD * unit, cooling=0.9)
        super().__init__(encoding, data, schedule, 1e9 / (100 + len(profits) * (8 + len(capacities))))

    def first_genes(self, generator: np.random.Generator) -> Genes:
        genes, room = np.zeros(len(self.encoding), np.int64), self.data.capacities.copy()
        for item in self.data.by_efficiency:
            if (self.data.weights[item] <= room).all():
                genes[item], room = 1, room - self.data.weights[item]
        return genes


class FlippingNeighbourhood(RepairingNeighbourhood):
    """As Pelta et al. have it, an infeasible neighbour is discarded, and the start holds one item."""

    kernels = Kernels(_evaluate, _flip, _drop_a_third)

    def first_genes(self, generator: np.random.Generator) -> Genes:
        genes = np.zeros(len(self.encoding), np.int64)
        fitting = (self.data.weights <= self.data.capacities).all(axis=1)
        genes[generator.permutation(np.flatnonzero(fitting))[:1]] = 1
        return genes
