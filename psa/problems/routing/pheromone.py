"""PACO's pheromone: how elite ants lay it, and how it is disturbed when the colony stalls."""

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats

# Evaporation would otherwise end in an underflow to 0, and leave an ant with no choice.
FAINTEST = 1e-100


def lay(pheromone: Floats, sequence: NDArray[np.int32], amount: float, *, symmetric: bool) -> None:
    """Add to each edge of some routes. The -1 after a route indexes the depot, which is the last node."""
    edges = np.zeros(pheromone.shape, bool)
    edges[np.roll(sequence, 1), sequence] = True
    pheromone[edges | edges.T if symmetric else edges] += amount


def disturb(
    pheromone: Floats, selected: NDArray[np.bool_], types: Floats, ratios: Floats, *, symmetric: bool
) -> None:
    """Pair the selected edges of each row. Each keeps its level, takes its partner's, or blends the two.

    `types` and `ratios` hold each edge's random numbers q and delta.
    """
    selected = np.triu(selected, 1) if symmetric else selected & ~np.eye(len(selected), dtype=bool)
    for row, chosen in enumerate(selected):
        edges = np.flatnonzero(chosen)
        edges = edges[: len(edges) // 2 * 2]
        partners = edges.reshape(-1, 2)[:, ::-1].ravel()
        kinds = types[row, edges]
        own_share = np.select([kinds < 0.2, kinds < 0.4], [1.0, 0.0], ratios[row, edges])
        pheromone[row, edges] = own_share * pheromone[row, edges] + (1 - own_share) * pheromone[row, partners]
        if symmetric:
            pheromone[edges, row] = pheromone[row, edges]
