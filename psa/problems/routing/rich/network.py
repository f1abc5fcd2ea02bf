"""A rich instance as kernels see it. Vehicles that are alike in everything are one type."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.core.phases import Phase
from psa.core.state import Values
from psa.problems.routing.geometry import Geometry, with_slack
from psa.problems.routing.rich import records
from psa.problems.routing.rich.fleet import OPEN
from psa.problems.routing.rich.instance import RichInstance
from psa.problems.routing.rich.ruin import MOST_REMOVED

Sequence = NDArray[np.int32]  # each route's customers in kernel numbers, and then -2 - its type

_NEAR, _FAR = 90, 10  # neighbours; the far ones reach other clusters
_MOST_TOUCHED = 2 * MOST_REMOVED


class RichNetwork(Geometry):
    def __init__(self, instance: RichInstance) -> None:
        super().__init__(instance, instance.depots)
        self.instance, self.customers = instance, instance.size - len(instance.depots)
        fleet = instance.fleet
        self._first_vehicles, self._type_of = fleet.types()
        self._vehicles_by_type = self._type_of.argsort(kind="stable")
        self.counts = np.bincount(self._type_of)
        self.max_routes = min(len(fleet), self.customers + 1)

        self.matrix = np.pad(self.all_distances(), (0, 1))
        self.neighbours = self._neighbours()
        self.typical_leg = self.mean_near_leg(self.neighbours)
        rates, fixed = fleet.distance_costs, fleet.fixed_costs
        # What such a leg costs. Where distance is free, what a stop's share of a vehicle does.
        self.typical_cost = float(rates.mean() * self.typical_leg or fixed.mean() / 10 or 1.0)
        self.amounts, self.capacities = self._loads()
        self.serves = np.ones((len(self.counts), self.customers), bool)
        if fleet.serves is not None:
            self.serves = np.ascontiguousarray(
                fleet.serves[self._first_vehicles][:, self.nodes[: self.customers]]
            )
        self.types = self._types()

    def empty_plan(self) -> records.Plan:
        instance, customers, routes = self.instance, self.customers, self.max_routes
        durations, stops, spare_rows = self._durations(), self._stops(), min(routes, _MOST_TOUCHED)
        plan = records.Plan(
            rules=records.Rules(
                customers=customers,
                is_timed=instance.is_timed,
                limits_length=bool(np.isfinite(instance.fleet.max_lengths).any()),
                length_includes_service=bool(instance.length_includes_service),
                restricts_vehicles=not self.serves.all(),
                has_backhauls=bool(stops["is_backhaul"].any()),
                needs_delivery=bool(instance.needs_delivery),
                has_prizes=bool(instance.optional),
                is_reversible=instance.is_symmetric and not (instance.is_timed or stops["is_backhaul"].any()),
                is_metric=instance.is_metric,
                time_tolerance=instance.time_tolerance / 10,
                grain=min(2.0 ** (math.frexp(self.typical_cost)[1] - 24), 1.0),
            ),
            distances=self.matrix,
            distances_into=self.matrix if instance.is_symmetric else np.ascontiguousarray(self.matrix.T),
            durations=durations,
            stops=stops,
            amounts=self.amounts,
            load_units=self._load_units(),
            types=self.types.copy(),
            capacities=self.capacities,
            serves=self.serves,
            penalties=self._penalties(durations),
            routes=np.zeros(routes, records.ROUTE),
            visits=np.zeros((routes + spare_rows, customers + 2), records.VISIT),
            loads=np.zeros((routes + spare_rows, self.amounts.shape[1])),
            undo=np.zeros(spare_rows + 1, records.ROUTE),
            totals=np.zeros(1, records.TOTALS),
        )
        plan.routes["number"] = plan.routes["row"] = np.arange(routes)
        plan.undo["row"][:-1] = routes + np.arange(spare_rows)
        return plan

    def preferred_types(self) -> NDArray[np.int64]:
        """[customer, i]: by what a full vehicle would cost for each stop, on a route around that customer."""
        types, customers = self.types, self.customers
        mean_amounts = np.maximum(self.amounts[:customers].mean(axis=0), 1e-300)
        with np.errstate(over="ignore"):
            stops = np.clip((self.capacities / mean_amounts).min(axis=1), 1e-9, customers)
        round_trips = self.matrix[types["start"], :customers].T + self.matrix[:customers, types["end"]]
        costs = types["fixed_cost"] + types["distance_cost"] * (round_trips + stops * self.typical_leg)
        return np.ascontiguousarray((costs / stops).argsort(axis=1, kind="stable"))

    def inward(self, values: Values) -> Sequence:
        """A route beyond the fleet gets no type."""
        types = np.append(self._type_of, records.NO_TYPE)[np.clip(-1 - values, 0, len(self._type_of))]
        return np.where(values < 0, -2 - types, self.numbers[np.maximum(values, 0)]).astype(np.int32)

    def outward(self, sequence: Sequence) -> Values:
        """The routes of a type get its vehicles in turn."""
        sequence = sequence[sequence != -2 - records.NO_TYPE]
        ends = np.flatnonzero(sequence < 0)
        types = -2 - sequence[ends]
        by_type = types.argsort(kind="stable")
        turns = np.arange(len(types)) - np.searchsorted(types[by_type], types[by_type])
        values = self.nodes[np.maximum(sequence, 0)]
        first_places = self.counts.cumsum() - self.counts
        values[ends[by_type]] = -1 - self._vehicles_by_type[first_places[types[by_type]] + turns]
        return values

    def _neighbours(self) -> NDArray[np.uint32]:
        """[customer, i]: the customer itself, and then others, nearest first."""
        customers, phase = self.customers, Phase("finding nearest neighbours")
        ranks = np.arange(min(customers, _NEAR + _FAR))
        if customers > _NEAR + _FAR:
            ranks[_NEAR:] = np.linspace(_NEAR**0.5, (customers - 1) ** 0.5, _FAR) ** 2
        neighbours = np.empty((customers, len(ranks)), np.uint32)
        for customer in range(customers):
            both_ways = np.minimum(self.matrix[customer, :customers], self.matrix[:customers, customer])
            both_ways[customer] = -1
            neighbours[customer] = both_ways.argsort(kind="stable")[ranks]
            phase.reach(customer / customers)
        return neighbours

    def _loads(self) -> tuple[Floats, Floats]:
        instance, capacities = self.instance, with_slack(self.instance.fleet.capacities[self._first_vehicles])
        kinds = [instance.demands, instance.pickups] if instance.pickups.any() else [instance.demands]
        return np.ascontiguousarray(np.hstack(kinds)[self.nodes]), np.tile(capacities, len(kinds))

    def _load_units(self) -> Floats:
        """An overload is counted in mean demands."""
        sums = self.amounts.sum(axis=0)
        return np.divide((self.amounts > 0).sum(axis=0), sums, out=np.ones(len(sums)), where=sums > 0)

    def _durations(self) -> Floats:
        instance = self.instance
        if instance.durations is not None:
            return np.pad(instance.durations[np.ix_(self.nodes, self.nodes)], (0, 1))
        return self.matrix * 60 / instance.speed if instance.speed else self.matrix

    def _stops(self) -> NDArray[Any]:
        instance, customers = self.instance, self.nodes[: self.customers]
        stops = np.zeros(self.customers, records.STOP)
        stops["is_backhaul"], stops["prize"] = instance.is_backhaul[customers], instance.prizes[customers]
        stops["service"] = instance.service_times[customers]
        stops["earliest"], stops["latest"] = instance.windows[customers].T
        stops["bulk"] = self.amounts[: self.customers] @ self._load_units()
        stops["remoteness"] = self.matrix[self.customers : -1, : self.customers].min(axis=0)
        return stops

    def _types(self) -> NDArray[Any]:
        instance, fleet, first = self.instance, self.instance.fleet, self._first_vehicles
        types, is_open = np.zeros(len(first), records.VEHICLE_TYPE), fleet.ends[first] == OPEN
        start_hours, shifts = instance.windows[fleet.starts[first]], fleet.shifts[first]
        end_hours = np.where(is_open[:, None], (0, math.inf), instance.windows[fleet.ends[first]])
        types["start"] = self.numbers[fleet.starts[first]]
        types["end"] = np.where(is_open, instance.size, self.numbers[fleet.ends[first]])
        types["earliest_start"], types["latest_start"] = (
            np.maximum(start_hours, shifts)[:, 0],
            start_hours[:, 1],
        )
        types["earliest_end"], types["latest_end"] = end_hours[:, 0], np.minimum(end_hours, shifts)[:, 1]
        types["max_duration"], types["max_length"] = (
            fleet.max_durations[first],
            with_slack(fleet.max_lengths[first]),
        )
        families: dict[bytes, int] = {}
        keys = (one.tobytes() + serves.tobytes() for one, serves in zip(types, self.serves, strict=True))
        types["family"] = [families.setdefault(key, len(families)) for key in keys]
        types["fixed_cost"], types["distance_cost"] = fleet.fixed_costs[first], fleet.distance_costs[first]
        # A vehicle whose hours do not meet its depots' can never leave.
        has_hours = (types["earliest_start"] <= types["latest_start"]) & (
            types["earliest_end"] <= types["latest_end"]
        )
        types["count"] = self.counts * has_hours
        return types

    def _penalties(self, durations: Floats) -> NDArray[Any]:
        """At first, a typical stop's worth of any violation costs a few typical legs."""
        near = durations[np.arange(self.customers)[:, None], self.neighbours[:, 1:6]]
        typical_time = float(np.median(near[near > 0])) if near.any() else 1.0
        units = np.array([1.0, typical_time, self.typical_leg, 0.2])
        penalties = np.zeros(len(units), records.PENALTY)
        penalties["first_rate"], penalties["least_amount"] = 5 * self.typical_cost / units, 0.05 * units
        penalties["rate"] = 4 * penalties["first_rate"]
        return penalties


def bytes_needed(instance: RichInstance) -> tuple[float, float]:
    """Those that are used, and those of address space: a route's row has room for every customer."""
    size = instance.size
    rows = (min(len(instance.fleet), size) + _MOST_TOUCHED) * size * records.VISIT.itemsize
    used = 40 * size**2 + min(rows, 400 * size * records.VISIT.itemsize)
    return used, used + rows
