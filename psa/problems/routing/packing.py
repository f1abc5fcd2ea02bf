"""How many vehicles some demands need, wherever they are."""

import numpy as np

from psa.core.arrays import Floats

_SLACK = 1 + 2e-9  # more than the checker allows


def fewest_bins(sizes: Floats, capacity: float) -> int:
    """A lower bound: L2 of Martello and Toth, or the count of items of which only so many fit a bin."""
    sizes, capacity = np.sort(sizes[sizes > 0]), capacity * _SLACK
    if not len(sizes):
        return 0
    by_count = np.ceil(np.arange(len(sizes), 0, -1) / np.maximum(np.floor(capacity / sizes), 1)).max()
    sums, first_large = np.append(0, sizes.cumsum()), np.searchsorted(sizes, capacity / 2, "right")
    # For each small item: it and those above it must share the large ones that leave room, or take new bins.
    first_full = np.searchsorted(sizes, capacity - sizes[:first_large], "right")
    bins = len(sizes) - first_full + np.ceil((sums[first_full] - sums[:first_large]) / capacity)
    return int(max(by_count, len(sizes) - first_large, bins.max(initial=0)))
