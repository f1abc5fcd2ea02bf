"""Each point's nearest points, for problems that draw their moves from those."""

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.core.phases import Phase

_QUERIES_AT_ONCE = 2000


def nearest_points(points: Floats, count: int, tolerance: float = 0.0) -> NDArray[np.uint32]:
    """[point, i], nearest first. With a `tolerance`, each may be by that share farther than the true one."""
    from scipy.spatial import KDTree

    tree, nearest = KDTree(points), np.empty((len(points), count), np.uint32)
    phase = Phase("finding nearest neighbours")
    for first in range(0, len(points), _QUERIES_AT_ONCE):
        batch = slice(first, first + _QUERIES_AT_ONCE)
        nearest[batch] = tree.query(points[batch], count, eps=tolerance)[1].reshape(-1, count)
        phase.reach(batch.stop / len(points))
    return nearest
