"""What ranks are worth, for each kind of work, with the default method unless another is named.

A budget of steps can be measured with more ranks than cores, but leaves out waiting and the network.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from statistics import mean, median

import arrays
import models
import numpy as np
import plugins
import routing
from harness import SEEDS, Benchmark, Case, Record, Setup, gap, outcome, select, solve
from pages import plot, table
from worth import Worth, interpolated

import psa
from psa.core.problem import Problem

DIMENSIONS, CALL_SECONDS = 10, 0.02
FUNCTIONS = {
    "ellipsoid": lambda z: np.logspace(0, 3, len(z)) @ z**2,
    "Rosenbrock": lambda z: np.sum(100 * ((z[:-1] + 1) ** 2 - z[1:] - 1) ** 2 + z[:-1] ** 2),
    "Rastrigin": lambda z: np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z))),
}


@dataclass(frozen=True)
class Work:
    title: str
    load: Callable[[Setup, Case], Problem]
    instances: list[Case]
    limit: str  # the argument of `solve` that takes the budget
    budget: int  # of one rank
    ranks: tuple[int, ...]
    score: Callable[[Record], float] = gap
    method: str = "auto"

    def cases(self, ranks: int, times: int = 1) -> list[Case]:
        run = {"work": self.title, "ranks": ranks, self.limit: times * self.budget}
        return [instance | run | {"seed": seed} for instance in self.instances for seed in SEEDS]

    def mean_score(self, records: list[Record], ranks: int, times: int = 1) -> float | None:
        """None while a run is missing."""
        runs = [select(records, **case) for case in self.cases(ranks, times)]
        return mean(self.score(run[0]) for run in runs) if all(runs) else None

    def alone(self, records: list[Record]) -> list[float]:
        """One rank's mean scores with 1, 2, 4, ... times the budget, as far as they have been run."""
        scores: list[float] = []
        while (score := self.mean_score(records, 1, 2 ** len(scores))) is not None:
            scores.append(score)
        return scores

    def worth(self, records: list[Record], ranks: int) -> Worth:
        return interpolated(self.mean_score(records, ranks), self.alone(records))


def named(cases: Iterator[Case], *names: str) -> list[Case]:
    return [case for case in cases if case["instance"] in names]


def routes(setup: Setup, case: Case) -> Problem:
    return psa.Routing.read(routing.path_of(setup, case))


def array(_: Setup, case: Case) -> Problem:
    return arrays.array_of(case)


def slow_function(_: Setup, case: Case) -> Problem:
    """Shifted and rotated, so that neither the centre nor the axes help. The least cost is 0."""
    generator = np.random.default_rng([1, list(FUNCTIONS).index(case["instance"])])
    shift = generator.uniform(-3, 3, DIMENSIONS)
    rotation = np.linalg.qr(generator.normal(size=(DIMENSIONS, DIMENSIONS)))[0]

    def cost(x: np.ndarray) -> float:
        time.sleep(CALL_SECONDS)
        return float(FUNCTIONS[case["instance"]](rotation @ (x - shift)))

    return psa.Custom(psa.Reals(-5, 5, DIMENSIONS), cost, compile=False)


def log_error(record: Record) -> float:
    return math.log10(max(record["objective"], 1e-8))


_SMALL_X = named(routing.instances("x"), "X-n209-k16", "X-n261-k13", "X-n313-k71")
_LARGE_X = named(routing.instances("x"), "X-n613-k62", "X-n766-k71", "X-n979-k58")
_ANTWERP = named(routing.instances("large"), "Antwerp1")
_CELLS = named(arrays.cells("sample"), "(3, 21, 6)", "(4, 34, 2)", "(5, 12, 3)")
_MODELS = named(models.models("strength-3"), "Healthcare3", "ProcessorComm1", "ProcessorComm2")
_ASSIGNMENTS = named(plugins.instances("qaplib"), "tai80b", "tai100a")
_FUNCTIONS = [{"instance": name, "reference": 0} for name in FUNCTIONS]

BUSY = (
    Work("Routes, 6,000 customers", routes, _ANTWERP, "steps", 200_000, (2, 8, 32)),
    Work("Routes, 600 to 1,000 customers", routes, _LARGE_X, "steps", 200_000, (2, 8)),
    Work("Routes, 200 to 300 customers", routes, _SMALL_X, "steps", 200_000, (2, 8)),
    Work("Plain arrays", array, _CELLS, "steps", 300_000, (2, 8, 32)),
    Work("Models with constraints, t = 3", models.suite_of, _MODELS, "steps", 30_000, (2, 8)),
    Work("Quadratic assignment, a plug-in", plugins.example, _ASSIGNMENTS, "steps", 1_500_000, (2, 8)),
    Work("Routes, 6,000 customers", routes, _ANTWERP, "time", 5, (2,)),
    Work("Routes, 600 to 1,000 customers", routes, _LARGE_X, "time", 2, (2,)),
    Work("Plain arrays", array, _CELLS, "time", 2, (2,)),
)
# These need next to no CPU, so the wall clock can measure them with more ranks than cores.
SLEEPING = (
    Work("the default", slow_function, _FUNCTIONS, "time", 5, (8,), log_error),
    Work("`--method hybrid`", slow_function, _FUNCTIONS, "time", 5, (8,), log_error, "hybrid"),
)


def cases(works: tuple[Work, ...], records: list[Record]) -> Iterator[Case]:
    """One rank's budget is doubled until it has caught up, or has that of all the ranks."""
    for work in works:
        yield from (case for ranks in work.ranks for case in work.cases(ranks))
        scores = [work.mean_score(records, ranks) for ranks in work.ranks]
        if None in scores:
            continue
        alone = work.alone(records)
        for doublings in range(max(work.ranks).bit_length()):
            yield from work.cases(1, 2**doublings)
            if doublings == len(alone) or alone[doublings] <= min(scores):
                break


def run(setup: Setup, case: Case) -> Record:
    work = next(work for work in BUSY + SLEEPING if work.title == case["work"])
    return outcome(solve(work.load(setup, case), case, method=work.method))


def busy_figures(records: list[Record]) -> dict[str, str]:
    rows = []
    for work in BUSY:
        budget = f"{work.budget:,} steps" if work.limit == "steps" else f"{work.budget} s"
        worths = (work.worth(records, ranks) if ranks in work.ranks else "" for ranks in (2, 8, 32))
        gaps = f"{work.alone(records)[0]:.2f} → {work.mean_score(records, work.ranks[-1]):.2f}"
        rows.append([work.title, budget, *worths, gaps])
    headings = ["work", "budget of a rank", "2 ranks", "8 ranks", "32 ranks", "gap, %: one rank → most ranks"]
    return {"ranks": table(headings, rows)}


def sleeping_figures(records: list[Record]) -> dict[str, str]:
    default, hybrid = SLEEPING
    rows = []
    for work, ranks in (default, 1), (default, *default.ranks), (hybrid, *hybrid.ranks):
        runs = select(records, work=work.title, ranks=ranks, time=work.budget)
        errors = (median(run["objective"] for run in select(runs, instance=name)) for name in FUNCTIONS)
        search = f"{work.title}, `{runs[0]['method']}`" if work is default else work.title
        rows.append([ranks, search, *(f"{error:.2g}" for error in errors), work.worth(records, ranks)])
    return {"slow-functions": table(["ranks", "method", *FUNCTIONS, "worth"], rows)}


def draw_worths(records: list[Record]) -> None:
    ticks, markers = [1, 2, 4, 8, 16, 32], {"": "o", "more than": "^", "less than": "v"}
    with plot("ranks") as axes:
        axes.plot(ticks, ticks, color="black", linestyle=":", linewidth=1, label="every rank pays in full")
        for work in (work for work in BUSY if work.limit == "steps"):
            worths = {ranks: work.worth(records, ranks) for ranks in work.ranks}
            (line,) = axes.plot([1, *worths], [1, *(one.value for one in worths.values())], label=work.title)
            for ranks, worth in worths.items():
                axes.plot(ranks, worth.value, markers[worth.bound], color=line.get_color())
        axes.set(xscale="log", yscale="log", xlabel="ranks", ylabel="worth, by steps")
        axes.set_xticks(ticks, map(str, ticks))
        axes.set_yticks(ticks, map(str, ticks))
        axes.minorticks_off()
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


BENCHMARKS = (
    Benchmark("ranks", partial(cases, BUSY), run, busy_figures, draw_worths),
    Benchmark("slow-functions", partial(cases, SLEEPING), run, sleeping_figures, at_once=9),
)
