"""Pricing relays in a multihop cellular network (Lin and Hsu, 2012).

Phones reach the station through other phones. A relay forwards with a chance that equals its price, from 0 to
1. Maximise the mean chance of a connection, for no more money than a flat price of a half takes. With
--fairness Q every phone must have a chance of Q. They turn this into a mixed-integer programme; psa searches
the prices directly.

    psa solve problems/gallery/relay_pricing.py --fairness 0.026
"""

import numpy as np

import psa

RELAYS = [1, 3, 6, 7, 8, 10]
PATHS = {2: [1], 3: [1], 4: [1, 3], 5: [1, 3], 7: [6], 8: [6, 7], 9: [6, 7, 8], 11: [10], 12: [10]}
USES = np.array([[relay in path for relay in RELAYS] for path in PATHS.values()])  # [phone, relay]


def availability(prices: np.ndarray, fairness: float) -> tuple[float, np.ndarray]:
    """And what must be at most 0: the overspending, and each phone's shortfall."""
    chances = np.array([prices[path].prod() for path in USES])
    return chances.mean(), np.append(fairness - chances, (USES * (prices - 0.5)).sum())


def describe(prices: np.ndarray, fairness: float) -> str:
    return ", ".join(map("relay {}: {:.4f}".format, RELAYS, prices))


def problem(fairness: float = 0.0) -> psa.Custom:
    return psa.Custom(
        psa.Reals(0, 1, len(RELAYS)),
        availability,
        maximize=True,
        args=(fairness,),
        constraints=True,
        describe=describe,
    )
