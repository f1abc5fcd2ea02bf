"""Rich routing beside PyVRP: each gets one core and the same time, on six sets of public instances.

The data folder holds `rich-vrp/best_known.csv` (variant, name, cost, rounding) and a folder per variant.
In the order of that file, every second instance of a set is for tuning. PyVRP's routes are checked and priced
by psa's checker. Its time leaves out reading and set-up, and psa's leaves out reading.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import numpy as np
from harness import Record, Results, print_table
from routing_data import csv_rows, data_parser, pyvrp_routes

import psa

RESULTS = Results("routing_rich")
SOLVERS = "psa", "PyVRP"
FILE_UNITS = {"hfvrp": 100}  # its files have the vehicles' costs times 100, and its published costs do not


class Case(NamedTuple):
    variant: str
    path: Path
    best_known: float
    rounding: str  # PyVRP's name for it
    is_for_tuning: bool


def cases_in(data: Path, per_set: int | None) -> list[Case]:
    cases = []
    for variant, rows in groupby(csv_rows(data / "rich-vrp/best_known.csv"), lambda row: row["variant"]):
        own = [
            Case(
                variant,
                next((data / "rich-vrp" / variant).glob(f"{row['name']}.[vt][rx][pt]")),
                float(row["cost"]) * FILE_UNITS.get(variant, 1),
                row["rounding"],
                place % 2 == 0,
            )
            for place, row in enumerate(rows)
        ]
        for half in (own[0::2], own[1::2]):
            count = min(per_set // 2, len(half)) if per_set else len(half)
            cases += [half[(2 * turn + 1) * len(half) // (2 * count)] for turn in range(count)]
    return cases


def as_vrplib(problem: psa.Routing, path: Path) -> Path:
    """PyVRP does not read Solomon's text."""
    instance = problem.to_dict()
    sections = {
        "NODE_COORD": instance["coordinates"],
        "DEMAND": instance["demands"],
        "TIME_WINDOW": instance["windows"],
        "SERVICE_TIME": instance["service_times"][:, None],
    }
    capacities = instance["fleet"]["capacities"]
    lines = [f"DIMENSION: {len(instance['demands'])}", f"VEHICLES: {len(capacities)}"]
    lines += [f"CAPACITY: {capacities[0, 0]:g}", "EDGE_WEIGHT_TYPE: EUC_2D"]
    for name, rows in sections.items():
        lines += [
            f"{name}_SECTION",
            *(" ".join(map("{:g}".format, [n, *row])) for n, row in enumerate(rows, 1)),
        ]
    path.write_text("\n".join([*lines, "DEPOT_SECTION", "1", "-1", "EOF\n"]))
    return path


def run(case: Case, solver: str, seconds: float, seed: int) -> Record:
    problem = psa.Routing.read(case.path)
    published = problem.check(problem.read_solution(case.path.with_suffix(".sol")))
    assert published.feasible and np.isclose(published.objective, case.best_known, rtol=1e-9), case
    if solver == "psa":
        result = psa.solve(problem, time=seconds, seed=seed)
        assert result.stopped_by == "time"
        cost = result.objective if result.feasible else None
    else:
        with tempfile.TemporaryDirectory() as folder:
            path = case.path if case.path.suffix == ".vrp" else as_vrplib(problem, Path(folder, "case.vrp"))
            verdict = problem.check(problem.encode(pyvrp_routes(path, case.rounding, seconds, seed)))
        cost = verdict.objective if verdict.feasible else None
    return {"cost": cost, "gap": None if cost is None else 100 * (cost / case.best_known - 1)}


def key_of(case: Case, solver: str, seconds: float) -> Record:
    return {"set": case.variant, "name": case.path.stem, "solver": solver, "seconds": seconds}


def measure(case: Case, solver: str, seconds: float, seed: int) -> None:
    RESULTS.measure(lambda: run(case, solver, seconds, seed), **key_of(case, solver, seconds), seed=seed)


def print_gaps(cases: list[Case], seconds: float) -> None:
    """An instance counts only if both have solved it."""
    gaps = {
        case: [RESULTS.values("gap", **key_of(case, solver, seconds)) for solver in SOLVERS] for case in cases
    }
    solved = [case for case, both in gaps.items() if all(own and None not in own for own in both)]
    table = {}
    for variant in dict.fromkeys(case.variant for case in solved):
        own = [case for case in solved if case.variant == variant]
        parts = [
            [case for case in own if case.is_for_tuning],
            [case for case in own if not case.is_for_tuning],
            own,
        ]
        means = (
            mean(mean(gaps[case][side]) for case in part) if part else np.nan
            for part in parts
            for side in (0, 1)
        )
        table[f"{variant} ({len(own)})"] = list(means)
    table["mean of the sets"] = np.mean(list(table.values()), axis=0).tolist()
    headings = [f"{part}: {solver}" for part in ("tuning half", "other half", "all") for solver in SOLVERS]
    print_table(
        ["set (instances)", *headings], [[name, *map("{:.2f}".format, row)] for name, row in table.items()]
    )
    for case, both in gaps.items():
        for solver in (solver for solver, own in zip(SOLVERS, both, strict=True) if None in own):
            print(f"{solver} found no feasible solution of {case.variant} {case.path.stem}.")


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--seeds", type=int, default=1, help="how many")
    parser.add_argument(
        "--per-set", type=int, help="only so many instances of each set, half of them for tuning"
    )
    parser.add_argument(
        "--solvers", nargs="*", choices=SOLVERS, default=SOLVERS, help="to run; none only prints"
    )
    parser.add_argument("--cores", type=int, default=2, help="runs at once")
    options = parser.parse_args()
    cases, seeds = cases_in(options.data, options.per_set), range(1, options.seeds + 1)
    runs = [
        (case, solver, options.seconds, seed)
        for seed in seeds
        for case in cases
        for solver in options.solvers
    ]
    with ProcessPoolExecutor(options.cores, get_context("spawn")) as pool:
        for future in [pool.submit(measure, *one) for one in runs]:
            future.result()
    print_gaps(cases, options.seconds)


if __name__ == "__main__":
    main()
