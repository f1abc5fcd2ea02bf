"""The smallest container for a set of boxes (Hu, Li and Tsai, 2012).

Boxes may be turned, and their sides are whole numbers. FILE has the columns length, width and height, and
perhaps name and count; without it, the first --boxes of their seven are packed. --floor 5x4 fixes two sides
of the container. They solve a 0-1 programme for each shape of container. psa searches for an order, a turn
for each box and a floor, and drops the boxes in one by one. That proves nothing, and can miss a packing.

    psa solve problems/gallery/box_packing.py [FILE]
"""

import re
from itertools import permutations
from typing import Any

import numpy as np

import psa

BOXES = np.array([(25, 8, 6), (20, 10, 5), (16, 7, 3), (15, 12, 6), (22, 8, 3), (20, 10, 4), (10, 8, 4)])
TURNS = np.array(list(permutations(range(3))))
MOST_BOXES, LONGEST_SIDE = 100, 10_000


def packed(x: Any, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The near and the far corner of each box. It goes against others, wherever it comes to rest lowest."""
    near, far = np.zeros_like(sides), np.zeros_like(sides)
    for count, box in enumerate(x.order):
        turn, best = TURNS[x.turn[box]], (1 << 60, 0, 0)
        length, width, height = sides[box, turn[0]], sides[box, turn[1]], sides[box, turn[2]]
        for i in range(count + 1):  # the box itself still has the far corner 0, which stands for the wall
            left = far[x.order[i], 0]
            for j in range(count + 1 if left == 0 or left + length <= x.floor[0] else 0):
                front, rest = far[x.order[j], 1], 0
                if front == 0 or front + width <= x.floor[1]:
                    for k in range(count):
                        other = x.order[k]
                        if (
                            near[other, 0] - length < left < far[other, 0]
                            and near[other, 1] - width < front < far[other, 1]
                        ):
                            rest = max(rest, far[other, 2])
                    best = (rest, left, front) if (rest, left, front) < best else best
        near[box, 2], near[box, 0], near[box, 1] = best
        far[box, 0], far[box, 1], far[box, 2] = best[1] + length, best[2] + width, best[0] + height
    return near, far


def volume(x: Any, sides: np.ndarray) -> float:
    far = packed(x, sides)[1]
    return far[:, 0].max() * far[:, 1].max() * far[:, 2].max()


def volume_over_the_floor(x: Any, sides: np.ndarray) -> tuple[float, float]:
    """And by how much the boxes stick out."""
    far = packed(x, sides)[1]
    overhang = np.maximum(far[:, 0] - x.floor[0], 0).sum() + np.maximum(far[:, 1] - x.floor[1], 0).sum()
    return x.floor[0] * x.floor[1] * far[:, 2].max(), overhang


def read_boxes(file: str) -> tuple[np.ndarray, np.ndarray]:
    columns = {
        "length|l": int,
        "width|w|depth": int,
        "height|h": int,
        "count|quantity|qty": 1,
        "name|box|id": "",
    }
    table = psa.read_table(file, columns, least={"length": 1, "width": 1, "height": 1, "count": 0})
    sides = np.column_stack([table["length"], table["width"], table["height"]])
    if not 2 <= table["count"].sum() <= MOST_BOXES or sides.max() > LONGEST_SIDE:
        raise psa.InputError(
            f"{file}: there must be 2 to {MOST_BOXES} boxes, with sides of up to {LONGEST_SIDE:,}"
        )
    return np.repeat(sides, table["count"], axis=0), np.repeat(table["name"], table["count"])


def problem(file: str = "", /, boxes: int = 7, floor: str = "") -> psa.Custom:
    sides, names = read_boxes(file) if file else (BOXES[:boxes], [""] * len(BOXES[:boxes]))
    if floor and not re.fullmatch(r"[1-9]\d{0,5}x[1-9]\d{0,5}", floor):
        raise psa.InputError(f"--floor is two whole numbers, as in 120x80, not {floor!r}")
    fixed = [int(side) for side in floor.split("x") if side]
    widest = max(3 * sides.prod(axis=1).sum() ** (1 / 3), 2 * sides.max())
    floors = psa.Integers(fixed, fixed) if fixed else psa.Integers(sides.min(axis=1).max(), widest, 2)

    def describe(x: Any, sides: np.ndarray) -> str:
        near, far = packed(x, sides)
        places = (
            f"{names[box] or f'box {box + 1}'}: from {near[box].tolist()} to {far[box].tolist()}"
            for box in x.order
        )
        return "\n".join(
            [
                f"a container of {' x '.join(map(str, [*(fixed or far.max(axis=0)[:2]), far[:, 2].max()]))}",
                *places,
            ]
        )

    kind = {"order": psa.Permutation(len(sides)), "turn": psa.Choice(range(6), len(sides)), "floor": floors}
    cost = volume_over_the_floor if fixed else volume
    return psa.Custom(kind, cost, args=(sides,), constraints=bool(fixed), describe=describe)
