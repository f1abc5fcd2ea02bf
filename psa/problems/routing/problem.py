"""The routing problem."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from psa.core.arrays import as_floats
from psa.core.parameters import Option, Rule
from psa.core.problem import Listing, Problem, Verdict
from psa.core.search import Context
from psa.core.state import StateDict, Values
from psa.errors import InputError, blaming
from psa.io.sheets import is_workbook
from psa.io.text import read_text
from psa.problems.reading import Columns, DecimalMark, FileEncoding, with_file_encoding, with_table_options
from psa.problems.routing import files, handout
from psa.problems.routing.arguments import as_list, loads_of, matrix_of, per_node, spans_of, vehicles_of
from psa.problems.routing.checker import check_routes
from psa.problems.routing.description import describe
from psa.problems.routing.draft import Draft, as_rich
from psa.problems.routing.drawing import draw_routes, draw_timeline
from psa.problems.routing.instance import END, STEPS_PER_SECOND, Instance, routes_in
from psa.problems.routing.labels import Labels
from psa.problems.routing.reading.doubts import warn_of_doubts
from psa.problems.routing.reading.sources import COLUMNS, read_draft
from psa.problems.routing.rich import instance as rich
from psa.problems.routing.rich.checker import check_rich_routes
from psa.problems.routing.rich.fleet import OPEN
from psa.problems.routing.rich.itinerary import Itinerary, itineraries
from psa.problems.routing.roads import MATRIX_PAYS_UP_TO

if TYPE_CHECKING:
    from psa.methods.annealing.regions import Splitter
    from psa.methods.population.operators import Operators

PathLike = str | os.PathLike[str]

_HELP = """Vehicle routes or a tour. FILE is a VRPLIB, TSPLIB or Solomon file, a table of stops (x, y or
latitude, longitude; demand, time windows and more), a workbook with sheets of vehicles and distances too, or
a matrix."""
_ROUNDING = Option(
    "Of each distance.  [default: as is usual for the file's type; exact for tables]",
    choices=("nint", "exact", "dimacs", "thousandths"),
)
_LENGTH_HELP = "Limit on a route's travel plus service; with travel times, on its distance."
_NAME_THE_DEMANDS = "; its column is headed demand, quantity or load, or named by --column demand=HEADING"

_NODES_FOR_REGIONS = 400
_AMPLE_STEPS = 25  # for each pair of nodes


class Routing(Problem):
    """Routes that visit every customer once, at the least total cost.

    With no limit at all it is a travelling-salesman problem. A solution is a list of routes, each a list of
    node numbers that count from 0, without the depot. With any argument from `time_windows` on, several
    depots or several kinds of load, route k is that of vehicle k, and may be empty.

    Args:
        coordinates: A row for each node, depots too: x and y, or latitude and longitude.
        distances: A square matrix, from each row to each column. Coordinates then serve only the map.
        metric: "euclidean", or "sphere" for great-circle kilometres between latitudes and longitudes.
        rounding: Of each distance: "exact" not at all, "nint" to the nearest integer, "dimacs" down to one
            decimal, "thousandths" to three decimals.
        demands: What is delivered to each node, with a column for each kind of load if there are several.
        capacity: What every vehicle carries, or a list with that for each kind of load.
        vehicles: The most routes. By default there is no limit, or one route if nothing limits a route. Not
            with a `fleet` or several depots.
        max_length: The limit on a route's travel plus service; with `durations` or a `speed`, on its
            distance.
        service_times: The time spent at each node, or one number for all.
        depot: Its node, or a list of several.
        time_windows: `(earliest, latest)` for the start of service at each node. None is no limit.
        durations: A square matrix of travel times. With no `speed` either, travel takes as long as its
            distance.
        speed: Distance an hour, in place of `durations`. Times are then minutes.
        max_duration: The limit on a route's time, with service and waiting.
        open_routes: Whether each route ends at its last stop.
        pickups: What is collected at each node, shaped like `demands`. Pickups follow a route's deliveries.
        prizes: What it costs to leave each node out. One with 0 must be served.
        fleet: A mapping for each type of vehicle, with any of `name`, `count` (1), `capacity`, `fixed_cost`
            (0), `distance_cost` (1), `depot`, `end` (a node, or None for open routes), `shift` (earliest,
            latest), `max_duration`, `max_length` and `serves` (a list of nodes). A limit that is also an
            argument of the problem is overridden by that.

    Raises:
        InputError: An argument is refused, or there is a customer whom no vehicle can serve.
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
        capacity: float | Sequence[float] | None = None,
        vehicles: int | None = None,
        max_length: float | None = None,
        service_times: ArrayLike | None = None,
        depot: int | Sequence[int] = 0,
        time_windows: ArrayLike | None = None,
        durations: ArrayLike | None = None,
        speed: float | None = None,
        max_duration: float | None = None,
        open_routes: bool = False,
        pickups: ArrayLike | None = None,
        prizes: ArrayLike | None = None,
        fleet: Sequence[Mapping[str, Any]] | None = None,
    ) -> None:
        points = None if coordinates is None else as_floats("coordinates", coordinates)
        matrix = matrix_of("distances", distances)
        sized = points if matrix is None else matrix
        if sized is None or sized.ndim != 2:
            raise InputError("give coordinates, one row for each node, or a square matrix of distances")
        size, roads = len(sized), {"rounding": rounding, "coordinates": points, "matrix": matrix}
        depots = [Rule(int, 0, max(size - 1, 0)).checked("depot", one) for one in as_list(depot) or [None]]
        collected = None if pickups is None else loads_of("pickups", pickups, size)
        loads = (
            np.zeros_like(collected)
            if demands is None and collected is not None
            else loads_of("demands", demands, size)
        )
        types = None if fleet is None else vehicles_of(fleet, size, loads.shape[1], depots[0])
        ends = (node for one in types or () for node in (one.start, one.end) if node != OPEN)
        draft = Draft(
            roads=roads | {"metric": metric if matrix is None else "matrix", "on_earth": metric == "sphere"},
            depots=list(dict.fromkeys([*depots, *ends])),
            demands=loads,
            service_times=per_node("service_times", service_times, size),
            is_tour=capacity is None,
            vehicles=vehicles,
            capacity=None if capacity is None else as_list(capacity),
            max_length=max_length,
            max_duration=max_duration,
            open_routes=bool(open_routes),
            fleet=types,
            windows=None if time_windows is None else spans_of("time_windows", time_windows),
            durations=matrix_of("durations", durations),
            speed=speed,
            pickups=collected,
            prizes=None if prizes is None else per_node("prizes", prizes, size),
        )
        self._take(draft.instance())

    @classmethod
    @with_file_encoding
    @with_table_options(COLUMNS)
    def read(
        cls,
        path: Annotated[PathLike, Option(_HELP)],
        *,
        capacity: Annotated[float | None, Option("What a vehicle carries.  [default: the file's]")] = None,
        vehicles: Annotated[int | None, Option("Use at most K routes.", "K")] = None,
        max_length: Annotated[float | None, Option(_LENGTH_HELP)] = None,
        max_duration: Annotated[
            float | None, Option("Limit on a route's time, with waiting; in minutes.")
        ] = None,
        open_routes: Annotated[bool, Option("Each route ends at its last stop.")] = False,
        speed: Annotated[
            float | None, Option("Distance an hour, such as km/h. Times are then minutes.")
        ] = None,
        fleet: Annotated[PathLike | None, Option("A table of vehicles.", "FILE")] = None,
        distances: Annotated[PathLike | None, Option("A labelled matrix of road distances.", "FILE")] = None,
        durations: Annotated[PathLike | None, Option("A labelled matrix of travel minutes.", "FILE")] = None,
        rounding: Annotated[str | None, _ROUNDING] = None,
        encoding: FileEncoding = None,
        column: Columns = None,
        decimal_mark: DecimalMark = None,
    ) -> Self:
        """Read a TSPLIB, VRPLIB or Solomon file, a table of stops, or a matrix. Other arguments override it.

        Args:
            path: The file. A workbook may have sheets of vehicles, distances and durations too.
            capacity: What every vehicle carries.
            vehicles: The most routes.
            max_length: The limit on a route's travel plus service; with travel times, on its distance.
            max_duration: The limit on a route's time, with service and waiting.
            open_routes: Whether each route ends at its last stop.
            speed: Distance an hour, such as km/h. Times are then minutes.
            fleet: The file of a table of vehicles.
            distances: The file of a labelled matrix of road distances.
            durations: The file of a labelled matrix of travel minutes.
            rounding: As for `Routing`. By default it is as is usual for the file's type, and "exact" for
                tables.
            encoding: The code page of files that are not Unicode, such as "cp1252". It serves for a start
                too.
            column: Which heading is which column, as in `{"demand": "Pallets"}` or
                `["demand=Pallets", "ignore=Notes"]`.
            decimal_mark: "point" or "comma", for a table whose numbers do not show it.

        Returns:
            The problem.

        Raises:
            InputError: The file is unreadable or malformed, or an argument is refused.
        """
        path, others = Path(path), {"fleet": fleet, "distances": distances, "durations": durations}
        draft = read_draft(path, {role: Path(one) for role, one in others.items() if one}, speed is not None)
        if (draft.is_tour or draft.vehicles == 1) and not draft.demands.any() and draft.pickups is None:
            if capacity is not None:
                remedy = _NAME_THE_DEMANDS * bool(draft.labels.lines)
                raise InputError(f"{path}: a capacity is given, but the file has no demands{remedy}")
            if max_length is not None:
                draft.vehicles = None  # a tour with a limit on its length becomes several routes
        limits = {
            "vehicles": vehicles,
            "max_length": max_length,
            "max_duration": max_duration,
            "speed": speed,
        }
        given: dict[str, Any] = limits | {
            "capacity": None if capacity is None else as_list(capacity),
            "roads": None if rounding is None else draft.roads | {"rounding": rounding},
            "open_routes": open_routes or None,
        }
        with blaming(path):
            instance = replace(
                draft, **{name: one for name, one in given.items() if one is not None}
            ).instance()
        warn_of_doubts(path, instance)
        return cls._of(instance)

    @classmethod
    def _of(cls, instance: Instance | rich.RichInstance) -> Self:
        problem = cls.__new__(cls)
        cls._take(problem, instance)
        return problem

    def _take(self, instance: Instance | rich.RichInstance) -> None:
        self._instance, self._is_tour = instance, isinstance(instance, Instance) and instance.is_tour
        has_map = instance.coordinates is not None
        self.formats = (*[".tour"] * self._is_tour, ".sol", ".csv", ".xlsx", ".json", *[".geojson"] * has_map)

    @property
    def bound(self) -> float:
        return 0

    def tightest_bound(self) -> float:
        from psa.problems.routing.branching import assignment_bound
        from psa.problems.routing.network import RoadNetwork

        return assignment_bound(RoadNetwork(self._instance)) if isinstance(self._instance, Instance) else 0

    def offers(self, capability: str) -> bool:
        """`paco` keeps pheromone on every edge, and `lmsk` solves assignments on all of them."""
        instance = self._instance
        if not isinstance(instance, Instance) or instance.size > MATRIX_PAYS_UP_TO:
            return capability not in ("roads", "tour")
        return capability != "tour" or (instance.is_tour and instance.max_length is None)

    def strongest_method(self, seconds: float, steps: float, ranks: int) -> str:
        """Crossover escapes the basin that one anneal ends in, but a population needs a large budget.

        A small instance has no room for regions. There the ranks do better to try different routes.
        """
        pace = STEPS_PER_SECOND if isinstance(self._instance, Instance) else rich.STEPS_PER_SECOND
        ample = min(seconds * pace, steps) >= _AMPLE_STEPS * self._instance.size**2
        if ample and not self._is_tour and self._instance.is_metric:
            return "ga"
        if ranks == 1:
            return "sa"
        return "regions" if self._instance.size >= _NODES_FOR_REGIONS else "pa"

    def describe(self) -> str:
        return describe(self._instance)

    def obstacle(self) -> str:
        instance = self._instance
        if not isinstance(instance, Instance):
            return (
                "the fleet may be too small; give stops a prize, and psa serves what fits and names the rest"
            )
        if instance.packing_fault or not instance.vehicles:
            return instance.packing_fault
        room = instance.vehicles * (instance.capacity or 0)
        filled = f", as the demands fill {instance.demands.sum() / room:.1%} of it" if room else ""
        return f"the fleet may be too small{filled}; a run with more --vehicles shows how many suffice"

    def move(self, context: Context) -> "Operators":
        if isinstance(self._instance, Instance):
            from psa.problems.routing.searches import route_operators

            return route_operators(self._instance, context)
        from psa.problems.routing.rich.searches import rich_operators

        return rich_operators(self._instance, context)

    def split(self, context: Context) -> "Splitter":
        if isinstance(self._instance, Instance):
            from psa.problems.routing.searches import route_splitter

            return route_splitter(self._instance, context)
        from psa.problems.routing.rich.searches import rich_splitter

        return rich_splitter(self._instance, context)

    def roads(self, context: Context) -> Instance:
        assert isinstance(self._instance, Instance)
        return self._instance

    crossover, tour = move, roads

    def check(self, values: Values) -> Verdict:
        if isinstance(self._instance, Instance):
            return check_routes(self._instance, self.decode(values))
        return check_rich_routes(self._instance, self.decode(values))

    def encode(self, solution: Any) -> Values:
        node_rule = Rule(int, 0, self._instance.size - 1)
        try:
            routes = [[node_rule.checked("a node", node) for node in route] for route in solution]
        except TypeError:
            raise InputError("a solution must be a list of routes, each a list of nodes") from None
        if isinstance(self._instance, Instance):
            return np.array([node for route in routes if route for node in (*route, END)], np.int32)
        return rich.flat_solution(routes)

    def decode(self, values: Values) -> files.Routes:
        return routes_in(values) if isinstance(self._instance, Instance) else rich.routes_by_vehicle(values)

    def read_solution(self, path: Path) -> Values:
        text, instance = (
            None if is_workbook(path) else read_text(path),
            as_rich(self._instance, self._instance.size),
        )
        if text is None or (path.suffix.lower() in (".csv", ".tsv", ".json") and not files.has_routes(text)):
            return self.encode(handout.read_plan(path, text, instance))

        def cost_of(routes: files.Routes) -> float:
            return self.check(self.encode(routes)).objective

        return self.encode(files.read_routes(path, text, self._instance, instance.depots.tolist(), cost_of))

    def format_solution(self, values: Values, extension: str) -> str | bytes:
        routes, cost = self.decode(values), self.check(values).objective
        if extension == ".sol":
            return files.format_sol(routes, cost)
        if extension == ".tour" and isinstance(self._instance, Instance):
            return files.format_tour(self._instance, routes, cost)
        return handout.format_plan(as_rich(self._instance, len(routes)), routes, cost, extension)

    def draw(self, axes: Any, values: Values) -> None:
        draw_routes(axes, *self._driven(values))

    def further_drawings(self, values: Values) -> dict[str, Callable[[Any], None]]:
        instance, trips = self._driven(values)
        return {"Timeline of the routes": partial(draw_timeline, instance=instance, trips=trips)}

    def listings(self, values: Values) -> list[Listing]:
        routes = self.decode(values)
        return handout.listings_of(as_rich(self._instance, len(routes)), routes)

    def to_dict(self) -> StateDict:
        return self._instance.to_dict()

    @classmethod
    def from_dict(cls, state: StateDict) -> Self:
        given = {name: value for name, value in state.items() if name != "problem"}
        given["labels"] = Labels.unpacked(state.get("labels"))
        return cls._of(rich.RichInstance.from_dict(given) if "fleet" in given else Instance(**given))

    def _driven(self, values: Values) -> tuple[rich.RichInstance, list[Itinerary]]:
        routes = self.decode(values)
        instance = as_rich(self._instance, len(routes))
        return instance, itineraries(instance, routes)
