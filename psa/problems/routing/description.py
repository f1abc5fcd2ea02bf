"""An instance in one line."""

import numpy as np

from psa.io.tables import listed
from psa.problems.routing.instance import Instance
from psa.problems.routing.rich.fleet import OPEN
from psa.problems.routing.rich.instance import RichInstance
from psa.problems.routing.roads import METRICS, ROUNDINGS, Roads

_DEPOTS_NAMED = 5


def describe(instance: Instance | RichInstance) -> str:
    parts = _plain_parts(instance) if isinstance(instance, Instance) else _rich_parts(instance)
    distances = f"{METRICS[instance.metric]} distances, {ROUNDINGS[instance.rounding]}"
    return f"{instance.name}{': ' if instance.name else ''}{', '.join(filter(None, parts))}; {distances}"


def _plain_parts(instance: Instance) -> list[str]:
    return [
        f"tour of {instance.size} nodes" if instance.is_tour else f"{instance.size - 1} customers",
        _depots(instance, [instance.depot]),
        f"capacity {instance.capacity:.12g}" if instance.capacity else "",
        f"route length at most {instance.max_length:.12g}" if instance.max_length else "",
        f"{instance.vehicles} vehicles" if instance.vehicles and not instance.is_tour else "",
    ]


def _rich_parts(instance: RichInstance) -> list[str]:
    fleet, customers = instance.fleet, instance.size - len(instance.depots)
    counts = np.bincount(fleet.types()[1])
    vehicles = (
        f"{len(fleet)} vehicle{'s' * (len(fleet) > 1)}"
        if counts.min() < customers
        else "any number of vehicles"
    )
    capacities = np.unique(fleet.capacities)
    return [
        f"{customers} customers",
        f"{len(instance.optional)} optional" * bool(instance.optional),
        f"{instance.is_backhaul.sum()} backhauls" * bool(instance.is_backhaul.any()),
        _depots(instance, instance.depots.tolist()),
        vehicles + f" of {len(counts)} types" * (len(counts) > 1),
        f"capacity {capacities[0]:.12g}" * bool(len(capacities) == 1 and capacities[0] < np.inf),
        f"{instance.dimensions} kinds of load" * (instance.dimensions > 1),
        "open routes" * bool((fleet.ends == OPEN).any()),
        "time windows" * bool(instance.windows[:, 0].any() or np.isfinite(instance.windows[:, 1]).any()),
        "shifts" * bool(np.isfinite(fleet.shifts[:, 1]).any()),
        "limited durations" * bool(np.isfinite(fleet.max_durations).any()),
        "limited lengths" * bool(np.isfinite(fleet.max_lengths).any()),
        f"speed {instance.speed:.12g}"
        if instance.speed
        else "a matrix of durations" * (instance.durations is not None),
    ]


def _depots(roads: Roads, depots: list[int]) -> str:
    if depots == [0] and not roads.labels.lines:
        return ""
    names = map(roads.labels.stop if roads.labels.lines else roads.labels.short_stop, depots)
    return f"depot{'s' * (len(depots) > 1)} at {listed(names, _DEPOTS_NAMED)}"
