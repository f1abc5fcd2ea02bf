"""Quotas of stone for ten plants, with a leader and followers (Yao, Xu and Guo, 2012).

A county hands out 1,000 million tonnes. It wants low emissions, many jobs and much tax. Each plant replies by
making four products, at the greatest profit. Their model is infeasible as printed, and some data is missing.
This repaired one has no caps on emissions and costs, and no waste water; emission rates are taken at a
possibility of 0.85.

They anneal with a Pareto archive, and anneal again for the plants. Here a plant's reply is exact: it makes
its minima, and puts the rest into one product. psa gives the front; --goal picks emissions, jobs or tax
alone.

    psa solve problems/gallery/stone_quotas.py
"""

import numpy as np

import psa

# For each plant: its emission rate (low, mode), staff and tax rate.
PLANTS = np.array([
    (24.5, 25.7, 65, .3655), (21.2, 26.8, 60, .3705), (19.2, 23.8, 65, .3735), (22.6, 27.9, 62, .3615),
    (21, 23.5, 60, .3675), (20.6, 23.3, 55, .3485), (18.3, 21.2, 60, .3525), (19.2, 24.8, 60, .3725),
    (25.4, 28.1, 70, .3615), (27.2, 29.3, 80, .3435),
])  # fmt: skip
# For each plant and product: unit cost, fixed cost, yield, least output, and emission rate (low, mode).
PRODUCTS = np.array([
    (650, 286, 1.03, 7, 2.21, 3.42), (38, 367, 3.62, 262.2, 21.2, 22.3),
    (10, 80, .95, 0, 26.4, 28.5), (22, 440, 8.34, 35.5, 1.57, 2.68),
    (580, 254, 1.12, 7.2, 2.68, 3.67), (44, 380, 3.14, 232.3, 24.7, 26.3),
    (16, 68, .9, 2.4, 27.6, 29), (24, 448, 8.11, 43.1, 2.03, 3.56),
    (620, 272, .85, 9.9, 1.86, 2.31), (40, 392, 2.67, 279, 17.4, 19.3),
    (13, 88, .93, 1.9, 23.5, 26.5), (26, 380, 8.35, 67.4, 1.45, 2.23),
    (685, 310, .78, 0, 3.05, 4.21), (42, 370, 3.78, 298.8, 20.8, 23.3),
    (13, 86, .92, 2.1, 26.5, 28.3), (23, 380, 8.26, 22, 1.57, 2.68),
    (632, 267, 1.26, 10.2, 2.17, 3.33), (44, 380, 3.82, 307.2, 20.3, 23.5),
    (12, 82, .91, 1.9, 26.4, 27.3), (20, 350, 8.27, 39.4, 1.46, 2.79),
    (630, 264, 1.26, 11.1, 2.14, 3.39), (42, 354, 3.46, 344.5, 22.5, 23.8),
    (12, 85, .92, 2.2, 25.8, 27.9), (23, 350, 8.26, 0, 1.76, 2.77),
    (635, 260, 1.12, 12.7, 2.15, 3.56), (35, 340, 3.87, 451.7, 20.7, 23.2),
    (15, 85, .9, 0, 28.6, 29.9), (20, 350, 8.26, 43.6, 1.68, 2.7),
    (660, 290, 1, 10, 2.54, 3.68), (40, 380, 3.54, 331.3, 22.3, 23.5),
    (12, 85, .9, 2.4, 25.3, 26.7), (24, 385, 8.42, 0, 1.33, 2.55),
    (630, 276, 1.12, 8, 2.35, 3.67), (42, 383, 3.11, 203.5, 20.5, 21.4),
    (13, 85, .92, 0, 23.6, 25.2), (25, 378, 8.02, 48, 1.67, 2.78),
    (780, 320, 1.88, 12.5, 3.14, 4.37), (40, 380, 3.62, 210.4, 21.2, 22.3),
    (13, 86, .91, 0, 27.3, 29.4), (22, 367, 8.13, 51.1, 1.32, 2.59),
]).reshape(10, 4, 6)  # fmt: skip
PRICE, JOBS = np.array([1325, 65, 25, 30]), np.array([30, 10, 10, 20])
PLANT_EMISSION, PRODUCT_EMISSION = PLANTS[:, :2] @ [0.15, 0.85], PRODUCTS[..., 4:] @ [0.15, 0.85]
MINIMA, MARGIN = PRODUCTS[..., 3] / PRODUCTS[..., 2], PRICE - PRODUCTS[..., 0]
OPENING_COST = PRODUCTS[..., 1] * (MINIMA == 0)
SURPLUS = 1000 - MINIMA.sum()
GOALS = ["emissions", "jobs", "tax"]


def within_the_surplus(extras: np.ndarray, goal: int = 0) -> np.ndarray:
    """A solution is what each plant gets beyond its minima. Its bounds reach below 0, to hit 0 often."""
    extras = np.maximum(extras, 0)
    return extras * min(SURPLUS / max(extras.sum(), 1e-300), 1)


def outcomes(extras: np.ndarray) -> tuple[np.ndarray, float]:
    """And by how much the quotas are too large or too small."""
    made = MINIMA.copy()
    for plant, extra in enumerate(extras):
        made[plant, np.argmax(extra * MARGIN[plant] - OPENING_COST[plant])] += extra
    emissions = (PLANT_EMISSION * made.sum(axis=1)).sum() + (PRODUCT_EMISSION * made).sum()
    jobs, tax = (JOBS * made).sum() + PLANTS[:, 2].sum(), (PLANTS[:, 3] * (PRICE * made).sum(axis=1)).sum()
    return np.array([emissions, jobs, tax]), max(extras.sum() - SURPLUS - 1e-10, -extras.min())


def one_outcome(extras: np.ndarray, goal: int) -> tuple[float, float]:
    values, excess = outcomes(extras)
    return values[goal], excess


def describe(extras: np.ndarray, goal: int) -> str:
    quotas = (MINIMA.sum(axis=1) + extras).round(2).tolist()
    return "quotas {}\nemissions {:.0f}, jobs {:.0f}, tax {:.0f}".format(quotas, *outcomes(extras)[0])


def problem(goal: str = "") -> psa.Custom:
    kind, common = (
        psa.Reals(-SURPLUS, SURPLUS, len(PLANTS)),
        {"constraints": True, "improve": within_the_surplus},
    )
    if not goal:
        return psa.Custom(kind, outcomes, maximize=[False, True, True], **common)
    if goal not in GOALS:
        raise psa.InputError(f"the goals are {', '.join(GOALS)}")
    return psa.Custom(
        kind, one_outcome, maximize=goal != "emissions", args=GOALS.index(goal), describe=describe, **common
    )
