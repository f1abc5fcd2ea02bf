"""The 24 BBOB functions of real numbers, at equal numbers of calls, beside cma and scipy."""

import contextlib
from collections.abc import Callable, Iterator
from itertools import product
from statistics import median
from typing import Any

import numpy as np
from harness import Benchmark, Case, Record, Setup, grouped
from pages import table

import psa

DIMENSIONS, CALLS, SOLVED = 10, (500, 20_000), 1e-8
SOLVERS = "psa", "cma", "dual_annealing", "differential_evolution"
INSTANCES = 2, 3, 4  # each is its own seed; psa was tuned on instance 1


class Spent(Exception):
    pass


def minimise(solver: str, function: Callable[[Any], float], calls: int, target: float, seed: int) -> None:
    """Each starts from the centre if it takes a start, and begins again if it ends early."""
    bounds, centre = [(-5, 5)] * DIMENSIONS, np.zeros(DIMENSIONS)
    if solver == "psa":
        problem = psa.Custom(psa.Reals(-5, 5, DIMENSIONS), function, compile=False)
        psa.solve(problem, steps=calls, target=target, seed=seed)
        return
    for again in range(calls):
        if solver == "cma":
            import cma

            settings = {"bounds": [-5, 5], "seed": seed + 1000 * again, "verbose": -9}
            cma.fmin2(function, centre, 2, settings, restarts=9)
        else:
            from scipy import optimize

            getattr(optimize, solver)(function, bounds, x0=None if again else centre, rng=seed + 1000 * again)


def cases(_: list[Record]) -> Iterator[Case]:
    for values in product(CALLS, range(1, 25), INSTANCES, SOLVERS):
        yield dict(zip(("calls", "function", "seed", "solver"), values, strict=True))


def run(_: Setup, case: Case) -> Record:
    """The least error within the calls. psa's trial call and final check count too."""
    import cocoex

    solver, calls = case["solver"], case["calls"]
    problem, errors = cocoex.BareProblem("bbob", case["function"], DIMENSIONS, case["seed"]), []

    def function(x: Any) -> float:
        value = problem(x)
        errors.append(value - problem.best_value())
        if solver != "psa" and (len(errors) >= calls or errors[-1] <= SOLVED):
            raise Spent
        return value

    with contextlib.suppress(Spent):
        minimise(solver, function, calls, problem.best_value() + SOLVED / 2, case["seed"])
    return {"reference": problem.best_value(), "error": max(min(errors[:calls]), SOLVED)}


def median_errors(records: list[Record]) -> np.ndarray:
    """By function and solver."""
    return np.array([
        [median(run["error"] for run in own) for own in grouped(runs, "solver").values()]
        for runs in grouped(records, "function").values()
    ])  # fmt: skip


def mean_ranks(errors: np.ndarray) -> np.ndarray:
    from scipy.stats import rankdata

    return rankdata(errors, axis=1).mean(axis=0)


def figures(records: list[Record]) -> dict[str, str]:
    rows = []
    for calls, runs in grouped(records, "calls").items():
        errors = median_errors(runs)
        pairs = zip(mean_ranks(errors), (errors <= SOLVED).sum(axis=0), strict=True)
        rows.append([f"{calls:,}", *(f"{rank:.2f} ({solved})" for rank, solved in pairs)])
    return {"reals": table(["calls", "psa", *(f"`{solver}`" for solver in SOLVERS[1:])], rows)}


BENCHMARKS = (Benchmark("reals", cases, run, figures),)
