"""The rectangles in whole units, so that a decoder can tell when two lengths are the same."""

import math

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.core.state import Values

Whole = NDArray[np.int64]

_MOST_UNITS = 1e13  # in the longest length


class Grid:
    """A unit is the largest power of ten that measures all lengths. If none does, items are rounded up."""

    def __init__(self, sizes: Floats, width: float, rotation: bool) -> None:
        self._given, self.rotation, lengths = sizes, rotation, np.append(sizes, width)
        self.scale = 1.0
        while (
            not np.allclose(lengths * self.scale, np.rint(lengths * self.scale), rtol=1e-14, atol=0)
            and 10 * self.scale * lengths.max() <= _MOST_UNITS
            and self.scale < 1e100
        ):
            self.scale *= 10
        self.width = max(math.floor(width * self.scale * (1 + 1e-14)), 1)
        self.sizes: Whole = np.ceil(sizes * self.scale * (1 - 1e-14)).astype(np.int64)
        self.sizes[(sizes <= width) & (self.sizes > self.width)] = self.width

        lying = np.sort(self.sizes)
        least_heights = (
            np.where(lying[:, 1] <= self.width, lying[:, 0], lying[:, 1]) if rotation else self.sizes[:, 1]
        )
        area = sum(across * up for across, up in self.sizes.tolist())
        self.lowest = max(-(-area // self.width), int(least_heights.max()))

    def by_area(self) -> Whole:
        return np.argsort(-self.sizes.prod(axis=1, dtype=np.float64), kind="stable")

    def solution(self, places: Whole) -> Values:
        """From rows of an item, its x and y, and whether it is turned."""
        items, given = places[:, 0], self._given[places[:, 0]]
        sizes = np.where(places[:, 3:], given[:, ::-1], given)
        return np.column_stack([items, places[:, 1:3] / self.scale, sizes]).ravel()
