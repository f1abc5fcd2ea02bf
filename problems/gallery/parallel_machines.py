"""Identical parallel machines, with jobs that take longer if they start late (Cheng and others, 2012).

A job takes its `time`, and `extra` on top if it starts after its `deadline`. The sum of the completion times
is minimised. A solution is an order, in which each job goes to the machine that is free first. FILE has those
three columns, and perhaps name; without it, the jobs are their example.

Their weighted rule gives the start, and their five neighbourhoods the descent. They stop at its end; psa
shakes the order and descends again. It samples each neighbourhood, where they sweep some.

    psa solve problems/gallery/parallel_machines.py [FILE] --machines 2
"""

from typing import Any, NamedTuple

import numpy as np

import psa

EXAMPLE = (10, 13, 28, 55, 63, 81, 90, 95), (14, 3, 5, 41, 35, 16, 47, 2), (14, 48, 21, 52, 55, 60, 36, 7)
MOST_JOBS, TRIES, MOST_TRIES = 1000, 50, 5000  # tries in vain of one neighbourhood, and of all in a descent


class Shop(NamedTuple):
    time: np.ndarray
    extra: np.ndarray
    deadline: np.ndarray
    machines: int


def run(job: int, free: np.ndarray, shop: Shop) -> tuple[int, float, float]:
    """Give the job to the machine that is `free` first. Returns that, the start and the end."""
    machine = free.argmin()
    start = free[machine]
    free[machine] += shop.time[job] + shop.extra[job] * (start > shop.deadline[job])
    return machine, start, free[machine]


def total_completion(order: np.ndarray, shop: Shop) -> float:
    free, total = np.zeros(shop.machines), 0.0
    for job in order:
        total += run(job, free, shop)[2]
    return total


def weighted_rule(generator: np.random.Generator, shop: Shop) -> list[int]:
    """Of the jobs that are still on time, the least weighted sum goes next; failing those, the shortest."""
    one, other = generator.uniform(0.4, 0.75), generator.uniform(0.2, 0.5)
    scores = one * shop.time + other * shop.deadline - (1 - one - other) * shop.extra
    order, left, free = [], np.arange(len(scores)), np.zeros(shop.machines)
    while len(left):
        is_late = shop.deadline[left] < free.min()
        order.append(
            left[np.lexsort([np.where(is_late, (shop.time + shop.extra)[left], scores[left]), is_late])[0]]
        )
        run(order[-1], free, shop)
        left = left[left != order[-1]]
    return order


def change(order: np.ndarray, neighbourhood: int) -> None:
    """A swap, an insertion, two swaps, two insertions, or a reversal."""
    for _ in range(2 if neighbourhood in (2, 3) else 1):
        i, j = np.random.randint(len(order)), np.random.randint(len(order))
        while i != j:
            step = 1 if i < j else -1
            partner = i + step if neighbourhood % 2 else j
            order[i], order[partner] = order[partner], order[i]
            i, j = (i + step, j - step * (abs(i - j) > 1)) if neighbourhood == 4 else (partner, j)


def descend(order: np.ndarray, shop: Shop) -> np.ndarray:
    """Stay with a neighbourhood while it gains, and end when all five have failed in a row."""
    least, neighbourhood, in_vain = total_completion(order, shop), 0, 0
    for _ in range(MOST_TRIES):
        trial = order.copy()
        change(trial, neighbourhood)
        total = total_completion(trial, shop)
        in_vain = 0 if total < least else in_vain + 1
        if total <= least:
            order, least = trial, total
        if in_vain == 5 * TRIES:
            break
        neighbourhood = (neighbourhood + (in_vain % TRIES == TRIES - 1)) % 5
    return order


def problem(file: str = "", /, machines: int = 2) -> psa.Custom:
    *numbers, names = *np.array(EXAMPLE, float), [""] * 8
    if file:
        columns = {"time|duration|a": float, "extra|b": 0.0, "deadline|d": np.inf, "name|job": ""}
        *numbers, names = psa.read_table(file, columns, least={"time": 0, "extra": 0}).values()
    if not (2 <= len(names) <= MOST_JOBS and 1 <= machines <= MOST_JOBS):
        raise psa.InputError(f"{file}: there may be 2 to {MOST_JOBS:,} jobs, and 1 to as many machines")

    def describe(order: np.ndarray, shop: Shop) -> str:
        free = np.zeros(machines)
        rows = sorted((*run(job, free, shop), names[job] or f"job {job + 1}") for job in order)
        return "\n".join(
            f"machine {machine + 1}, {start:g} to {end:g}: {name}" for machine, start, end, name in rows
        )

    def draw(axes: Any, order: np.ndarray, shop: Shop) -> None:
        free = np.zeros(machines)
        machine, starts, ends = np.transpose([run(job, free, shop) for job in order])
        axes.barh(machine + 1, ends - starts, left=starts, edgecolor="white")
        axes.set(xlabel="time", ylabel="machine")

    hooks = {"initial": weighted_rule, "improve": descend, "describe": describe, "draw": draw}
    return psa.Custom(
        psa.Permutation(len(names)), total_completion, args=(Shop(*numbers, machines),), **hooks
    )
