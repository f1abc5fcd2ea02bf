"""A first solution by the savings of Clarke and Wright (1964), over pairs of neighbours."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core import phases
from psa.core.state import Values
from psa.kernels.jit import compiled
from psa.problems.routing.network import RoadNetwork, RouteRules

_NEIGHBOURS = 40
_MOST_PIECES = 3000  # finding the nearest takes quadratic time
_MOST_JOINED_FROM_AFAR = 300  # routes
_DEPOT = -1


class _Chains(NamedTuple):
    """Routes as chains of customers. Only what is stored at a chain's two ends is kept up to date."""

    links: NDArray[np.int64]  # [customer, 2]: the stops before and after; in any order if symmetric
    other_end: NDArray[np.int64]
    load: NDArray[np.float64]
    length: NDArray[np.float64]


def savings_routes(network: RoadNetwork) -> Values:
    """Routes within the limits on load and length, fullest first. There may be more than the fleet has."""
    with phases.aside("building first routes"):
        if network.instance.is_tour:
            return network.outward(np.append(spanning_path(network, network.rules), -1))
        chains = _chains_of_neighbours(network, network.rules, by_length=False)
        # All neighbours of a customer in a tight cluster are in that cluster.
        ends = np.flatnonzero((chains.links == _DEPOT).any(axis=1))
        ends = ends[chains.load[ends].argsort(kind="stable")[: 2 * _MOST_JOINED_FROM_AFAR]]
        tails, heads = np.repeat(ends, len(ends)), np.tile(ends, len(ends))
        _merge_pairs(network, network.rules, chains, tails[tails != heads], heads[tails != heads], False)
        routes = _routes(chains, network.rules.symmetric)
        routes.sort(key=lambda route: -network.demands[route].sum())
        return network.outward(np.array([stop for route in routes for stop in (*route, -1)], np.int32))


def spanning_path(network: RoadNetwork, rules: RouteRules) -> NDArray[np.int32]:
    """Through all customers, in kernel numbers. It comes out shorter from the shortest edges first."""
    chains = _chains_of_neighbours(network, rules, by_length=True)
    return np.array(_strung_together(network, _routes(chains, rules.symmetric)), np.int32)


def _chains_of_neighbours(network: RoadNetwork, rules: RouteRules, by_length: bool) -> _Chains:
    customers, near = np.arange(rules.customers), network.neighbours[:, 1:_NEIGHBOURS]
    chains = _Chains(
        links=np.full((rules.customers, 2), _DEPOT),
        other_end=customers.copy(),
        load=network.demands[:-1].copy(),
        length=network.from_depot + network.service_times[:-1] + network.to_depot,
    )
    _merge_pairs(
        network, rules, chains, np.repeat(customers, near.shape[1]), near.ravel().astype(np.int64), by_length
    )
    return chains


def _merge_pairs(
    network: RoadNetwork,
    rules: RouteRules,
    chains: _Chains,
    tails: NDArray[np.int64],
    heads: NDArray[np.int64],
    by_length: bool,
) -> None:
    legs = network.distances(tails, heads)
    savings = network.to_depot[tails] + network.from_depot[heads] - legs
    order = np.argsort(legs if by_length else -savings, kind="stable")
    order = order[legs[order] < network.instance.closed_from]
    _merge(rules, chains, tails[order], heads[order], savings[order])


@compiled
def _merge(
    rules: RouteRules,
    chains: _Chains,
    tails: NDArray[np.int64],
    heads: NDArray[np.int64],
    savings: NDArray[np.float64],
) -> None:
    links, other_end = chains.links, chains.other_end
    for pair in range(len(tails)):
        tail, head = tails[pair], heads[pair]
        out_side = 0 if rules.symmetric and links[tail, 1] != _DEPOT else 1
        in_side = 1 if rules.symmetric and links[head, 0] != _DEPOT else 0
        if links[tail, out_side] != _DEPOT or links[head, in_side] != _DEPOT or other_end[tail] == head:
            continue
        load = chains.load[tail] + chains.load[head]
        length = chains.length[tail] + chains.length[head] - savings[pair]
        if load <= rules.capacity and length <= rules.max_length:
            first, last = other_end[tail], other_end[head]
            links[tail, out_side], links[head, in_side] = head, tail
            other_end[first], other_end[last] = last, first
            chains.load[first] = chains.load[last] = load
            chains.length[first] = chains.length[last] = length


def _routes(chains: _Chains, symmetric: bool) -> list[list[int]]:
    links, routes = chains.links.tolist(), []
    for first, last in enumerate(chains.other_end.tolist()):
        if (_DEPOT in links[first] and first <= last) if symmetric else links[first][0] == _DEPOT:
            route, behind, stop = [], _DEPOT, first
            while stop != _DEPOT:
                route.append(stop)
                one, other = links[stop]
                behind, stop = stop, other if one == behind else one
            routes.append(route)
    return routes


def _strung_together(network: RoadNetwork, pieces: list[list[int]]) -> list[int]:
    """One route from many: from each piece's end, on to the nearest piece that is left."""
    if len(pieces) > _MOST_PIECES:  # they come in the order of the customers' numbers, which is by place
        return [stop for piece in pieces for stop in piece]
    if network.rules.symmetric:
        pieces = [way for piece in pieces for way in (piece, piece[::-1])]
    ways = 2 if network.rules.symmetric else 1
    starts, left = np.array([piece[0] for piece in pieces]), np.ones(len(pieces), bool)
    route = [network.rules.customers]
    while left.any():
        choices = np.flatnonzero(left)
        nearest = choices[network.distances(np.full(len(choices), route[-1]), starts[choices]).argmin()]
        route += pieces[nearest]
        left.reshape(-1, ways)[nearest // ways] = False
    return route[1:]
