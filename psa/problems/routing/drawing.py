"""Routes as pictures."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from psa.problems.routing.rich.instance import RichInstance
from psa.problems.routing.rich.itinerary import Itinerary

_FEW_ROUTES = 30
_MOST_IN_A_TIMELINE, _MOST_CALLS_IN_A_TIMELINE = 40, 5000
_LONGEST_NAME = 24


def draw_routes(axes: Any, instance: RichInstance, trips: list[Itinerary]) -> None:
    """A map or, where there are no coordinates, each route as a bar."""
    if instance.coordinates is None:
        for trip in trips:
            axes.barh(trip.vehicle + 1, trip.distance)
        axes.set(xlabel="distance", ylabel="route")
        axes.locator_params(axis="y", integer=True, min_n_ticks=1)
        return

    on_earth = instance.on_earth
    x, y = instance.coordinates.T[1::-1] if on_earth else instance.coordinates.T[:2]
    dot_size = min(4, 50 / math.sqrt(instance.size))
    # Many legs to the depot would hide all else.
    faintness = 1.0 if len(trips) == 1 else 0.5 if len(trips) <= _FEW_ROUTES else 0.12
    for trip in trips:
        (line,) = axes.plot(x[trip.stops], y[trip.stops], ".-", linewidth=0.9, markersize=dot_size)
        ends = np.array([[trip.calls[0].node, trip.stops[-1]], [trip.stops[0], trip.calls[-1].node]])
        axes.plot(x[ends], y[ends], color=line.get_color(), linewidth=0.7, alpha=faintness)
    left_out = sorted(instance.optional.difference(*(trip.stops for trip in trips)))
    axes.plot(x[left_out], y[left_out], "x", color="grey", markersize=dot_size)
    axes.plot(x[instance.depots], y[instance.depots], "s", color="black")
    axes.set_aspect(1 / max(math.cos(math.radians(y.mean())), 0.1) if on_earth else 1)
    axes.set(xlabel="longitude" if on_earth else "x", ylabel="latitude" if on_earth else "y")
    axes.grid(False)


def draw_timeline(axes: Any, instance: RichInstance, trips: list[Itinerary]) -> None:
    shown, labels = trips[:_MOST_IN_A_TIMELINE], instance.labels
    for row, trip in enumerate(shown):
        calls = trip.calls[:_MOST_CALLS_IN_A_TIMELINE]
        spans = {
            "driving": [
                (left.departure, reached.arrival - left.departure) for left, reached in pairwise(calls)
            ],
            "waiting": [(call.arrival, call.start - call.arrival) for call in calls],
            "service": [(call.start, call.departure - call.start) for call in calls],
        }
        for colour, (doing, bars) in zip(("C0", "lightgrey", "C1"), spans.items(), strict=True):
            bars = [bar for bar in bars if bar[1] > 0]
            axes.broken_barh(bars, (row - 0.35, 0.7), color=colour, linewidth=0, label=None if row else doing)
    names = [labels.vehicle(trip.vehicle)[:_LONGEST_NAME] for trip in shown]
    axes.set_yticks(range(len(shown)), names, fontsize="small" if len(shown) <= 20 else "xx-small")
    some = f" (the first {len(shown)})" if len(shown) < len(trips) else ""
    axes.set(ylim=(max(len(shown), 1) - 0.5, -0.5), ylabel=f"vehicle{some}")
    axes.set_xlabel("time" if instance.has_times else "distance plus service")
    if labels.has_clock:
        first, last = axes.get_xlim()
        step = 60 * math.ceil((last - first) / 60 / 8) if last - first > 120 else 15
        ticks = range(step * math.ceil(max(first, 0) / step), int(last) + 1, step)
        axes.set_xticks(ticks, list(map(labels.time, ticks)))
