"""Multi-mode project scheduling with limited resources (Khalilzadeh and others, 2012).

Each activity runs in one of its modes, after its predecessors. FILE is in PSPLIB's format. By default the
makespan is minimised, within the stocks of material. With --costs N the model is theirs: material has a
price, and each resource has a ready time, a due date and a price for each period beyond it. Their draws of
those are not published, so N seeds one that is made by their rules, with due dates at which the cheapest
modes are known to be optimal.

Their PSO chooses the modes, and a rule gives the priorities. psa searches for both, and generates schedules
serially.

    psa solve problems/gallery/project_scheduling.py [FILE] --costs 1
"""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from psplib import Project, made_project, read_project

import psa


class Terms(NamedTuple):
    ready: np.ndarray  # [renewable resource], like the next two
    due: np.ndarray
    fine: np.ndarray
    price: np.ndarray  # [non-renewable resource]


def schedule(x: Any, project: Project, terms: Terms) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first activity in the order whose predecessors are placed starts as early as it can, and so on.

    Returns each activity's end, each resource's last use, and the material used.
    """
    count, resources = len(x.order), len(project.capacity)
    ends, earliest, waiting = (
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        project.precedes.sum(axis=0),
    )
    released, material, horizon = (
        np.zeros(resources, np.int64),
        np.zeros_like(project.stock),
        terms.ready.sum() + 1,
    )
    for activity in range(count):
        horizon += project.duration[activity, x.mode[activity]]
    busy = np.zeros((horizon, resources), np.int64)
    for _ in range(count):
        place = 0
        while waiting[x.order[place]]:
            place += 1
        activity = x.order[place]
        mode, start, period = x.mode[activity], earliest[activity], earliest[activity]
        while period < start + project.duration[activity, mode]:
            for resource, amount in enumerate(project.use[activity, mode]):
                if amount and (
                    period < terms.ready[resource]
                    or busy[period, resource] + amount > project.capacity[resource]
                ):
                    start = period + 1
            period += 1
        ends[activity], waiting[activity] = period, -1
        for resource, amount in enumerate(project.use[activity, mode]):
            for used in range(start, period if amount else start):
                busy[used, resource] += amount
                released[resource] = max(released[resource], period)
        for later in range(activity + 1, count):
            if project.precedes[activity, later]:
                waiting[later], earliest[later] = waiting[later] - 1, max(earliest[later], period)
        material += project.material[activity, mode]
    return ends, released, material


def makespan(x: Any, project: Project, terms: Terms) -> tuple[float, np.ndarray]:
    ends, _, material = schedule(x, project, terms)
    return ends.max(), material - project.stock


def total_cost(x: Any, project: Project, terms: Terms) -> float:
    _, released, material = schedule(x, project, terms)
    return (terms.price * material).sum() + (terms.fine * np.maximum(released - terms.due, 0)).sum()


def drawn_terms(project: Project, generator: np.random.Generator) -> Terms:
    resources = len(project.capacity)
    ready, fine = generator.integers(0, 16, resources), generator.integers(10, 31, resources)
    terms = Terms(ready, ready, fine, generator.integers(2, 7, len(project.stock)))
    cheapest = SimpleNamespace(
        order=generator.permutation(len(project.modes)), mode=(project.material @ terms.price).argmin(axis=1)
    )
    return terms._replace(due=schedule(cheapest, project, terms)[1])


def timetable(x: Any, project: Project, terms: Terms) -> list[tuple[int, int, int, int]]:
    """Activities and modes by their numbers in the file, with their starts and ends."""
    chosen, ends = (np.arange(len(x.mode)), x.mode), schedule(x, project, terms)[0]
    return list(
        zip(chosen[0] + 1, project.labels[chosen], ends - project.duration[chosen], ends, strict=True)
    )


def describe(x: Any, project: Project, terms: Terms) -> str:
    return "\n".join(
        "activity {}, mode {}: from {} to {}".format(*row) for row in timetable(x, project, terms)
    )


def draw(axes: Any, x: Any, project: Project, terms: Terms) -> None:
    activities, _, starts, ends = np.transpose(timetable(x, project, terms))
    axes.barh(activities, ends - starts, left=starts)
    axes.set(xlabel="period", ylabel="activity")


def problem(file: str = "", /, costs: int = 0) -> psa.Custom:
    project = read_project(file) if file else made_project()
    free = np.zeros_like(project.capacity)
    terms = (
        drawn_terms(project, np.random.default_rng(costs))
        if costs
        else Terms(free, free, free, project.stock)
    )
    kind = {"order": psa.Permutation(len(project.modes)), "mode": psa.Integers(0, project.modes - 1)}
    cost = total_cost if costs else makespan
    return psa.Custom(kind, cost, args=(project, terms), constraints=not costs, describe=describe, draw=draw)
