"""The 25 X instances: psa, HGS and PyVRP, each on one core, at equal time."""

import math
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import mean
from typing import Any

from harness import Results, print_table
from routing_data import Case, data_parser, run_peer, run_psa, x_cases

SOLVERS = ("psa", "HGS", "PyVRP")


def take_a_core(cores: Any) -> None:
    os.sched_setaffinity(0, {cores.get()})


def measure(solver: str, case: Case, seconds: int) -> None:
    work = partial(run_psa, case, seconds) if solver == "psa" else partial(run_peer, solver, case, seconds)
    Results("routing_x").measure(work, solver=solver, name=case.name, seconds=seconds)


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--seconds", type=int, nargs="+", default=[10, 60])
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument(
        "--jobs", type=int, default=1, help="runs at a time, each pinned to a core of its own"
    )
    options, results = parser.parse_args(), Results("routing_x")
    cases, cores = x_cases(options.data), get_context("spawn").Queue()
    for core in sorted(os.sched_getaffinity(0))[: options.jobs]:
        cores.put(core)
    runs = [
        (solver, case, seconds) for seconds in options.seconds for case in cases for solver in options.solvers
    ]
    with ProcessPoolExecutor(options.jobs, get_context("spawn"), take_a_core, (cores,)) as pool:
        list(pool.map(measure, *zip(*runs, strict=True)))

    columns = [(solver, seconds) for seconds in options.seconds for solver in options.solvers]
    gaps = {
        case.name: [
            results.values("gap", solver=solver, name=case.name, seconds=seconds)[0]
            for solver, seconds in columns
        ]
        for case in cases
    }
    # A run that ends with no feasible solution has an infinite gap.
    solved = [row for row in gaps.values() if max(row) < math.inf]
    means = {
        f"**mean of the {len(solved)} that all runs solved**": solved,
        "**mean of all**": list(gaps.values()),
    }
    gaps |= {label: [mean(column) for column in zip(*rows, strict=True)] for label, rows in means.items()}
    headings = ["gap, %", *(f"{solver}, {seconds} s" for solver, seconds in columns)]
    print_table(
        headings,
        ([name, *(f"{gap:.2f}".replace("inf", "none") for gap in row)] for name, row in gaps.items()),
    )


if __name__ == "__main__":
    main()
