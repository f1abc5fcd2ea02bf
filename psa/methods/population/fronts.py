"""Pareto fronts: dominance, goals, ranks and niches, after Fonseca and Fleming (1993)."""

import numpy as np
from numpy.typing import NDArray

MOST_POINTS = 1000  # of a rank's archive, and of the merged front

Costs = NDArray[np.float64]  # [solution, objective]


def preferable(ones: Costs, others: Costs, goals: Costs | None) -> NDArray[np.bool_]:
    """[i, j]: whether ones[i] is preferable to others[j]. With no goals, whether it dominates."""
    shape = len(ones), len(others)
    # Each of these is kept for the objectives in which ones[i] misses its goal, and for the rest.
    worse, better = np.zeros((2, *shape), bool), np.zeros((2, *shape), bool)
    other_misses = np.zeros(shape, bool)
    for objective in range(ones.shape[1]):
        one, other = ones[:, objective, None], others[:, objective]
        if goals is None:
            worse[0] |= one > other
            better[0] |= one < other
            continue
        sides = np.array([one > goals[objective], one <= goals[objective]])
        worse |= sides & (one > other)
        better |= sides & (one < other)
        other_misses |= sides[1] & (other > goals[objective])
    return ~worse[0] & (better[0] | other_misses | (better[1] & ~worse[1]))


def best_of(costs: Costs, goals: Costs | None, most: int = MOST_POINTS) -> NDArray[np.int64]:
    """The places of those to which none is preferable, each cost once, and thinned where they crowd."""
    costs, places = np.unique(costs, axis=0, return_index=True)
    if goals is None and costs.shape[1] == 2:
        kept = np.flatnonzero(costs[:, 1] < np.minimum.accumulate(np.r_[np.inf, costs[:-1, 1]]))
    else:
        parts = np.array_split(costs, 1 + len(costs) // 1000)
        beaten = [preferable(part, costs, goals).any(axis=0) for part in parts]
        kept = np.flatnonzero(~np.any(beaten, axis=0))
    while len(kept) > most:
        # Neighbours must not go together, so only every second one is at stake in a pass.
        crowded = 1 + 2 * np.argsort(_room(costs[kept])[1:-1:2], kind="stable")
        kept = np.delete(kept, crowded[: max(min(len(kept) - most, len(kept) // 8), 1)])
    return places[kept]


def niche_size(extents: Costs, population: int) -> float:
    """The positive root of N s^q = prod(D + s) - prod(D)."""
    coefficients = -np.poly(-extents)[:-1]
    coefficients[0] += population
    return float(np.roots(coefficients).real.max(initial=0))


def shared_fitness(costs: Costs, ranks: NDArray[np.int64], extents: Costs) -> Costs:
    """Falls from 2 to 0 by position, is averaged within each rank, and is then shared within the rank."""
    raw = np.empty(len(ranks))
    raw[np.argsort(ranks, kind="stable")] = np.linspace(2, 0, len(ranks))
    distances = np.zeros((len(costs), len(costs)))
    for column in (costs / np.where(extents > 0, extents, 1)).T:
        distances = np.maximum(distances, abs(column[:, None] - column))
    nearness = np.maximum(1 - distances / niche_size(np.ones(costs.shape[1]), len(costs)), 0)
    shares = 1 / (nearness * (ranks[:, None] == ranks)).sum(axis=1)
    return shares * np.bincount(ranks, raw)[ranks] / np.bincount(ranks, shares)[ranks]


def _room(costs: Costs) -> Costs:
    room = np.zeros(len(costs))
    for column in costs.T:
        order = np.argsort(column, kind="stable")
        gaps = (column[order[2:]] - column[order[:-2]]) / max(np.ptp(column), 1e-300)
        room[order] += np.r_[np.inf, gaps, np.inf]
    return room
