"""Placing wireless access points to meet weighted goals (Wang and Chang, 2012).

Each cell of a grid holds nothing, or one of three types. The fitness weighs four ratios, each capped at 1:
budget to cost, and the area covered, the demand met and the area free of interference to their goals.
Their maps are not published, so the instance is made. They use a plain GA, and simulate moving users; here
users stay where they are.

    psa solve problems/gallery/access_points.py
"""

import numpy as np

import psa

DEMAND = np.array([(10, 40, 20, 5), (30, 90, 60, 10), (5, 50, 120, 30)])
CELLS = 80.0 * np.argwhere(DEMAND)
DISTANCE = np.linalg.norm(CELLS[:, None] - CELLS, axis=2)
# By type, where 0 is none: the price, the range in metres, and the speed.
PRICE, RANGE, SPEED = np.array([(0, 1365, 1710, 3138), (-1, 89, 101, 163), (0, 54, 108, 300)])
BUDGET, GOALS, WEIGHTS = 5000, np.array([0.85, 0.95, 0.85]), np.array([0.15, 0.4, 0.15])


def rates(types: np.ndarray) -> np.ndarray:
    covers = RANGE[types].reshape(-1, 1) >= DISTANCE  # [point, cell]
    points_over = covers.sum(axis=0)
    asked = (covers * DEMAND.ravel() / np.maximum(points_over, 1)).sum(axis=1)
    is_disturbed = np.zeros(len(types), np.bool_)
    for kind in range(1, len(PRICE)):
        is_disturbed |= covers[types == kind].sum(axis=0) > 1
    served = np.minimum(asked, SPEED[types]).sum()
    return np.array([np.mean(points_over > 0), served / DEMAND.sum(), 1 - is_disturbed.mean()])


def fitness(types: np.ndarray) -> float:
    thrift = BUDGET / max(PRICE[types].sum(), BUDGET)
    return (1 - WEIGHTS.sum()) * thrift + (WEIGHTS * np.minimum(rates(types) / GOALS, 1)).sum()


def describe(types: np.ndarray) -> str:
    grid = [" ".join(str(kind or ".") for kind in row) for row in types.reshape(DEMAND.shape)]
    summary = "cost {}; area covered {:.0%}, demand met {:.0%}, free of interference {:.0%}"
    return "\n".join([summary.format(PRICE[types].sum(), *rates(types)), *grid])


problem = psa.Custom(psa.Choice([0, 1, 2, 3], DEMAND.size), fitness, maximize=True, describe=describe)
