"""The published swarms at their papers' budgets, on one core. Nothing here depends on the clock.

A run ends once it has the published value, which for `obpso`, `rga-pso` and `aia-pso` is a mean over runs.
"""

import argparse
import math
from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any, NamedTuple
from unittest import mock

from harness import Record, Results, print_table
from plugins import RELAYS, example, optima

import psa
from psa.run.budget import Budget

RESULTS = Results("plugins_swarms")
METHODS = ("obpso", "rga-pso", "aia-pso", "nm-pso")
ROUNDING = 2e-5  # of the published values

# The means of Wang (2012) on g01 to g13, and of Wu (2012) for his two methods.
OBPSO = (
    -15,
    -0.79973,
    -1.00126,
    -30665.5,
    5126.68,
    -6961.81,
    24.4196,
    -0.095825,
    680.63,
    7049.2605,
    0.749,
    -1,
    0.33837,
)
TUNED = {
    "g07": (24.568, 24.579),
    "g04": (-30665.539, -30665.539),
    "g09": (680.640, 680.640),
    "g01": (-15, -15),
    "alkylation": (1228.8471, 1228.18),
    "tp6": (3.9577, 3.9581),
    "tp7": (-5.7398, -5.7398),
    "tp8": (-83.2497, -83.2497),
    "tp9": (-5.9883, -5.9828),
    "tp10": (6299.8412, 6299.842),
    "tp11": (10122.4925, 10122.492),
    "spring": (0.012724, 0.012715),
    "vessel": (5895.0381, 5886.5426),
}


class Case(NamedTuple):
    name: str
    published: float
    generations: int
    parameters: dict[str, Any]


def cases(method: str) -> Iterator[Case]:
    if method == "obpso":
        yield from (Case(name, cost, 1000, {}) for name, cost in zip(optima(), OBPSO, strict=True))
    elif method == "nm-pso":
        for (name, cost), size in zip(RELAYS.items(), (141, 1601), strict=True):
            yield Case(name, cost, 300, {"population": size})
    else:
        for name, costs in TUNED.items():
            inner = 3500 if name in optima() else 3000  # for each of 10 individuals, in 1 + 3 generations
            yield Case(name, costs[method == "aia-pso"], 40 * inner, {"inner_generations": inner})


def solve(method: str, case: Case, seed: int) -> Record:
    def reason_to_stop(budget: Budget, search: Any, usual: Any = Budget.reason_to_stop) -> str | None:
        return usual(budget, search) or ("steps" if search._generations > case.generations else None)

    problem = example(case.name, tolerance=1e-3) if method == "obpso" else example(case.name)
    target = case.published + ROUNDING * abs(case.published)
    with mock.patch.object(Budget, "reason_to_stop", reason_to_stop):
        result = psa.solve(problem, method=method, steps=10**15, target=target, seed=seed, **case.parameters)
    if result.stopped_by == "signal":
        raise KeyboardInterrupt
    cost = result.objective if result.feasible else math.inf
    return {"cost": cost, "published": case.published, "reached": cost <= target, "evaluations": result.steps}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="*", choices=METHODS, default=METHODS)
    parser.add_argument("--runs", type=int, default=3)
    options, rows = parser.parse_args(), []
    for method in options.methods:
        short, every = [], list(cases(method))
        for case in every:
            key = {"method": method, "name": case.name}
            for seed in range(1, options.runs + 1):
                RESULTS.measure(partial(solve, method, case, seed), **key, seed=seed)
            reached = RESULTS.values("reached", **key)
            if 2 * sum(reached) < len(reached):
                short.append(f"{case.name} {median(RESULTS.values('cost', **key)):.6g} ({case.published})")
        rows.append(
            [f"`{method}`", options.runs, f"{len(every) - len(short)} of {len(every)}", "; ".join(short)]
        )
    print_table(
        ["method", "runs", "reached in half of them or more", "short: psa's median (published)"], rows
    )


if __name__ == "__main__":
    main()
