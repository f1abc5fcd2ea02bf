"""Earth haulage with a leader and a follower (Xu, Tu and Zeng, 2012).

A contractor splits each demand among its paths, at the least cost. A haulier replies with the cheapest trips
of three sizes of truck that the roads can bear. Their model is infeasible as printed, so this one is
repaired: it has no time limits, and all trucks are equally fast.

The haulier's reply is a solve of its own, as in their nested PSO. The contractor's cost does not depend on
it, so by default it is made once, for the answer. With --with-time it is made for every point, to give a
second objective.

    psa solve problems/gallery/earth_haulage.py
"""

from itertools import pairwise

import numpy as np

import psa

# For each demand in cubic metres: its paths, with their costs.
DEMANDS = [
    (950, {"5-7-9": 1.8}),
    (2650, {"5-1-6": 1.7, "5-3-1-6": 2.5, "5-7-8-6": 2.4, "5-7-6": 1.9}),
    (1700, {"5-7": 1.2}),
    (2300, {"11-10-14-16": 2.3, "11-13-16": 1.9, "11-10-13-16": 2.7, "11-10-14-15-16": 3}),
    (1650, {"11-13-12": 1.6, "11-10-13-12": 2.33}),
    (1480, {"11-13": 1.1, "11-10-13": 2.6}),
    (1380, {"11-10-14-15": 2.1}),
    (1700, {"2-4-6": 1.5}),
    (1250, {"14-16": 1.2, "14-15-16": 1.8}),
    (1150, {"7-8-6": 1.9}),
    (1300, {"13-16": 1.4}),
    (1260, {"15-7-6": 2.2, "15-7-8-6": 2.4}),
]
# For each road: its ends, the trips that it bears, its hours when empty, and the cost of a trip by each
# truck.
ROADS = np.array([
    (1, 3, 105, .24, 5.2, 6, 6.8), (1, 5, 110, .18, 3.2, 3.5, 3.8), (1, 6, 135, .38, 7.2, 7.5, 7.8),
    (2, 4, 115, .19, 3.7, 4, 4.3), (3, 5, 108, .22, 2.2, 2.4, 2.6), (4, 6, 112, .19, 3.2, 4, 4.8),
    (5, 7, 180, .28, 5, 5.2, 5.4), (6, 7, 145, .18, 4.5, 4.2, 3.4), (6, 8, 160, .32, 3.6, 4, 4.4),
    (7, 8, 165, .17, 4, 4.4, 4.8), (7, 9, 100, .42, 7.2, 7.6, 8), (7, 15, 130, .36, 8, 8.5, 8.7),
    (10, 11, 225, .36, 5, 6, 6.5), (10, 13, 155, .3, 5.5, 5.6, 5.8), (10, 14, 150, .27, 4.5, 4.6, 4.8),
    (11, 13, 170, .2, 3.6, 4, 4.4), (12, 13, 125, .22, 4.2, 4.3, 4.4), (13, 16, 145, .21, 4.5, 4.7, 4.9),
    (14, 15, 140, .3, 5.6, 6, 6.5), (14, 16, 135, .18, 4.6, 4.8, 5), (15, 16, 140, .3, 5.8, 6.2, 6.5),
])  # fmt: skip
TRUCKS, LOT = np.array([16, 17, 20]), 10  # cubic metres; flows are whole lots

PATHS = [path for _, paths in DEMANDS for path in paths]
PRICE = np.array([price for _, paths in DEMANDS for price in paths.values()])
VOLUME = np.array([float(volume) for volume, _ in DEMANDS])
DEMAND_OF = np.repeat(np.arange(len(DEMANDS)), [len(paths) for _, paths in DEMANDS])
FIRST = np.searchsorted(
    DEMAND_OF, np.arange(len(DEMANDS))
)  # each demand's first path takes what the others leave
OTHERS = np.setdiff1d(np.arange(len(PATHS)), FIRST)
LEGS = [list(map(set, pairwise(map(int, path.split("-"))))) for path in PATHS]
USES = np.array([[set(road) in legs for legs in LEGS] for road in ROADS[:, :2]], float)  # [road, path]
CAPACITY, HOURS, TRIP_COST = ROADS[:, 2].copy(), ROADS[:, 3], USES.T @ ROADS[:, 4:]


def flows_of(lots: np.ndarray) -> np.ndarray:
    flows = np.zeros(len(PRICE))
    flows[FIRST] = VOLUME
    for place, path in enumerate(OTHERS):
        flows[path] = LOT * lots[place]
        flows[FIRST[DEMAND_OF[path]]] -= flows[path]
    return flows


def contractor(lots: np.ndarray) -> tuple[float, np.ndarray]:
    """The haulier has a reply if the roads bear the flows in the largest trucks."""
    flows = flows_of(lots)
    return PRICE @ flows, np.concatenate((USES @ np.ceil(flows / TRUCKS[2]) - CAPACITY, -flows / LOT))


def trips_of(smaller: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """[path, truck]. The largest trucks take what the two smaller ones leave."""
    trips = np.zeros((len(flows), 3))
    for path in range(len(flows)):
        small, medium = smaller[2 * path], smaller[2 * path + 1]
        rest = max(flows[path] - small * TRUCKS[0] - medium * TRUCKS[1], 0)
        trips[path, 0], trips[path, 1], trips[path, 2] = small, medium, np.ceil(rest / TRUCKS[2])
    return trips


def haulier(smaller: np.ndarray, flows: np.ndarray) -> tuple[float, np.ndarray]:
    trips = trips_of(smaller, flows)
    return (trips * TRIP_COST).sum(), USES @ trips.sum(axis=1) - CAPACITY


def reply(lots: np.ndarray, steps: int) -> tuple[float, float]:
    """The haulier's cost, and the hours of all paths under its traffic."""
    flows = flows_of(lots).clip(0)
    kind = psa.Integers(0, np.repeat(np.ceil(flows / TRUCKS[0]), 2))
    inner = psa.Custom(kind, haulier, args=(flows,), constraints=True)
    smaller = psa.solve(
        inner, method="sa", start=np.zeros(2 * len(flows)), steps=steps, ranks=1, seed=1
    ).solution
    cost, excess = haulier(np.zeros(2 * len(flows)) if smaller is None else smaller, flows)
    return cost, (HOURS * (1 + 0.15 * (1 + excess / CAPACITY) ** 2) @ USES).sum()


def cost_and_time(lots: np.ndarray) -> tuple[tuple[float, float], np.ndarray]:
    cost, excess = contractor(lots)
    return (cost, reply(lots, 2000)[1] if excess.max() <= 0 else np.inf), excess


def describe(lots: np.ndarray) -> str:
    flows = ", ".join(
        f"{flow:.0f} by {path}" for path, flow in zip(PATHS, flows_of(lots), strict=True) if flow
    )
    return "{}\nthe haulier's cost is {:.1f}, and the paths take {:.2f} h".format(
        flows, *reply(lots, 1_000_000)
    )


def problem(with_time: bool = False) -> psa.Custom:
    kind = psa.Integers(0, VOLUME[DEMAND_OF[OTHERS]] / LOT)
    if with_time:
        return psa.Custom(kind, cost_and_time, constraints=True, compile=False)
    return psa.Custom(kind, contractor, constraints=True, describe=describe)
