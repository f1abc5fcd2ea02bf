"""Routes for tight clusters, and for many stops at one address: those of a smaller instance, of *bundles*.

A move takes out about ten stops, and knows only their nearest neighbours. So it can neither move a cluster
nor see beyond one. It can if each few stops of a cluster are one.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.core.phases import Phase
from psa.core.state import Values
from psa.errors import InputError
from psa.kernels.random import Rng
from psa.methods.annealing.schedule import temperature_for_budget
from psa.problems.routing.instance import END, Instance
from psa.problems.routing.labels import Labels
from psa.problems.routing.neighbourhood import RouteNeighbourhood
from psa.problems.routing.network import RoadNetwork
from psa.problems.routing.savings import savings_routes, spanning_path

_MOST_CUSTOMERS = 20_000
_GAP = 6  # a leg between clusters is at least so many times the mean leg within them
_LEAST_SHARE_OF_GAPS = 0.4  # in the length of a path through all customers
_BUNDLES_IN_A_VEHICLE = 8
_STEPS_FOR_A_BUNDLE, _CHAINS = 3000, 100
_HOT, _COLD = 1.0, 0.02  # in mean legs between bundles


def bundled_routes(network: RoadNetwork, steps: float, rng: Rng) -> Values | None:
    """None if the customers are not in tight clusters, or too many for so short an anneal."""
    if network.rules.customers > _MOST_CUSTOMERS:
        return None
    path = spanning_path(network, network.rules._replace(capacity=math.inf, max_length=math.inf))
    legs = network.distances(path[:-1], path[1:])
    gap = _least_gap(legs) if network.instance.is_metric else None
    if gap is None:
        return None
    starts = _starts_of_bundles(network, path, legs, gap)
    if not 1 < len(starts) <= 0.75 * len(path):
        return None
    try:
        coarse = RoadNetwork(_instance_of_bundles(network, path, legs, starts))
    except InputError:  # a bundle is out of reach
        return None
    mean_leg = float(legs.sum()) / len(starts)
    routes = _annealed(coarse, min(steps, _STEPS_FOR_A_BUNDLE * len(starts)), mean_leg, rng)
    bundles = [*np.split(path, starts[1:]), np.array([END])]
    return network.outward(np.concatenate([bundles[bundle] for bundle in routes.tolist()]))


def _least_gap(legs: Floats) -> float | None:
    """The length from which the legs of the path lead from one cluster to another, if there are clusters."""
    legs = np.sort(legs)
    shorter = np.cumsum(legs) - legs
    is_gap = (legs * np.arange(len(legs)) > _GAP * shorter) & (
        shorter <= (1 - _LEAST_SHARE_OF_GAPS) * legs.sum()
    )
    is_gap[: len(legs) // 2] = False
    return float(legs[is_gap.argmax()]) if is_gap.any() else None


def _starts_of_bundles(
    network: RoadNetwork, path: NDArray[np.int32], legs: Floats, gap: float
) -> NDArray[np.int64]:
    """Their places in the path. A bundle is shorter than a gap, and a small part of what a vehicle can do."""
    rules, starts = network.rules, [0]
    limits = rules.capacity, rules.max_length, _BUNDLES_IN_A_VEHICLE * gap
    demands, service_times = network.demands[path].tolist(), network.service_times[path].tolist()
    load, service, length = demands[0], service_times[0], 0.0
    for place, leg in enumerate(legs.tolist(), 1):
        load, service, length = load + demands[place], service + service_times[place], length + leg
        sums = load, service + length, length
        if leg >= gap or any(
            _BUNDLES_IN_A_VEHICLE * one > limit for one, limit in zip(sums, limits, strict=True)
        ):
            starts.append(place)
            load, service, length = demands[place], service_times[place], 0.0
    return np.array(starts)


def _instance_of_bundles(
    network: RoadNetwork, path: NDArray[np.int32], legs: Floats, starts: NDArray[np.int64]
) -> Instance:
    """Each bundle is where its middle stop is. The depot comes last."""
    instance, middles = network.instance, (starts + np.append(starts[1:], len(path))) // 2
    nodes = np.append(network.nodes[path[middles]], instance.depot)
    ways_in = np.append(0, legs)
    ways_in[starts] = 0
    return replace(
        instance,
        coordinates=None if instance.coordinates is None else instance.coordinates[nodes],
        matrix=None if instance.matrix is None else instance.matrix[np.ix_(nodes, nodes)],
        labels=Labels(),
        demands=np.append(np.add.reduceat(network.demands[path], starts), 0),
        service_times=np.append(np.add.reduceat(network.service_times[path] + ways_in, starts), 0),
        depot=len(starts),
    )


def _annealed(network: RoadNetwork, steps: float, mean_leg: float, rng: Rng) -> Values:
    routes, best, phase = savings_routes(network), math.inf, Phase("routing between clusters")
    neighbourhood = RouteNeighbourhood(network, max(steps, 1))
    neighbourhood.load(routes)
    for chain in range(_CHAINS):
        temperature = temperature_for_budget(_HOT * mean_leg, _COLD * mean_leg, chain / _CHAINS)
        found = neighbourhood.anneal(rng, temperature, best, -math.inf, int(steps / _CHAINS), math.inf).best
        if found < best:
            routes, best = neighbourhood.remembered(), found
        phase.reach(chain / _CHAINS)
    return routes
