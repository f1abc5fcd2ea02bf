"""The routing problem."""

import os
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from psa.core.arrays import Floats, as_floats, check_array
from psa.core.parameters import Option, Rule
from psa.core.problem import Problem, Verdict
from psa.core.search import Context
from psa.core.state import StateDict, Values
from psa.errors import InputError, blaming
from psa.io.sheets import is_workbook
from psa.io.text import read_text
from psa.problems.reading import FileEncoding, with_file_encoding
from psa.problems.routing import files
from psa.problems.routing.checker import check_routes
from psa.problems.routing.drawing import draw_routes
from psa.problems.routing.instance import (
    END,
    MATRIX_PAYS_UP_TO,
    METRICS,
    ROUNDINGS,
    STEPS_PER_SECOND,
    Instance,
    routes_in,
)
from psa.problems.routing.stops import read_stops
from psa.problems.routing.tsplib import is_tsplib, read_tsplib

if TYPE_CHECKING:
    from psa.problems.routing.operators import RouteOperators
    from psa.problems.routing.regions import RouteSplitter


_HELP = """Vehicle routes or a tour. FILE is a VRPLIB or TSPLIB file, or a table of stops
(x, y or latitude, longitude; demand) whose first row is the depot."""
_ROUNDING_HELP = "Of each distance.  [default: as TSPLIB defines the file's type; exact for CSV]"

_NODES_FOR_REGIONS = 400
_AMPLE_STEPS = 25  # for each pair of nodes


class Routing(Problem):
    """Routes from one depot that visit every other node once, at the least total distance.

    Give `coordinates` (x, y, or latitude, longitude with `metric="sphere"`) or a matrix of `distances`. With
    no `capacity`, `max_length` or `vehicles` it is a travelling-salesman problem. A solution is a list of
    routes, each a list of node numbers that count from 0, without the depot.
    """

    name = "route"
    capabilities = ("move", "crossover", "split", "roads", "tour")
    formats: tuple[str, ...] = (".sol", ".tour")

    def __init__(
        self,
        coordinates: ArrayLike | None = None,
        *,
        distances: ArrayLike | None = None,
        metric: str = "euclidean",
        rounding: str = "exact",
        demands: ArrayLike | None = None,
        capacity: float | None = None,
        vehicles: int | None = None,
        max_length: float | None = None,
        service_times: ArrayLike | None = None,
        depot: int = 0,
    ) -> None:
        points = None if coordinates is None else as_floats("coordinates", coordinates)
        matrix = None if distances is None else as_floats("distances", distances)
        sized = points if matrix is None else matrix
        if sized is None or sized.ndim != 2:
            raise InputError("give coordinates, one row for each node, or a square matrix of distances")
        if matrix is not None:
            np.fill_diagonal(matrix, 0)
        self._take(
            Instance(
                metric=metric if matrix is None else "matrix",
                rounding=rounding,
                coordinates=points,
                matrix=matrix,
                demands=_per_node("demands", demands, len(sized)),
                service_times=_per_node("service_times", service_times, len(sized)),
                depot=depot,
                capacity=capacity,
                max_length=max_length,
                vehicles=1 if (capacity, max_length, vehicles) == (None, None, None) else vehicles,
            )
        )

    @classmethod
    @with_file_encoding
    def read(
        cls,
        path: Annotated[str | os.PathLike[str], Option(_HELP)],
        *,
        capacity: Annotated[float | None, Option("What a vehicle carries.  [default: the file's]")] = None,
        vehicles: Annotated[int | None, Option("Use at most K routes.", "K")] = None,
        max_length: Annotated[float | None, Option("Limit on a route's travel plus service.")] = None,
        rounding: Annotated[str | None, Option(_ROUNDING_HELP, choices=("nint", "exact"))] = None,
        encoding: FileEncoding = None,
    ) -> Self:
        """A TSPLIB or VRPLIB file, or a table of stops. The other arguments override the file."""
        path = Path(path)
        text = None if is_workbook(path) else read_text(path)
        data = read_tsplib(path, text) if text and is_tsplib(text) else read_stops(path, text)
        if data["vehicles"] == 1 and not data["demands"].any():
            if capacity is not None:
                raise InputError(f"{path}: a capacity is given, but the file has no demands")
            if max_length is not None:
                data["vehicles"] = None  # a tour with a limit on its length becomes several routes
        overrides = {
            "capacity": capacity,
            "vehicles": vehicles,
            "max_length": max_length,
            "rounding": rounding,
        }
        data |= {name: value for name, value in overrides.items() if value is not None}
        with blaming(path):
            return cls.from_dict(data)

    def _take(self, instance: Instance) -> None:
        self._instance = instance
        self.formats = (".tour", ".sol") if instance.is_tour else (".sol",)

    @property
    def bound(self) -> float:
        return 0

    def tightest_bound(self) -> float:
        from psa.problems.routing.branching import assignment_bound
        from psa.problems.routing.network import RoadNetwork

        return assignment_bound(RoadNetwork(self._instance))

    def offers(self, capability: str) -> bool:
        """`paco` keeps pheromone on every edge, and `lmsk` solves assignments on all of them."""
        is_small = self._instance.size <= MATRIX_PAYS_UP_TO
        is_plain_tour = self._instance.is_tour and self._instance.max_length is None
        return {"roads": is_small, "tour": is_small and is_plain_tour}.get(capability, True)

    def strongest_method(self, seconds: float, steps: float, ranks: int) -> str:
        """Crossover escapes the basin that one anneal ends in, but a population needs a large budget.

        A small instance has no room for regions. There the ranks do better to try different routes.
        """
        ample = min(seconds * STEPS_PER_SECOND, steps) >= _AMPLE_STEPS * self._instance.size**2
        if ample and not self._instance.is_tour:
            return "ga"
        if ranks == 1:
            return "sa"
        return "regions" if self._instance.size >= _NODES_FOR_REGIONS else "pa"

    def describe(self) -> str:
        instance = self._instance
        size = f"tour of {instance.size} nodes" if instance.is_tour else f"{instance.size - 1} customers"
        parts = [
            f"{instance.name}: {size}" if instance.name else size,
            f"depot at node {instance.depot + 1}" if instance.depot else "",
            f"capacity {instance.capacity:.12g}" if instance.capacity else "",
            f"route length at most {instance.max_length:.12g}" if instance.max_length else "",
            f"{instance.vehicles} vehicles" if instance.vehicles and not instance.is_tour else "",
        ]
        distances = f"{METRICS[instance.metric]} distances, {ROUNDINGS[instance.rounding]}"
        return f"{', '.join(filter(None, parts))}; {distances}"

    def move(self, context: Context) -> "RouteOperators":
        from psa.problems.routing.searches import route_operators

        return route_operators(self._instance, context)

    def split(self, context: Context) -> "RouteSplitter":
        from psa.problems.routing.searches import route_splitter

        return route_splitter(self._instance, context)

    def roads(self, context: Context) -> Instance:
        return self._instance

    crossover, tour = move, roads

    def check(self, values: Values) -> Verdict:
        return check_routes(self._instance, self.decode(values))

    def encode(self, solution: Any) -> Values:
        node_rule = Rule(int, 0, self._instance.size - 1)
        try:
            routes = [[node_rule.checked("a node", node) for node in route] for route in solution]
        except TypeError:
            raise InputError("a solution must be a list of routes, each a list of nodes") from None
        return np.array([node for route in routes if route for node in (*route, END)], np.int32)

    def decode(self, values: Values) -> files.Routes:
        return routes_in(values)

    def read_solution(self, path: Path) -> Values:
        return self.encode(files.read_routes(path, self._instance))

    def format_solution(self, values: Values, extension: str) -> str:
        return files.format_routes(self._instance, self.decode(values), extension)

    def draw(self, axes: Any, values: Values) -> None:
        draw_routes(axes, self._instance, self.decode(values))

    def to_dict(self) -> StateDict:
        return {item.name: getattr(self._instance, item.name) for item in fields(Instance)}

    @classmethod
    def from_dict(cls, state: StateDict) -> Self:
        problem = cls.__new__(cls)
        cls._take(problem, Instance(**{name: value for name, value in state.items() if name != "problem"}))
        return problem


def _per_node(name: str, given: ArrayLike | None, size: int) -> Floats:
    """One number stands for all nodes."""
    array = as_floats(name, 0 if given is None else given)
    return check_array(name, array if array.ndim else np.full(size, array), (size,), least=0, row="node")
