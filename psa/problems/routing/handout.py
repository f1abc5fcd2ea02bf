"""The plan that a planner hands out: the user's own rows, in the order of driving. It can be read back."""

import json
import operator
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from psa.core.problem import Listing
from psa.errors import InputError, log, unknown
from psa.io.sheets import csv_text, unguarded, workbook_bytes
from psa.io.tables import Table, key_of, listed
from psa.io.text import read_json
from psa.problems.routing.rich.checker import left_out_of
from psa.problems.routing.rich.instance import RichInstance, Routes
from psa.problems.routing.rich.itinerary import Call, Itinerary, cost_of, itineraries

LEFT_OUT = "left out"
_OWN_COLUMNS = ("vehicle", "order", "stop")
_MOST_ROUTES_LISTED, _MOST_STOPS_LISTED = 500, 60

Record = dict[str, Any]


def format_plan(instance: RichInstance, routes: Routes, cost: float, extension: str) -> str | bytes:
    trips, left_out = itineraries(instance, routes), left_out_of(instance, routes)
    if extension == ".geojson":
        return _json_text(_map(instance, trips, left_out))
    if extension == ".json":
        return _json_text({
            "cost": cost,
            "routes": [_totals(instance, trip) | {"calls": _calls(instance, trip)} for trip in trips],
            "left_out": [_with_row(instance, {"stop": stop}) for stop in left_out],
        })  # fmt: skip
    given = instance.labels.headings
    own = ["vehicle", "order", "stop", *_figures(instance, Call(0, 0, 0, 0, 0, [0] * instance.dimensions))]
    taken = set(map(key_of, own))
    rows: list[list[Any]] = [[*own, *(f"given {name}" if key_of(name) in taken else name for name in given)]]
    for trip in trips:
        for order, call in enumerate(trip.calls):
            figures = ["" if one is None else one for one in _figures(instance, call).values()]
            rows.append([_vehicle(instance, trip), order, call.node, *figures, *_row(instance, call.node)])
    rows += [[LEFT_OUT, "", stop, *[""] * (len(own) - 3), *_row(instance, stop)] for stop in left_out]
    return workbook_bytes(rows) if extension == ".xlsx" else csv_text(rows)


def listings_of(instance: RichInstance, routes: Routes) -> list[Listing]:
    trips, name = itineraries(instance, routes), instance.labels.short_stop
    shown = [
        _totals(instance, trip) | {"calls at": listed(map(name, trip.stops), _MOST_STOPS_LISTED)}
        for trip in trips[:_MOST_ROUTES_LISTED]
    ]
    title = "Routes" + f" (the first {len(shown)})" * (len(shown) < len(trips))
    listings = (
        [Listing(title, list(shown[0]), [list(map(str, one.values())) for one in shown])] if shown else []
    )
    if left_out := left_out_of(instance, routes):
        rows = [[name(stop), str(_rounded(instance.prizes[stop]))] for stop in left_out]
        listings.append(Listing("Left out", ["stop", "prize"], rows))
    return listings


def read_plan(path: Path, text: str | None, instance: RichInstance) -> Routes:
    """By the columns vehicle, order and stop. So a plan can be edited, and then checked."""
    if text is not None and (path.suffix.lower() == ".json" or text.lstrip().startswith("{")):
        calls = _calls_in_json(path, read_json(path, text))
    else:
        columns = {name: [name] for name in _OWN_COLUMNS}
        table = Table(
            path,
            columns,
            one_of=[_OWN_COLUMNS],
            max_rows=3 * instance.size + 100,
            text=text,
            prose=True,
            has_flags=False,
        )
        vehicles, stops = list(map(unguarded, table.texts("vehicle"))), table.numbers("stop")
        table.require("stop", np.isin(stops, range(instance.size)), f"a number from 0 to {instance.size - 1}")
        orders = table.numbers("order", blank=np.inf).tolist()
        calls = list(zip(vehicles, orders, stops.astype(int).tolist(), strict=True))
    labels, depots = instance.labels, set(instance.depots.tolist())
    numbers = {labels.vehicle(number): number for number in range(len(instance.fleet))}
    routes = defaultdict(list)
    for vehicle, _, stop in sorted(calls, key=lambda call: call[1]):
        if vehicle in numbers and stop not in depots:
            routes[numbers[vehicle]].append(stop)
        elif vehicle not in numbers and vehicle.lower() not in (LEFT_OUT, ""):
            raise InputError(f"{path}: {unknown('vehicle', vehicle[:40], list(numbers)[:30])}")
    return [routes[number] for number in range(max(routes, default=-1) + 1)]


def _calls_in_json(path: Path, plan: Any) -> list[tuple[str, float, int]]:
    try:
        return [
            (str(route["vehicle"]), order, operator.index(call["stop"]))
            for route in plan["routes"]
            for order, call in enumerate(route["calls"])
        ]
    except (KeyError, TypeError):
        raise InputError(f"{path}: expected routes, each with a vehicle and calls that have a stop") from None


def _map(instance: RichInstance, trips: list[Itinerary], left_out: list[int]) -> Record:
    assert instance.coordinates is not None
    if instance.metric == "geo" or not instance.on_earth:
        log.warning("the coordinates are not decimal degrees, so a map program must be told what they are")
    places = (instance.coordinates[:, ::-1] if instance.on_earth else instance.coordinates).tolist()

    def feature(kind: str, coordinates: Any, properties: Record) -> Record:
        geometry, row = {"type": kind, "coordinates": coordinates}, properties.pop("row", {})
        given = {f"given {name}" if name in properties else name: cell for name, cell in row.items()}
        return {"type": "Feature", "geometry": geometry, "properties": properties | given}

    features = [
        feature("Point", places[depot], _with_row(instance, {"stop": depot}))
        for depot in instance.depots.tolist()
    ]
    for trip in trips:
        features.append(
            feature("LineString", [places[call.node] for call in trip.calls], _totals(instance, trip))
        )
        for call in _calls(instance, trip)[1 : 1 + len(trip.stops)]:
            features.append(
                feature("Point", places[call["stop"]], {"vehicle": _vehicle(instance, trip)} | call)
            )
    features += [
        feature("Point", places[stop], _with_row(instance, {"vehicle": LEFT_OUT, "stop": stop}))
        for stop in left_out
    ]
    return {"type": "FeatureCollection", "features": features}


def _totals(instance: RichInstance, trip: Itinerary) -> Record:
    times = {"start": trip.calls[0].departure, "end": trip.calls[-1].departure} if instance.has_times else {}
    return {
        "vehicle": _vehicle(instance, trip),
        "stops": len(trip.stops),
        **{name: _time(instance, time) for name, time in times.items()},
        **_loads(instance, np.max([call.load for call in trip.calls], axis=0).tolist()),
        "distance": _rounded(trip.distance),
        "cost": _rounded(cost_of(instance, trip)),
    }


def _calls(instance: RichInstance, trip: Itinerary) -> list[Record]:
    return [
        _with_row(instance, {"order": order, "stop": call.node} | _figures(instance, call))
        for order, call in enumerate(trip.calls)
    ]


def _figures(instance: RichInstance, call: Call) -> Record:
    times = {"arrival": _time(instance, call.arrival), "departure": _time(instance, call.departure)}
    return times | _loads(instance, call.load) | {"distance": _rounded(call.distance)}


def _loads(instance: RichInstance, loads: list[float]) -> Record:
    names = [f"load {name}" for name in instance.labels.loads or range(1, len(loads) + 1)]
    return dict(zip(names if len(loads) > 1 else ["load"], map(_rounded, loads), strict=True))


def _with_row(instance: RichInstance, record: Record) -> Record:
    row = dict(zip(instance.labels.headings, _row(instance, record["stop"]), strict=True))
    return record | {"row": row} if row else record


def _row(instance: RichInstance, node: int) -> list[str | float]:
    return instance.labels.rows[node] if instance.labels.rows else []


def _vehicle(instance: RichInstance, trip: Itinerary) -> str | int:
    return instance.labels.vehicle(trip.vehicle) if instance.labels.vehicles else trip.vehicle + 1


def _time(instance: RichInstance, time: float) -> str | float | None:
    if not instance.has_times:
        return None
    return instance.labels.time(time) if instance.labels.has_clock else _rounded(time)


def _rounded(number: float) -> float:
    """To three decimals, or to six digits if that is more."""
    number = round(float(number), 3) if abs(number) >= 1000 else float(f"{number:.6g}")
    return int(number) if number.is_integer() else number


def _json_text(content: Record) -> str:
    return json.dumps(content, ensure_ascii=False, indent=1) + "\n"
