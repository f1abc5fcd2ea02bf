"""The trade-off between time and cost in a project with random durations (Azaron, Perkgoz and Sakawa, 2005).

More resources cost more, and shorten an activity's exponential duration. There are goals for the cost, for
the mean and the variance of the project's duration, and for the chance to finish in time; the largest
weighted miss is minimised. As in their model, these come exactly from a Markov chain on the sets of finished
activities. The network is theirs and the numbers are made, since their cases are not at hand. They use
GENOCOP V, for constraints that one phase for each activity does not have.

    psa solve problems/gallery/pert_tradeoff.py
"""

import numpy as np
from scipy.linalg import expm

import psa

AFTER = [set(), set(), {0}, {1}, {2, 3}, {1}]
PRICE, LONGEST, SHORTENING = np.array([(3, 2, 1, 2, 4, 1), (10, 8, 6, 9, 12, 7), (2, 1.5, 1, 2, 2.5, 1)])
DEADLINE = 25
GOALS, WEIGHTS = np.array([30, 15, 35, 0.9]), np.array([0.4, 0.2, 0.39, -0.01])  # the last is to be high


def transitions() -> tuple[int, np.ndarray]:
    """How many states there are, and rows of: from, to, the activity that ends. The last state is the end."""
    states, found = [frozenset()], []
    for number, done in enumerate(states):
        for activity, needed in enumerate(AFTER):
            if activity not in done and needed <= done:
                states += [] if done | {activity} in states else [done | {activity}]
                found.append((number, states.index(done | {activity}), activity))
    return len(states), np.transpose(found)


STATES, (SOURCE, TARGET, ENDING) = transitions()


def duration(rates: np.ndarray, deadline: float) -> tuple[float, float, float]:
    """The project's mean and variance, and its chance to meet the deadline."""
    generator = np.zeros((STATES, STATES))
    generator[SOURCE, TARGET] = rates[ENDING]
    generator -= np.diag(generator.sum(axis=1))
    stays = np.linalg.inv(-generator[:-1, :-1])
    means = stays.sum(axis=1)
    return means[0], 2 * stays[0] @ means - means[0] ** 2, expm(generator * deadline)[0, -1]


def outcomes(resources: np.ndarray) -> np.ndarray:
    return np.array([PRICE @ resources, *duration(1 / (LONGEST - SHORTENING * resources), DEADLINE)])


def largest_miss(resources: np.ndarray) -> float:
    return ((outcomes(resources) - GOALS) / WEIGHTS).max()


def describe(resources: np.ndarray) -> str:
    words = (
        "resources {}\ncost {:.3f}; mean duration {:.3f}, variance {:.3f}; in time with a chance of {:.2%}"
    )
    return words.format(resources.round(4).tolist(), *outcomes(resources))


problem = psa.Custom(psa.Reals(1, 4, len(AFTER)), largest_miss, describe=describe, compile=False)
