"""The decoder of González et al. (2002), from an order of articles to their places. `page.js` has it too."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.core.state import Values
from psa.encodings.moves import Genes, swap_some
from psa.encodings.vectors import Integers, Permutation
from psa.kernels.jit import inlined
from psa.methods.annealing.schedule import Schedule
from psa.methods.annealing.vectors import Kernels, VectorNeighbourhood
from psa.problems.placing import order_in

NO_GAP = 1e-6  # pixels
_HOT, _COLD = 0.05, 0.003  # in the mean height of an article


class _Page(NamedTuple):
    widths: NDArray[np.int64]
    heights: Floats
    feet: Floats  # [column]: where its last article ends
    places: Floats  # [i]: an article, its column and its top


@inlined
def _gaps_under(feet: Floats, first: int, end: int) -> tuple[float, float, int]:
    """Where an article over these columns begins, and the sum and the number of the gaps above it."""
    top = total = 0.0
    count = 0
    for column in range(first, end):
        top = max(top, feet[column])
    for column in range(first, end):
        if top - feet[column] > NO_GAP:
            total, count = total + top - feet[column], count + 1
    return top, total, count


@inlined
def _best_column(feet: Floats, width: int) -> int:
    """The least dispersion of the gaps, then the least mean, then the highest place, then the leftmost."""
    best, best_rank = 0, (math.inf, math.inf, math.inf)
    for first in range(len(feet) - width + 1):
        top, total, count = _gaps_under(feet, first, first + width)
        mean, dispersion = total / max(count, 1), 0.0
        for column in range(first, first + width if count > 1 else first):
            if top - feet[column] > NO_GAP:
                dispersion += abs(top - feet[column] - mean) / count
        if (dispersion, mean, top) < best_rank:
            best, best_rank = first, (dispersion, mean, top)
    return best


@inlined
def _evaluate(page: _Page, order: Genes) -> tuple[float, float]:
    feet, gap_total, gap_count = page.feet, 0.0, 0
    for column in range(len(feet)):
        feet[column] = 0
    for place in range(len(order)):
        article = order[place]
        first = _best_column(feet, page.widths[article])
        top, total, count = _gaps_under(feet, first, first + page.widths[article])
        gap_total, gap_count = gap_total + total, gap_count + count
        page.places[place, 0], page.places[place, 1], page.places[place, 2] = article, first, top
        for column in range(first, first + page.widths[article]):
            feet[column] = top + page.heights[article]
    _, total, count = _gaps_under(feet, 0, len(feet))
    mean = (gap_total + total) / max(gap_count + count, 1)
    return mean, mean


class ColumnNeighbourhood(VectorNeighbourhood):
    kernels = Kernels(_evaluate, swap_some)

    def __init__(self, sizes: Floats, columns: int) -> None:
        count, heights = len(sizes), sizes[:, 1].copy()
        encoding = Permutation(count) if count > 1 else Integers(0, 0, 1)
        data = _Page(sizes[:, 0].astype(np.int64), heights, np.zeros(columns), np.zeros((count, 3)))
        unit = float(heights.mean()) * min(25 / count, 2)
        schedule = Schedule(_HOT * unit, _COLD * unit, cooling=None)
        super().__init__(encoding, data, schedule, 1e9 / (50 + 12 * count * columns))

    def genes_of(self, values: Values) -> Genes:
        return order_in(values.reshape(-1, 3), len(self.encoding))

    def values_of(self, genes: Genes) -> Values:
        self.evaluate(genes)
        return self.data.places.flatten()
