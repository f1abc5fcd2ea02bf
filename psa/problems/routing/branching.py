"""Branch and bound for tours (Little, Murty, Sweeney and Karel, 1963), on Verdegay's assignment bounds."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core import clock
from psa.core.arrays import Floats
from psa.core.search import Context, Trajectory
from psa.core.state import Solution, StateDict
from psa.kernels.random import numpy_generator
from psa.problems.routing.network import RoadNetwork

Successors = NDArray[np.int64]

_ROUND = 100  # sub-problems between exchanges
_FIRST_TOURS = 20
_ROUNDING = 1e-12
_BRANCH_KEYS = "origin", "destination", "is_included", "bound", "bound_without"  # in a checkpoint


class _Branch(NamedTuple):
    origin: int
    destination: int
    is_included: bool  # then the sub-problem without this edge is still open
    bound: float  # on the tours of the side being searched
    bound_without: float


class BranchAndBound(Trajectory):
    """Depth first; a step is one sub-problem. Ranks break ties in their own ways, and share their tours."""

    saved = {"is_done": "_is_done"}
    reloads = False

    def __init__(self, network: RoadNetwork, start: Solution | None, context: Context) -> None:
        self._network, self._context = network, context
        self._distances = _without_loops(network)
        self._path: list[_Branch] = []
        self._is_done = False
        origins = range(0, len(self._distances), 1 + len(self._distances) // _FIRST_TOURS)
        tours = (self._tour(network.nearest_neighbour_tour(origin)) for origin in origins)
        self.best = min(tours, key=lambda tour: tour.cost)
        self.consider(start)
        self.bound = 0.0

    def advance(self, max_steps: int, deadline: float) -> None:
        for _ in range(max_steps):
            if self._is_done or self.best_cost <= self._context.goal:
                break
            self._solve_subproblem()
            self.steps += 1
            self.round_over = self.steps % _ROUND == 0
            if self.round_over or clock.deadline_in(0) > deadline:
                break
        self._update_bound()

    def next_round(self) -> None:
        self.round_over = False

    def metrics(self) -> dict[str, float]:
        return {"bound": self.bound, "depth": len(self._path)}

    def state(self) -> StateDict:
        path = [dict(zip(_BRANCH_KEYS, branch, strict=True)) for branch in self._path]
        return super().state() | {"path": path}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self._path = [_Branch(*(branch[key] for key in _BRANCH_KEYS)) for branch in state["path"]]
        self._restricted()  # raises if an edge does not exist
        self._update_bound()

    def adopt(self, solution: Solution) -> None:
        self.consider(solution)

    def position(self) -> StateDict:
        return {"cost": self.best_cost}

    def follow(self, position: StateDict) -> None:
        """Each rank stays in its own tree. The strategy passes the best tour on."""

    def _update_bound(self) -> None:
        """No tour is shorter than the least bound of the open sub-problems."""
        open_bounds = [branch.bound_without for branch in self._path if branch.is_included]
        current = math.inf if self._is_done else self._path[-1].bound if self._path else 0.0
        self.bound = min([self.best_cost, current, *open_bounds])

    def _solve_subproblem(self) -> None:
        distances = self._restricted()
        successors, length = _assignment(distances)
        if self._can_gain(length):
            cycle = _cycle(successors)
            if len(cycle) < len(successors):
                self._branch(_reduced(distances, successors), length)
                return
            self.best = self._tour(np.array(cycle))
            self.accepted += 1
        self._backtrack()

    def _can_gain(self, bound: float) -> bool:
        return bound < self.best_cost * (1 - _ROUNDING)

    def _restricted(self) -> Floats:
        distances, chosen = self._distances.copy(), {}
        for origin, destination, is_included, *_ in self._path:
            if is_included:
                distances[origin, :] = distances[:, destination] = np.inf
                distances[origin, destination] = self._distances[origin, destination]
                chosen[origin] = destination
            else:
                distances[origin, destination] = np.inf
        # A chain of included edges must not close before it holds every node.
        for head in chosen.keys() - chosen.values():
            tail, nodes = head, 1
            while tail in chosen and nodes < len(distances):
                tail, nodes = chosen[tail], nodes + 1
            if nodes < len(distances):
                distances[tail, head] = np.inf
        return distances

    def _branch(self, reduced: Floats, bound: float) -> None:
        """On the edge of reduced cost 0 whose loss would raise the bound most."""
        penalties = np.partition(reduced, 1, axis=1)[:, 1:2] + np.partition(reduced, 1, axis=0)[1]
        penalties[reduced > 0] = -1
        penalties[[branch.origin for branch in self._path if branch.is_included]] = -1
        ties = np.argwhere(penalties == penalties.max())
        edge = numpy_generator(self._context.rng).choice(ties) if len(ties) > 1 else ties[0]
        origin, destination = edge.tolist()
        self._path.append(_Branch(origin, destination, True, bound, bound + float(penalties.max())))

    def _backtrack(self) -> None:
        while self._path:
            branch = self._path.pop()
            if branch.is_included and self._can_gain(branch.bound_without):
                self._path.append(branch._replace(is_included=False, bound=branch.bound_without))
                return
        self._is_done = True

    def _tour(self, stops: NDArray[np.int64]) -> Solution:
        from_depot = np.roll(stops, -stops.argmax())  # the depot has the highest number
        length = math.fsum(self._distances[stops, np.roll(stops, -1)])
        return Solution(length, self._network.outward(np.append(from_depot[1:], -1)))


def assignment_bound(network: RoadNetwork) -> float:
    """For a small tour, the cheapest assignment of successors. Else each customer's shortest way in."""
    if not network.matrix.size:
        from_nearest = network.distances(network.neighbours[:, 1], np.arange(network.rules.customers))
        return float(np.minimum(from_nearest, network.from_depot).sum())
    distances = _without_loops(network)
    return _assignment(distances)[1] if network.instance.is_tour else float(distances.min(axis=0)[:-1].sum())


def _without_loops(network: RoadNetwork) -> Floats:
    return network.matrix + np.diag(np.full(len(network.matrix), np.inf))


def _assignment(distances: Floats) -> tuple[Successors, float]:
    from scipy.optimize import linear_sum_assignment

    try:
        nodes, successors = linear_sum_assignment(distances)
    except ValueError:  # the excluded edges leave none
        return np.empty(0, np.int64), math.inf
    return successors, math.fsum(distances[nodes, successors])


def _reduced(distances: Floats, successors: Successors) -> Floats:
    """The reduced costs of an optimal assignment. Its duals are shortest paths (Bellman and Ford)."""
    changed, duals = np.arange(len(distances)), np.zeros(len(distances))
    assigned = distances[changed, successors]
    detours, noise = distances - assigned[:, None], _ROUNDING * assigned.max()
    while len(changed):
        cheaper = (duals[successors[changed], None] + detours[changed]).min(axis=0)
        fell = cheaper < duals - noise
        duals[fell] = cheaper[fell]
        changed = np.flatnonzero(fell[successors])
    reduced: Floats = detours + duals[successors, None] - duals
    reduced[reduced <= noise] = 0
    return reduced


def _cycle(successors: Successors) -> list[int]:
    """The stops of the depot's cycle, which ends with the depot."""
    depot = len(successors) - 1
    cycle = [successors[depot]]
    while cycle[-1] != depot:
        cycle.append(successors[cycle[-1]])
    return cycle
