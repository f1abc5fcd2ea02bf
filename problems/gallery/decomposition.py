"""Decomposing a function of multiple-valued inputs (Kalganova, Kochergov and Strechen).

Split the inputs into a bound set and a free set. Fixing the bound inputs leaves some number of different
functions of the free ones; the gain is the most that there could be, over that number. As in their GA, a
solution is an order of the inputs, and the best cut of that order counts. They hold the order as random keys.
Their functions are not published, so this one is made, around the inputs 2, 5, 7 and 10.

    psa solve problems/gallery/decomposition.py --least 4 --most 4
"""

from functools import cache

import numpy as np

import psa

VALUES, INPUTS = 3, 10


def made_function() -> np.ndarray:
    draw, x = np.random.RandomState(1), np.indices((VALUES,) * INPUTS)
    inner, outer = draw.randint(VALUES, size=(VALUES,) * 4), draw.randint(VALUES, size=(VALUES,) * 7)
    return outer[inner[x[1], x[4], x[6], x[9]], x[0], x[2], x[3], x[5], x[7], x[8]].astype(np.uint8)


TABLE = made_function()


@cache
def gain_of(bound: frozenset[int]) -> float:
    rows = np.moveaxis(TABLE, list(bound), range(len(bound))).reshape(VALUES ** len(bound), -1).copy()
    different = len(set(rows.view(f"V{rows.shape[1]}").ravel().tolist()))
    return min(len(rows), VALUES ** rows.shape[1]) / different


def best_bound_set(order: np.ndarray, least: int, most: int) -> frozenset[int]:
    return max((frozenset(order[:cut].tolist()) for cut in range(least, most + 1)), key=gain_of)


def gain(order: np.ndarray, least: int, most: int) -> float:
    return gain_of(best_bound_set(order, least, most))


def describe(order: np.ndarray, least: int, most: int) -> str:
    return f"the bound inputs are {sorted(one + 1 for one in best_bound_set(order, least, most))}"


def problem(least: int = 2, most: int = 9) -> psa.Custom:
    if not 2 <= least <= most < INPUTS:
        raise psa.InputError(f"a bound set has from 2 to {INPUTS - 1} inputs")
    return psa.Custom(
        psa.Permutation(INPUTS), gain, maximize=True, args=(least, most), describe=describe, compile=False
    )
