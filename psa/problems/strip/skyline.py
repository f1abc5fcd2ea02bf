"""The default decoder: the lowest gap in the skyline takes the item that fits it best, or else the first.

The scores follow the idea of Leung, Zhang and Sim (2011): a fit is better the fewer steps it leaves.
"""

from typing import NamedTuple

import numpy as np

from psa.core.state import Values
from psa.encodings.moves import Genes, swap_some
from psa.encodings.vectors import Integers, Permutation
from psa.kernels.jit import inlined
from psa.methods.annealing.schedule import Schedule
from psa.methods.annealing.vectors import Kernels, VectorNeighbourhood
from psa.problems.placing import order_in
from psa.problems.strip.grid import Grid, Whole

# In the heights by which a mean item raises the strip.
_HOT, _COLD = 0.12, 0.02
_WEIGHT_OF_HEIGHT = 0.3
_WALL = 1 << 61


class _Skyline(NamedTuple):
    sizes: Whole  # [item, width or height]
    width: int
    rotation: bool
    lowest: int  # a bound on the height
    scale: float
    # Segment i of the skyline begins at starts[i]. The first and the last are the walls.
    starts: Whole
    levels: Whole
    waiting: Whole  # [0, 1 or 2, i]: the item, width and height of the i-th that is not yet placed
    places: Whole  # [i]: as for Grid.solution, in the order of the genes
    place_of: Whole  # [item]: its row in `places`


@inlined
def _score(across: int, up: int, gap: int, high_wall: int, low_wall: int) -> int:
    """-1 if it does not fit."""
    snug = across == gap
    score = 2 * snug + (up == high_wall) * (1 + snug) + (snug & (up == low_wall) & (up != high_wall))
    return score if across <= gap else -1


@inlined
def _best_fit(skyline: _Skyline, count: int, gap: int, high_wall: int, low_wall: int) -> tuple[int, bool]:
    """A place in `waiting`, or -1, and whether to turn that item. At equal scores it lies flat."""
    widths, heights, best = skyline.waiting[1], skyline.waiting[2], -1
    # One number ranks by score and then by place, so that the loop is a plain maximum, and vectorises.
    for place in range(count):
        score = _score(widths[place], heights[place], gap, high_wall, low_wall)
        turned = _score(heights[place], widths[place], gap, high_wall, low_wall) if skyline.rotation else -1
        best = max(best, (max(score, turned) << 32) + count - place)
    if best < 0:
        return -1, False
    place = count - (best & 0xFFFFFFFF)
    return place, _score(widths[place], heights[place], gap, high_wall, low_wall) < best >> 32


@inlined
def _split(skyline: _Skyline, segments: int, segment: int, x: int) -> None:
    for later in range(segments, segment, -1):
        skyline.starts[later], skyline.levels[later] = skyline.starts[later - 1], skyline.levels[later - 1]
    skyline.starts[segment + 1] = x


@inlined
def _merge(skyline: _Skyline, segments: int) -> tuple[int, int]:
    """Joins neighbours of one level. Returns the segments left, and the lowest."""
    kept, lowest = 1, 0
    for segment in range(1, segments):
        if skyline.levels[segment] != skyline.levels[kept - 1]:
            skyline.starts[kept], skyline.levels[kept] = skyline.starts[segment], skyline.levels[segment]
            lowest = kept if skyline.levels[kept] < skyline.levels[lowest] else lowest
            kept += 1
    return kept, lowest


@inlined
def _evaluate(skyline: _Skyline, order: Genes) -> tuple[float, float]:
    """The energy is mostly the area above the bound, which falls long before the height does."""
    starts, levels, waiting, count = skyline.starts, skyline.levels, skyline.waiting, len(order)
    for place in range(count):
        item = order[place]
        across, up = skyline.sizes[item, 0], skyline.sizes[item, 1]
        if skyline.rotation and up > across:
            across, up = up, across
        waiting[0, place] = item
        waiting[1, place] = across
        waiting[2, place] = up
        skyline.place_of[item] = place
    starts[0], starts[1], starts[2], levels[0], levels[1], levels[2] = 0, 0, skyline.width, _WALL, 0, _WALL
    segments, segment, top, overflow = 3, 1, 0, 0.0
    while count:
        x, y, gap = starts[segment], levels[segment], starts[segment + 1] - starts[segment]
        left, right = levels[segment - 1] - y, levels[segment + 1] - y
        # Beside a wall, an item fits well if it ends at the bound.
        reach_left = skyline.lowest - y if left > _WALL // 2 else left
        reach_right = skyline.lowest - y if right > _WALL // 2 else right
        high_wall, low_wall = (reach_left, reach_right) if left >= right else (reach_right, reach_left)
        place, turned = _best_fit(skyline, count, gap, high_wall, low_wall)
        if place < 0:
            levels[segment] += min(left, right)
        else:
            item, across, up = waiting[0, place], waiting[1 + turned, place], waiting[2 - turned, place]
            if across < gap:
                _split(skyline, segments, segment, x + (across if left >= right else gap - across))
                segments, segment = segments + 1, segment + (left < right)
            levels[segment], top = y + up, max(top, y + up)
            overflow += float(across) * min(max(y + up - skyline.lowest, 0), up)
            row = skyline.places[skyline.place_of[item]]
            row[0], row[1], row[2], row[3] = item, starts[segment], y, across != skyline.sizes[item, 0]
            count -= 1
            for part in range(3):
                line = waiting[part]
                for later in range(place, count):
                    line[later] = line[later + 1]
        segments, segment = _merge(skyline, segments)
    return (overflow / skyline.width + _WEIGHT_OF_HEIGHT * top) / skyline.scale, top / skyline.scale


class SkylineNeighbourhood(VectorNeighbourhood):
    kernels = Kernels(_evaluate, swap_some)

    def __init__(self, grid: Grid) -> None:
        self._grid, count = grid, len(grid.sizes)
        encoding = Permutation(count) if count > 1 else Integers(0, 0, 1)
        data = _Skyline(
            sizes=grid.sizes,
            width=grid.width,
            rotation=grid.rotation,
            lowest=grid.lowest,
            scale=grid.scale,
            starts=np.zeros(count + 4, np.int64),
            levels=np.zeros(count + 4, np.int64),
            waiting=np.zeros((3, count), np.int64),
            places=np.zeros((count, 4), np.int64),
            place_of=np.zeros(count, np.int64),
        )
        unit = grid.lowest / grid.scale / count
        schedule = Schedule(_HOT * unit, _COLD * unit, cooling=0.95)
        super().__init__(encoding, data, schedule, 1e9 / (count * (60 + count / 2)))

    def first_genes(self, generator: np.random.Generator) -> Genes:
        return np.argsort(-self._grid.sizes.sum(axis=1), kind="stable")

    def genes_of(self, values: Values) -> Genes:
        return order_in(values.reshape(-1, 5), len(self.encoding))

    def values_of(self, genes: Genes) -> Values:
        self.evaluate(genes)
        return self._grid.solution(self.data.places)
