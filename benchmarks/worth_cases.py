"""The kinds of work on which `worth.py` measures ranks: their instances, budgets and scores."""

import math
import runpy
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from ca_table import best_known, read_rows
from routing_data import csv_rows, cvrp_cases

import psa
from psa.core.problem import Problem

ROOT = Path(__file__).parent.parent
DIMENSIONS, CALL_SECONDS = 10, 0.02
FUNCTIONS = {
    "ellipsoid": lambda z: np.logspace(0, 3, len(z)) @ z**2,
    "Rosenbrock": lambda z: np.sum(100 * ((z[:-1] + 1) ** 2 - z[1:] - 1) ** 2 + z[:-1] ** 2),
    "Rastrigin": lambda z: np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z))),
}

Scored = tuple[Problem, Callable[[float], float]]  # the score of an objective; lower is better


@dataclass(frozen=True, kw_only=True)
class Work:
    title: str
    load: Callable[[Path, str], Scored]
    budgets: dict[str, float]  # of each instance, for one rank
    few: tuple[str, ...]  # the instances of the cheaper curves
    ranks: int  # of its row in the table
    most_ranks: int = 32
    limit: str = "steps"  # the argument of `solve` that takes the budget
    published_method: str = "sa"
    score: str = "gap, %"
    sleeps: bool = False
    cpu_seconds: float  # roughly, of one budget
    set_up_seconds: float = 0.1  # roughly, of a rank in each run

    @property
    def measured_by(self) -> str:
        return "steps" if self.limit == "steps" else "the wall clock"


def _gap_to(best: float) -> Callable[[float], float]:
    return lambda objective: 100 * (objective / best - 1)


@cache
def _routes(data: Path, name: str) -> Scored:
    case = cvrp_cases(data)[name]
    return case.problem(), case.gap


@cache
def _suite(data: Path, name: str) -> Scored:
    sizes = {(row["model"], row["t"]): int(row["N"]) for row in csv_rows(data / "casa/best_known.csv")}
    return psa.Suite(psa.Model.read(data / f"casa/{name}.model"), 3), _gap_to(sizes[name, "3"])


@cache
def _array(data: Path, name: str) -> Scored:
    strength, columns, symbols = map(int, name.split(","))
    rows = best_known(read_rows(data / "covering/best_known.csv"), (strength, columns, symbols))
    return psa.CoveringArray(strength, [symbols] * columns), _gap_to(rows)


@cache
def _assignment(data: Path, name: str) -> Scored:
    costs = {row["instance"]: float(row["best_known"]) for row in csv_rows(data / "qaplib/best_known.csv")}
    plugin = runpy.run_path(str(ROOT / "problems/assignment.py"))
    return plugin["problem"](str(data / f"qaplib/{name}.dat")), _gap_to(costs[name])


@cache
def _costly(_: Path, name: str) -> Scored:
    """Shifted and rotated, so that neither the centre nor the axes help. The least cost is 0."""
    generator = np.random.default_rng(list(FUNCTIONS).index(name))
    shift = generator.uniform(-3, 3, DIMENSIONS)
    rotation = np.linalg.qr(generator.normal(size=(DIMENSIONS, DIMENSIONS)))[0]

    def cost(x: np.ndarray) -> float:
        time.sleep(CALL_SECONDS)
        return float(FUNCTIONS[name](rotation @ (x - shift)))

    problem = psa.Custom(psa.Reals([-5] * DIMENSIONS, [5] * DIMENSIONS), cost, compile=False)
    return problem, lambda error: math.log10(max(error, 1e-8))


_LARGE_X = Work(
    title="X, 599 nodes and more",
    load=_routes,
    budgets=dict.fromkeys(
        ["X-n599-k92", "X-n655-k131", "X-n716-k35", "X-n783-k48", "X-n856-k95", "X-n936-k151"], 200_000
    ),
    few=("X-n783-k48", "X-n936-k151"),
    ranks=8,
    cpu_seconds=0.4,
)
_GHENT = Work(
    title="Ghent1",
    load=_routes,
    budgets={"Ghent1": 200_000},
    few=("Ghent1",),
    ranks=32,
    cpu_seconds=0.5,
    set_up_seconds=0.5,
)


def _timed(work: Work, seconds: float) -> Work:
    budgets = dict.fromkeys(work.budgets, seconds)
    return replace(work, budgets=budgets, limit="time", ranks=2, most_ranks=2, cpu_seconds=seconds)


WORKS = {
    "large-x": _LARGE_X,
    "ghent": _GHENT,
    "small-x": Work(
        title="X, 200 to 400 nodes",
        load=_routes,
        budgets=dict.fromkeys(
            ["X-n214-k11", "X-n251-k28", "X-n289-k60", "X-n327-k20", "X-n384-k52"], 200_000
        ),
        few=("X-n251-k28", "X-n327-k20"),
        ranks=8,
        cpu_seconds=0.4,
    ),
    "suites": Work(
        title="Constrained models, t = 3",
        load=_suite,
        budgets={"spinv": 16_000, "gcc": 8_000, "apache": 8_000, "Healthcare4": 60_000},
        few=("Healthcare4",),
        ranks=8,
        cpu_seconds=1.0,
        set_up_seconds=0.7,
    ),
    "arrays": Work(
        title="Plain arrays",
        load=_array,
        budgets=dict.fromkeys(["3,20,6", "4,25,2", "5,20,3"], 500_000),  # t, k, v
        few=("4,25,2",),
        ranks=32,
        cpu_seconds=0.5,
    ),
    "qap": Work(
        title="tai50a and sko100a, as a plug-in",
        load=_assignment,
        budgets={"tai50a": 3_000_000, "sko100a": 1_500_000},
        few=("tai50a",),
        ranks=8,
        cpu_seconds=0.3,
        set_up_seconds=0.3,
    ),
    "costly": Work(
        title="Functions that sleep 20 ms a call",
        load=_costly,
        budgets=dict.fromkeys(FUNCTIONS, 5),
        few=("ellipsoid",),
        ranks=8,
        limit="time",
        published_method="de",
        score="log10 error",
        sleeps=True,
        cpu_seconds=0.2,
    ),
    "large-x-timed": _timed(_LARGE_X, 2),
    "ghent-timed": _timed(_GHENT, 5),
}
