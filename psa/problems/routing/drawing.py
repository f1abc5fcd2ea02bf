"""Routes as a picture."""

import math
from itertools import pairwise
from typing import Any

from psa.problems.routing.instance import Instance

_FEW_ROUTES = 30


def draw_routes(axes: Any, instance: Instance, routes: list[list[int]]) -> None:
    """A map or, where there are no coordinates, each route as a bar of its legs."""
    depot = instance.depot
    if instance.coordinates is None:
        for number, route in enumerate(routes, 1):
            legs = [instance.distance(*leg) for leg in pairwise([depot, *route, depot])]
            axes.barh(number, sum(legs))
        axes.set(xlabel="distance", ylabel="route")
        axes.locator_params(axis="y", integer=True, min_n_ticks=1)
        return

    on_earth = instance.metric in ("sphere", "geo")
    x, y = instance.coordinates.T[1::-1] if on_earth else instance.coordinates.T[:2]
    dot_size = min(4, 50 / math.sqrt(instance.size))
    for route in routes:
        (line,) = axes.plot(x[route], y[route], ".-", linewidth=0.9, markersize=dot_size)
        # Many legs to the depot would hide all else.
        faintness = 1.0 if instance.is_tour else 0.5 if len(routes) <= _FEW_ROUTES else 0.12
        ends = [route[0], depot, route[-1]]
        axes.plot(x[ends], y[ends], color=line.get_color(), linewidth=0.7, alpha=faintness)
    axes.plot(x[depot], y[depot], "s", color="black")
    axes.set_aspect(1 / max(math.cos(math.radians(y.mean())), 0.1) if on_earth else 1)
    axes.set(xlabel="longitude" if on_earth else "x", ylabel="latitude" if on_earth else "y")
    axes.grid(False)
