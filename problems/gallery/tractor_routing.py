"""Routes for tractors that swap semi-trailers (Li, Lu, Zhang and Wang, 2012).

78 trailers wait to go from one depot to another. A tractor leaves the main depot H, calls at different
customers, and is back within 17.5 h, with half an hour at each stop. On each leg it pulls that leg's trailer,
if one is left. They state no objective; here --tractors of them move as many trailers as they can. As they
do, psa first lists all routes. They then pick greedily, and psa anneals the picks.

    psa solve problems/gallery/tractor_routing.py --tractors 16
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import psa

# Driving times in half hours, from each depot to those before it. H is depot 0.
TIMES = [
    [], [11], [8, 3], [9, 2, 5], [3, 8, 5, 6], [2, 9, 6, 7, 1], [2, 9, 6, 7, 1, 2], [8, 5, 8, 3, 9, 10, 8],
    [6, 5, 6, 3, 7, 8, 6, 2], [9, 6, 9, 4, 10, 11, 9, 1, 3], [2, 11, 8, 9, 3, 4, 2, 8, 6, 7],
    [7, 8, 7, 6, 8, 9, 7, 5, 3, 4, 5], [7, 10, 7, 8, 8, 9, 7, 7, 5, 6, 5, 2],
    [6, 13, 10, 11, 7, 8, 6, 10, 8, 9, 4, 5, 3],
]  # fmt: skip
# Each customer also has a trailer to H, and one from there.
SENDS_TO = {
    1: (2, 4, 5, 13), 2: (1, 8, 10, 11), 3: (4, 10, 12, 13), 4: (3, 8, 9, 13), 5: (3, 4, 10, 13),
    6: (4, 5, 10, 11), 7: (4, 10, 11, 12), 8: (2, 6, 9, 11), 9: (2, 4, 6, 11), 10: (1, 5, 7, 8),
    11: (2, 4, 8, 13), 12: (2, 5, 11, 13), 13: (4, 6, 8, 9),
}  # fmt: skip
DUTY, MOST_TRACTORS = 35, 60
LEGS = [
    leg for one, others in SENDS_TO.items() for leg in [(0, one), (one, 0), *((one, to) for to in others)]
]
TRAILER_ON = {leg: trailer for trailer, leg in enumerate(LEGS)}
NONE = len(LEGS)


class Routes(NamedTuple):
    trailers: np.ndarray  # [route, i], filled up with NONE
    moving: np.ndarray  # those that move the trailers a and b are count[a, b] of these, from first[a, b]
    first: np.ndarray
    count: np.ndarray


def routes_from(stops: tuple[int, ...], elapsed: int) -> Iterator[tuple[int, ...]]:
    for customer in SENDS_TO.keys() - stops:
        leaving = elapsed + TIMES[max(stops[-1], customer)][min(stops[-1], customer)] + 1
        if leaving + TIMES[customer][0] + 1 <= DUTY:
            yield (*stops, customer, 0)
            yield from routes_from((*stops, customer), leaving)


def useful_routes() -> dict[frozenset[int], tuple[int, ...]]:
    """By their trailers. A route is of no use if another moves the same and one more."""
    routes = {
        frozenset(TRAILER_ON[leg] for leg in pairwise(route) if leg in TRAILER_ON): route
        for route in routes_from((0,), 1)
    }
    beaten = {trailers - {one} for trailers in routes for one in trailers}
    return {trailers: route for trailers, route in routes.items() if trailers not in beaten}


def tractors_on(picks: np.ndarray, routes: Routes) -> np.ndarray:
    """For each trailer's leg, a bit set. NONE is always taken."""
    on = np.zeros(NONE + 1, np.int64)
    on[NONE] = 1 << MOST_TRACTORS
    for tractor, route in enumerate(picks):
        for trailer in routes.trailers[route]:
            on[trailer] |= 1 << tractor
    return on


def moved(picks: np.ndarray, routes: Routes) -> int:
    return np.count_nonzero(tractors_on(picks, routes)[:NONE])


def new_route(picks: np.ndarray, tractor: int, places: int, rank: int, routes: Routes) -> int:
    """One that shares two trailers with the tractor's own, since hardly any other fits the rest."""
    one, other = divmod(places, routes.trailers.shape[1])
    pair = routes.trailers[picks[tractor], one], routes.trailers[picks[tractor], other]
    return routes.moving[routes.first[pair] + rank * routes.count[pair] // len(routes.trailers)]


def delta(picks: np.ndarray, on: np.ndarray, tractor: int, places: int, rank: int, routes: Routes) -> int:
    change, own, route = 0, 1 << tractor, new_route(picks, tractor, places, rank, routes)
    for i in range(routes.trailers.shape[1]):
        change += on[routes.trailers[route, i]] | own == own
        change -= on[routes.trailers[picks[tractor], i]] == own
    return change


def replace(picks: np.ndarray, on: np.ndarray, tractor: int, places: int, rank: int, routes: Routes) -> None:
    route = new_route(picks, tractor, places, rank, routes)
    for trailer in routes.trailers[picks[tractor]]:
        on[trailer] &= ~(1 << tractor)
    for trailer in routes.trailers[route]:
        on[trailer] |= 1 << tractor
    picks[tractor] = route


def problem(tractors: int = 16) -> psa.Custom:
    if not 1 <= tractors <= MOST_TRACTORS:
        raise psa.InputError(f"there may be 1 to {MOST_TRACTORS} tractors")
    routes = useful_routes()
    stops, width = list(routes.values()), max(map(len, routes))
    trailers = np.array([[*own, *[NONE] * (width - len(own))] for own in routes], np.uint8)

    moves = (trailers == np.arange(NONE + 1)[:, None, None]).any(axis=2)
    moving = [np.flatnonzero(one & other) for one in moves for other in moves]
    count = np.reshape([len(own) for own in moving], (NONE + 1, NONE + 1))
    table = Routes(trailers, np.concatenate(moving), count.cumsum().reshape(count.shape) - count, count)

    def describe(picks: np.ndarray, _: Routes) -> str:
        return "\n".join("-".join(str(stop or "H") for stop in stops[route]) for route in picks)

    kind = psa.Integers(0, len(routes) - 1, tractors)
    move = psa.Move(delta, replace, [tractors, width**2, len(routes)], state=tractors_on)
    return psa.Custom(kind, moved, maximize=True, args=(table,), move=move, describe=describe)
