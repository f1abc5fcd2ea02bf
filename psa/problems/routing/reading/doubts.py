"""Warnings of instances that are legal, but seldom meant."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from psa.errors import log
from psa.io.tables import listed
from psa.problems.routing.instance import Instance
from psa.problems.routing.rich.instance import RichInstance
from psa.problems.routing.roads import Roads

_FAR = 25  # times the distance from the middle within which three quarters of the stops are
_MOST_STRAYS = 0.2  # of all stops; more are a region of their own
_STOPS_NAMED, _PAIRS_SAMPLED = 10, 200
_LEAST_KEPT = {"nint": 0.5, "ceil": 1.0, "dimacs": 0.1, "thousandths": 0.0005}  # of a distance


def warn_of_doubts(path: Path, instance: Instance | RichInstance) -> None:
    packing = instance.packing_fault if isinstance(instance, Instance) else ""
    for doubt in (packing, _strays(instance), _lost_distances(instance), _minutes_as_distance(instance)):
        if doubt:
            log.warning("%s: %s", path, doubt)


def _strays(roads: Roads) -> str:
    if roads.coordinates is None:
        return ""
    from_middle = np.linalg.norm(roads.coordinates - np.median(roads.coordinates, axis=0), axis=1)
    usual = np.quantile(from_middle, 0.75, method="lower")
    strays = np.flatnonzero(from_middle > _FAR * usual).tolist() if usual else []
    if not 0 < len(strays) <= max(_MOST_STRAYS * roads.size, 1):
        return ""
    named = listed(map(roads.labels.stop, strays), _STOPS_NAMED)
    return f"far from all other stops, so perhaps wrongly placed: {named}"


def _lost_distances(roads: Roads) -> str:
    """Near neighbours are about the root of their number closer than any two stops."""
    if roads.rounding == "exact" or roads.metric == "geo":
        return ""
    exact = replace(Roads(**roads.road_fields()), rounding="exact")
    pairs = np.random.default_rng(0).integers(roads.size, size=(_PAIRS_SAMPLED, 2)).tolist()
    lengths = [length for pair in pairs if (length := exact.distance(*pair))]
    if not lengths or np.median(lengths) / math.sqrt(roads.size) >= _LEAST_KEPT[roads.rounding]:
        return ""
    return (
        "the distances between near stops are lost in rounding; give --rounding exact, "
        "or for degrees a table with latitude and longitude"
    )


def _minutes_as_distance(instance: Instance | RichInstance) -> str:
    if isinstance(instance, Instance):
        matters = bool(instance.max_length and instance.service_times.any())
    else:
        limits_service = instance.service_times.any() and np.isfinite(instance.fleet.max_lengths).any()
        matters = instance.length_includes_service and bool(instance.is_timed or limits_service)
    if not (matters and instance.labels.lines):
        return ""
    unit = "a kilometre" if instance.metric == "sphere" else "a unit of distance"
    return f"a unit of time, such as a minute of service, counts as {unit}; --speed tells them apart"
