"""The examples in `problems/`, beside simanneal, pymoo and the papers.

Parts: `speed` (steps a second), `optima` (g01 to g13 and the relays, on 2 ranks), `peer` (pymoo on the
same) and `fronts` (hypervolume).
"""

import argparse
import math
import random
import runpy
import time
from functools import cache, partial
from pathlib import Path
from statistics import median
from typing import Any

import numba
import numpy as np
from harness import Record, Results, is_worker, print_table, rerun_on_ranks

import psa
from psa.kernels.random import below, exponential, stream

RESULTS = Results("plugins")
PARTS = ("speed", "optima", "peer", "fronts")
SECONDS, TOWNS = 5, 200
RELAYS = {"8-bus": 1.9783, "14-bus": 3.1829}


@cache
def module(name: str) -> dict[str, Any]:
    return runpy.run_path(str(Path(__file__).parent.parent / "problems" / f"{name}.py"))


@cache
def example(name: str, **options: float) -> psa.Custom:
    file = "relays" if name in RELAYS else "g_suite" if name in module("g_suite")["PROBLEMS"] else "designs"
    return module(file)["problem"](name, **options)


def optima() -> dict[str, float]:
    return {name: entry[-1] for name, entry in module("g_suite")["PROBLEMS"].items()}


def solve(problem: psa.Custom, **settings: Any) -> Record:
    result = psa.solve(problem, **settings)
    return {"cost": result.objective if result.feasible else math.inf, "seconds": result.seconds_to_best}


def steps_per_second(who: str) -> Record:
    """The tutorial's tour and move, from a temperature of 0.15 down to 0.001."""
    problem = module("tour")["problem"](TOWNS)
    delta, reverse, tour = problem._code.move.delta, problem._code.move.apply, np.arange(TOWNS)
    if who == "psa":
        result = psa.solve(problem, steps=5 * 10**7, seed=1)
        return {"speed": result.steps / result.seconds, "cost": result.objective}
    if who == "simanneal":
        steps, seconds = 300_000, run_simanneal(problem, tour, 300_000)
    else:
        loop, steps = hand_written(numba.njit(delta), numba.njit(reverse)), 5 * 10**7
        loop(tour, stream(1), 100)
        started = time.perf_counter()
        loop(tour, stream(1), steps)
        seconds = time.perf_counter() - started
    return {"speed": steps / seconds, "cost": problem.check(problem.encode(tour)).objective}


def hand_written(delta: Any, reverse: Any) -> Any:
    """With psa's own quick random numbers, so that only the way to the user's code differs."""

    @numba.njit
    def loop(tour: np.ndarray, rng: np.ndarray, steps: int) -> None:
        for chain in range(100):
            temperature = 0.15 * (0.001 / 0.15) ** (chain / 99)
            for _ in range(steps // 100):
                i, j = below(rng, len(tour)), below(rng, len(tour))
                if delta(tour, i, j) <= temperature * exponential(rng):
                    reverse(tour, i, j)

    return loop


def run_simanneal(problem: psa.Custom, tour: np.ndarray, steps: int) -> float:
    """On lists, which suit it best, and with a move that returns its change in cost."""
    from simanneal import Annealer

    places = np.random.default_rng(0).random((TOWNS, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2).tolist()

    class Tour(Annealer):
        copy_strategy, Tmax, Tmin, updates = "slice", 0.15, 0.001, 0

        def energy(self) -> float:
            return problem.check(problem.encode(self.state)).objective

        def move(self) -> float:
            order, (first, end) = self.state, sorted((random.randrange(TOWNS), random.randrange(TOWNS)))
            if first == end:
                return 0.0
            before, head, tail, after = order[first - 1], order[first], order[end - 1], order[end]
            order[first:end] = order[first:end][::-1]
            return (
                distance[before][tail]
                + distance[head][after]
                - distance[before][head]
                - distance[tail][after]
            )

    annealer = Tour(tour.tolist())
    annealer.steps, started = steps, time.perf_counter()
    tour[:] = annealer.anneal()[0]
    return time.perf_counter() - started


def pymoo_on(name: str, seed: int) -> Record:
    """Its differential evolution on its own vectorised problem. psa's checker judges the point."""
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem
    from pymoo.termination.max_time import TimeBasedTermination

    found = minimize(
        get_problem(f"g{int(name[1:])}"),
        DE(variant="DE/rand/1/bin", CR=0.9),
        TimeBasedTermination(SECONDS),
        seed=seed,
    )
    if found.X is None:
        return {"cost": math.inf}
    verdict = example(name).check(np.asarray(found.X, float))
    return {"cost": verdict.objective if verdict.feasible else math.inf}


def hypervolume(name: str, who: str, seed: int) -> Record:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.indicators.hv import HV
    from pymoo.optimize import minimize
    from pymoo.termination.max_time import TimeBasedTermination

    problem, seconds = module("two_objectives")["problem"](name), 2
    kind, corner = problem._encoding, 4.0 if name == "schaffer" else 1.0

    class Vectorised(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any], *arguments: Any, **options: Any) -> None:
            centres = (0, 2) if name == "schaffer" else (3**-0.5, -(3**-0.5))
            squares = np.transpose([((x - centre) ** 2).sum(axis=1) for centre in centres])
            out["F"] = squares if name == "schaffer" else 1 - np.exp(-squares)

    if who == "moga":
        points = psa.solve(problem, time=seconds, seed=seed).solution[:, :-2]
    else:
        theirs = Vectorised(n_var=len(kind), n_obj=2, xl=kind.lower, xu=kind.upper)
        points = minimize(
            theirs, NSGA2(pop_size=int(who.split()[-1])), TimeBasedTermination(seconds), seed=seed
        ).X
    costs = np.array([problem._cost(point) for point in points])
    return {"volume": HV(ref_point=np.full(2, corner))(costs) / corner**2, "points": len(costs)}


def measure(part: str, runs: int) -> None:
    note, seeds = partial(RESULTS.measure, part=part), range(1, runs + 1)
    if part == "speed":
        for run in seeds:
            for who in ("psa", "numba loop", "simanneal"):
                note(partial(steps_per_second, who), name=who, seed=run)
    for seed in range(1, 11) if part == "optima" else ():
        for name, optimum in optima().items():
            note(
                partial(solve, example(name), time=SECONDS, target=optimum + 1e-3 * abs(optimum), seed=seed),
                name=name,
                seed=seed,
            )
    for name in RELAYS if part == "optima" else ():
        note(partial(solve, example(name), time=10, seed=1), name=name, seed=1)
    for seed in seeds:
        for name in optima() if part == "peer" else ():
            note(partial(pymoo_on, name, seed), name=name, seed=seed)
        for name in ("schaffer", "fonseca") if part == "fronts" else ():
            for who in ("moga", "NSGA-II, population 100", "NSGA-II, population 500"):
                note(partial(hypervolume, name, who, seed), name=name, who=who, seed=seed)


def show(parts: list[str]) -> None:
    def middle(what: str, **key: str) -> float:
        return median(RESULTS.values(what, **key) or [math.nan])

    if "speed" in parts:
        rows = [
            [who, f"{middle('speed', name=who):,.0f}", f"{middle('cost', name=who):.2f}"]
            for who in ("psa", "numba loop", "simanneal")
        ]
        print_table(["", "steps/s", "length"], rows)
    if "optima" in parts or "peer" in parts:
        rows = []
        for name, optimum in (optima() | RELAYS).items():
            costs = RESULTS.values("cost", part="optima", name=name)
            within = f"{sum(cost <= optimum + 1e-3 * abs(optimum) for cost in costs)} of {len(costs)}"
            ours, seconds = (middle(what, part="optima", name=name) for what in ("cost", "seconds"))
            theirs = "" if name in RELAYS else f"{middle('cost', part='peer', name=name):.6g}"
            rows.append([name, optimum, f"{ours:.6g}", within, f"{seconds:.2f}", theirs])
        print_table(["problem", "optimum, or the paper's", "psa", "within 0.1 %", "seconds", "pymoo"], rows)
    if "fronts" in parts:
        cases = dict.fromkeys((record["name"], record["who"]) for record in RESULTS.records(part="fronts"))
        rows = [
            [name, who, f"{middle('volume', name=name, who=who):.5f}", middle("points", name=name, who=who)]
            for name, who in cases
        ]
        print_table(["problem", "method", "hypervolume", "points"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--runs", type=int, default=3, help="of each case on one core")
    options = parser.parse_args()
    if is_worker():
        measure("optima", options.runs)
        return
    for part in options.parts:
        if part == "optima":
            rerun_on_ranks(2)
        else:
            measure(part, options.runs)
    show(options.parts)


if __name__ == "__main__":
    main()
