"""The public routing instances, and the peers' and psa's runs on them.

The data folder holds `cvrp/best_known.csv` (name, cost, rounding, file), `cvrp/paper_table5.csv` (name,
paper_best, paper_mean) and `tsplib/`.
"""

import argparse
import csv
import time
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from harness import Record

import psa


@dataclass(frozen=True)
class Case:
    name: str
    path: Path
    best_known: float
    exact: bool = False

    def problem(self, **options: Any) -> psa.Routing:
        return psa.Routing.read(self.path, rounding="exact" if self.exact else None, **options)

    def gap(self, cost: float | None) -> float:
        """In per cent."""
        return float("inf") if cost is None else 100 * (cost / self.best_known - 1)


def data_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of public instances")
    return parser


def csv_rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def cvrp_cases(data: Path) -> dict[str, Case]:
    return {
        row["name"]: Case(
            row["name"], data / "cvrp" / row["file"], float(row["cost"]), row["rounding"] == "exact"
        )
        for row in csv_rows(data / "cvrp/best_known.csv")
    }


def x_cases(data: Path) -> list[Case]:
    return [case for name, case in cvrp_cases(data).items() if name.startswith("X-")]


def run_psa(case: Case, seconds: float, problem: psa.Routing | None = None, **settings: Any) -> Record:
    result = psa.solve(problem or case.problem(), time=seconds, **{"seed": 1, **settings})
    if result.stopped_by == "signal":
        raise SystemExit("interrupted; run the command again to go on")
    assert result.feasible or result.objective is None
    return {"cost": result.objective, "gap": case.gap(result.objective), "took": result.seconds}


def run_peer(peer: str, case: Case, seconds: float) -> Record:
    """The peer's routes are checked and priced by psa's checker."""
    problem, started = case.problem(), time.monotonic()
    routes = {"HGS": _hgs, "PyVRP": _pyvrp}[peer](case, problem.to_dict(), seconds)
    took, verdict = time.monotonic() - started, problem.check(problem.encode(routes))
    cost = verdict.objective if verdict.feasible else None
    return {"cost": cost, "gap": case.gap(cost), "took": took}


def _hgs(case: Case, instance: Record, seconds: float) -> list[list[int]]:
    import hygese

    x, y = instance["coordinates"].T.copy()
    data = {
        "x_coordinates": x,
        "y_coordinates": y,
        "distance_matrix": np.floor(np.hypot(x - x[:, None], y - y[:, None]) + 0.5),
        "demands": instance["demands"],
        "vehicle_capacity": instance["capacity"],
    }
    solver = hygese.Solver(hygese.AlgorithmParameters(timeLimit=seconds, seed=1), verbose=False)
    return solver.solve_cvrp(data).routes


def _pyvrp(case: Case, instance: Record, seconds: float) -> list[list[int]]:
    return pyvrp_routes(case.path, "round", seconds, 1)


def pyvrp_routes(path: Path, rounding: str, seconds: float, seed: int) -> list[list[int]]:
    """Route k is that of the file's vehicle k. A run that hangs is ended, and gives no routes."""
    with get_context("spawn").Pool(1) as pool:
        run = pool.apply_async(_solved_by_pyvrp, (path, rounding, seconds, seed))
        run.wait(seconds + 15)
        return run.get() if run.ready() else []


def _solved_by_pyvrp(path: Path, rounding: str, seconds: float, seed: int) -> list[list[int]]:
    import pyvrp

    data = pyvrp.read(path, round_func=rounding)
    # Its own mark for a stop that a vehicle may not serve, 2**44, makes its search hang.
    data = data.replace(
        distance_matrices=[np.minimum(matrix, 10**9) for matrix in data.distance_matrices()],
        duration_matrices=[np.minimum(matrix, 10**9) for matrix in data.duration_matrices()],
    )
    result = pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds), seed=seed, collect_stats=False)
    unused = [map(int, kind.name.split(",")) for kind in data.vehicle_types()]
    routes: list[list[int]] = [[] for _ in range(data.num_vehicles)]
    for route in result.best.routes():
        stops = [visit.idx + data.num_depots for visit in route if visit.is_client()]
        routes[next(unused[route.vehicle_type()])] = stops
    return routes
