"""The heuristics of Zhang, Chen and Liu (2007): layers without waste, and layers filled recursively."""

import numpy as np

from psa.kernels.jit import compiled, inlined
from psa.problems.strip.grid import Grid, Whole


def waste_free_layers(grid: Grid) -> list[Whole]:
    """Each layer's rows, as for Grid.solution, stacked from the floor."""
    items, layers, floor = grid.by_area(), [], 0
    is_free = np.ones(len(items), bool)
    sizes = grid.sizes[items]
    for reference in range(len(items)):
        if not is_free[reference]:
            continue
        height = int(sizes[reference].min() if grid.rotation else sizes[reference, 1])
        turned = grid.rotation & (sizes[:, 1] != height) & (sizes[:, 0] == height)
        members, x = [], 0
        for other in reference + np.flatnonzero((is_free & (turned | (sizes[:, 1] == height)))[reference:]):
            across = int(sizes[other, int(turned[other])])
            if x + across <= grid.width:
                members.append((other, x, floor, turned[other]))
                x += across
            if x == grid.width:
                layer = np.array(members, np.int64)
                is_free[layer[:, 0]], layer[:, 0] = False, items[layer[:, 0]]
                layers.append(layer)
                floor += height
                break
    return layers


@inlined
def _lie(sizes: Whole, item: int, rotation: bool, width: int, height: int) -> int:
    """1 to turn the item, 0 not to, and -1 if it does not fit. The long side goes down if it can."""
    across, up = sizes[item, 0], sizes[item, 1]
    fits, fits_turned = across <= width and up <= height, rotation and up <= width and across <= height
    return 1 if fits_turned and (up > across or not fits) else 0 if fits else -1


@compiled
def fill_layers(sizes: Whole, width: int, rotation: bool, floor: int, places: Whole, spaces: Whole) -> int:
    """Completes `places`, whose items are in order, and returns the height. `spaces` is scratch."""
    for row in range(len(places)):
        places[row, 3] = -1
    first = open_spaces = 0
    while first < len(places):
        is_new_layer = open_spaces == 0
        open_spaces -= not is_new_layer
        space = spaces[open_spaces]
        x, y, across, up = (
            (0, floor, width, 1 << 61) if is_new_layer else (space[0], space[1], space[2], space[3])
        )
        for row in range(first, len(places) if across and up else 0):
            item = places[row, 0]
            turned = -1 if places[row, 3] >= 0 else _lie(sizes, item, rotation, across, up)
            if turned >= 0:
                places[row, 1], places[row, 2], places[row, 3] = x, y, turned
                a, b = sizes[item, turned], sizes[item, 1 - turned]
                if is_new_layer:
                    up, floor = b, floor + b
                right, above = spaces[open_spaces], spaces[open_spaces + 1]
                right[0], right[1], right[2], right[3] = x + a, y, across - a, up
                above[0], above[1], above[2], above[3] = x, y + b, a, up - b
                open_spaces += 2
                break
        while first < len(places) and places[first, 3] >= 0:
            first += 1
    return floor
